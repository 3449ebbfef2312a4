"""Dates and periods' names, laid out on a line of equal periods."""

import calendar
import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import MONTHS_IN
from pyomo_inv.files.sales.dates import Moment
from pyomo_inv.support.arrays import Cells, Indices
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.time_units import DAYS

MOST_PERIODS = 40_000


class Timeline(NamedTuple):
    places: Indices  # of each label's period; −1 for a period that the history covers only in part
    length: int
    days: float  # in one period
    unit: str
    start: datetime.date | None = None

    @property
    def period(self) -> str | int:
        """As a History takes it."""
        return self.unit if self.unit in DAYS else int(self.days)


def timeline(found: Sequence[Moment], period: str | None, in_columns: bool, covered: Sequence[int] = ()) -> Timeline:
    """The periods that these labels make.

    `period` is the user's choice. `in_columns` says that each period has one label, in this order, as a wide table's
    columns do. `covered` are further days that the history is known to include, although nothing sold on them.
    """
    kinds, units = {each.kind for each in found}, {each.unit for each in found}
    if len(kinds) > 1:
        raise InputError("Some periods are dates and some are not. Write them all in one way, such as 2024-01-31.")
    numbers, own = np.array([each.number for each in found]), units.pop() if len(units) == 1 else ""
    if kinds == {"date"}:
        spacing = own or _spacing(np.unique(numbers), in_columns)
        line = _dated(np.array([*numbers, *(covered if spacing == "day" else ())]), spacing, period)
        line = line._replace(places=line.places[: len(numbers)])
    else:
        unit = own or period
        if not unit:
            day, week, month = (Setting("period", name) for name in ("day", "week", "month"))
            fix = "Give " + day + ", " + week + " or " + month + "."
            raise InputError(
                "The periods are numbered, and their length is not stated. " + fix, code="period-not-stated"
            )
        if period and period != unit:
            raise _unfit_period(f"The periods are {own}s with no dates, so they cannot be regrouped.")
        numbers = counted_on(found) if in_columns else numbers
        line = Timeline(numbers - numbers.min(), int(np.ptp(numbers)) + 1, DAYS[unit], unit)
    if line.length > MOST_PERIODS:
        raise InputError(f"The history spans {line.length:,} {line.unit}s. Look for a mistyped date.")
    return line


def counted_on(found: Sequence[Moment]) -> Indices:
    """Months or weeks without years, counted on through the year's end, in whichever direction they run."""
    numbers = np.array([each.number for each in found])
    if found[0].kind == "month name":
        forward, backward = ((sign * np.diff(numbers) - 1) % 12 + 1 for sign in (1, -1))
        return np.cumsum([0, *(forward if forward.sum() <= backward.sum() else -backward)])
    for direction in (1, -1):
        ordered = numbers[::direction]
        goes_on, begins_anew = np.diff(ordered) == 1, (ordered[1:] == 1) & (ordered[:-1] > 2)
        if goes_on.any() and np.all(goes_on | begins_anew):
            return (ordered[0] + np.arange(len(numbers)))[::direction]
    return numbers


def as_days(ordinals: Indices) -> Cells:
    return np.datetime64("0001-01-01") + (ordinals - 1)


def _spacing(ordinals: Indices, in_columns: bool) -> str | int:
    """The period that these dates mark: its name, or its number of days."""
    dates = [datetime.date.fromordinal(ordinal) for ordinal in ordinals.tolist()]
    step = int(np.gcd.reduce(np.diff(ordinals))) if len(dates) > 1 else 1
    month_ends = all(date.day == calendar.monthrange(date.year, date.month)[1] for date in dates)
    if len(dates) > 1 and (month_ends or len({date.day for date in dates}) == 1):
        months = int(np.gcd.reduce(np.diff(_months(ordinals))))
        return next(unit for unit, length in reversed(MONTHS_IN.items()) if months % length == 0)
    return "week" if step == 7 or (step % 7 == 0 and not in_columns) else step if in_columns and step > 1 else "day"


def _dated(ordinals: Indices, own: str | int, period: str | None) -> Timeline:
    own_days = DAYS[own] if isinstance(own, str) else own
    unit = period or (own if isinstance(own, str) else f"{own}-day period")
    days = DAYS.get(unit, own_days)
    if days < own_days or (unit in MONTHS_IN and own not in ("day", *MONTHS_IN)):
        raise _unfit_period(f"The history has a figure every {own_days:.0f} days, which do not add up to {unit}s.")
    # The moments just outside the history show whether its first and last periods are complete.
    if unit in MONTHS_IN:
        months = _months(ordinals)
        outside = (
            _months(np.array([ordinals.min() - 1, ordinals.max() + 1]))
            if own == "day"
            else np.array([months.min() - MONTHS_IN[str(own)], months.max() + MONTHS_IN[str(own)]])
        )
        places, (before, after) = months // MONTHS_IN[unit], outside // MONTHS_IN[unit]
    else:
        places, before, after = (
            (ordinals - ordinals.min()) // int(days),
            -1,
            (np.ptp(ordinals) + int(own_days)) // int(days),
        )
    complete = (places > before) & (places < after)
    start = datetime.date.fromordinal(int(ordinals.min()))
    if unit in MONTHS_IN:
        start = np.datetime64(int(before + 1) * MONTHS_IN[unit], "M").item()
    return Timeline(np.where(complete, places - before - 1, -1), max(int(after - before - 1), 0), days, unit, start)


def _unfit_period(cause: str) -> InputError:
    return InputError(f"{cause} Leave out " + Setting("period") + ".", code="period-unfit")


def _months(ordinals: Indices) -> Indices:
    return as_days(ordinals).astype("datetime64[M]").astype(np.intp)
