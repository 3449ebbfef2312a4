"""The user's choices of how to plan, which `plan` and `backtest` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

from pyomo_inv.model.demand.models import MOST_REVIEW_DAYS
from pyomo_inv.model.values import UNITS
from pyomo_inv.support.diagnostics import Notes, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.time_units import DAYS, DEFAULT_REPLAN_DAYS

if TYPE_CHECKING:  # the schema of settings reads this module, and `solve` starts without a history's libraries
    from pyomo_inv.data.history import History

PROJECTED, REORDER_POINT = ORDER_RULES = ("projected", "reorder-point")


@dataclass(frozen=True)
class Terms:
    """Each is the setting of its name. None leaves a matter to the history."""

    replan_days: float | None = None
    review_days: float | None = None
    demand_model: str | None = None
    fill_rate_by: str = UNITS
    order_rule: str = PROJECTED
    notice_days: float | None = None
    season_by: Sequence[str] = ()
    skip_invalid: bool = False

    def __post_init__(self) -> None:
        if self.replan_days is not None and not (_is_a_number_of_days(self.replan_days) and self.replan_days > 0):
            raise InputError(
                f"The days from one plan to the next must be above 0 and at most {MOST_REVIEW_DAYS:,}, "
                f"not {self.replan_days!r}. Write 28 to plan again every four weeks."
            )
        if self.notice_days is not None and not _is_a_number_of_days(self.notice_days):
            problem = Setting("notice_days") + f" must be from 0 to {MOST_REVIEW_DAYS:,}, not {self.notice_days!r}."
            raise InputError(problem + " Write 28 if promotions are fixed four weeks ahead.", code="bad-setting")

    @property
    def follows_the_forecast(self) -> bool:
        """Whether the orders heed more than r and Q."""
        return self.order_rule == PROJECTED

    def periods_in_force(self, history: "History") -> int:
        return max(round((self.replan_days or DEFAULT_REPLAN_DAYS) / history.period_days), 1)

    def tell_of_assumptions(self, history: "History", notes: Notes) -> None:
        """Most exports have a date on every sale, and few buyers order every day."""
        if self.review_days is None and history.period_days < DAYS["week"]:
            text = f"The sales are by the {history.period_name}, so the promise assumes a run of orders every "
            text += f"{history.period_name}. If you order once a week, give "
            notes.warn("review-assumed", text + Setting("review_days", 7) + ", or the shelves will run short.")


def _is_a_number_of_days(days: float) -> bool:
    return not isinstance(days, bool) and isinstance(days, Real) and 0 <= days <= MOST_REVIEW_DAYS
