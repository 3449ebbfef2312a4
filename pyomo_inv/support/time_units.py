"""Units of time."""

from dataclasses import dataclass

from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import suggestion

DAYS = {"day": 1.0, "week": 7.0, "month": 365 / 12, "quarter": 365 / 4, "year": 365.0}
DEFAULT_REPLAN_DAYS = 28  # from one plan to the next


def unit_name(unit: str) -> str:
    """One of `DAYS`. The plural will do."""
    name = str(unit).strip().lower().removesuffix("s")
    if name not in DAYS:
        raise InputError(f"{unit!r} is not a unit of time. {suggestion(unit, DAYS)}")
    return name


def years(unit: str) -> float:
    return DAYS[unit_name(unit)] / DAYS["year"]


@dataclass(frozen=True)
class TimeUnits:
    """The units that the user states for the columns of the same names. Nothing is guessed."""

    lead_time: str | None = None
    demand: str | None = None
    demand_sd: str | None = None

    def __post_init__(self) -> None:
        for unit in (self.lead_time, self.demand, self.demand_sd):
            if unit is not None:
                years(unit)
