"""The forecasters that compete for a plan, ours and the user's, and which of them a replay can judge."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.forecast.forecast import Forecaster
from pyomo_inv.forecast.forecasters import FORECASTERS, PROMOTIONAL, forecasters_for
from pyomo_inv.forecast.own import OWN, OwnForecast
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError, item_faults
from pyomo_inv.support.phrases import suggestion

_FEWEST_DATES = 3  # of past plans, on which a table of forecasts can be judged
_OUR_NAMES = (*(each.name for each in FORECASTERS), PROMOTIONAL)
_ROUNDING = 1e-6  # of a period


class FromOutside(NamedTuple):
    """Which items have a forecast of the user's, and which of those no replay has tested."""

    is_used: Mask
    is_untested: Mask


@dataclass(frozen=True, eq=False)
class Rivals:
    """The first of `all` is used, unless another is clearly cheaper in the replay."""

    all: Sequence[Forecaster]

    @classmethod
    def of(
        cls, history: History, given: Any = None, own: OwnForecast | None = None, only: str | None = None
    ) -> "Rivals":
        """Ours for this history, with the `given` forecasters and a table's. `only` names one that has no rival."""
        rivals = [*forecasters_for(history), *_checked(given), *([own] if own else [])]
        names = [each.name for each in rivals]
        if only is not None and only not in names:
            problem = Setting("use_forecast") + f" names {only!r}, which is no forecast of this plan. "
            raise InputError(problem + suggestion(only, names), code="bad-setting")
        return cls([each for each in rivals if only in (None, each.name)])

    @property
    def own(self) -> OwnForecast | None:
        return next((each for each in self.all if isinstance(each, OwnForecast)), None)

    @property
    def given(self) -> list[str]:
        """The names of those that are not ours."""
        return [each.name for each in self.all if each.name not in _OUR_NAMES]

    def named(self, name: str) -> Forecaster:
        return next(each for each in self.all if each.name == name)

    def to_replay(self, dates: list[int], today: int) -> tuple[list[str], list[int]]:
        """The names of those that compete, and the dates at which all of them have a forecast.

        A table with too little past cannot compete. It was given to be used, so it is, on trust.
        """
        names, own = [each.name for each in self.all], self.own
        if own is None:
            return names, dates
        if own.first_date > today:
            return [name for name in names if name != OWN] or names, dates
        shared = [date for date in dates if date >= own.first_date]
        return (names, shared) if len(shared) >= min(_FEWEST_DATES, len(dates)) else ([OWN], dates)

    def without_replay(self, today: int) -> str:
        """The one to use where nothing can be tested, which is the user's if there is one."""
        has_begun = [name for name in self.given if name != OWN or (self.own and self.own.first_date <= today)]
        return has_begun[0] if has_begun else self.all[0].name

    def from_outside(self, chosen: str, history: History, dates: Sequence[int]) -> FromOutside:
        """For a plan by the `chosen` forecaster, after a replay of past plans from these dates."""
        if not (chosen == OWN and self.own):
            is_used = np.full(len(history.items), chosen in self.given)
            return FromOutside(is_used, is_used & (not dates))
        is_used = self.own.has_a_view(history.items, history.periods)
        tests = sum((self.own.has_a_view(history.items, date) for date in dates), np.zeros(len(is_used)))
        return FromOutside(is_used, is_used & (tests < min(_FEWEST_DATES, len(dates) or 1)))

    def check_reach(self, history: History, cover: Floats) -> None:
        """Refuse a table that ends before today's order has served, unless it has nothing at all for that item."""
        if self.own is None:
            return
        first, needed = int(history.delay), np.ceil(history.delay + cover - _ROUNDING).astype(np.intp)
        is_known = ~np.isnan(self.own.latest(history.items, history.periods, max(needed.max(), first + 1)))
        lacks = ~is_known & (np.arange(is_known.shape[1]) < needed[:, None])
        lacks[:, :first] = False

        def shown(row: int) -> str:
            first_lacking, last = (history.first_day(history.periods + at) for at in (lacks[row].argmax(), needed[row]))
            return f"none for the {history.period_name} of {first_lacking}, and needs them until {last - 1}"

        if faults := item_faults(
            lacks.any(axis=1) & np.isin(history.items, self.own.names) & (cover > 0),
            history.items,
            "Your own forecast has too few periods",
            "Forecast every period of an item's lead time and one review, or leave the item out.",
            shown,
            code="forecast-too-short",
        ):
            raise InputError(*faults)


def _checked(given: Any) -> list[Forecaster]:
    forecasters = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    names = [*_OUR_NAMES, OWN]
    for each in forecasters:
        name = getattr(each, "name", None)
        if isinstance(each, type) or not (isinstance(name, str) and name and callable(getattr(each, "fit", None))):
            problem = f"Each of the forecasters must be an object with a name and a method fit, which {each!r} is not."
            raise InputError(problem + " See pyomo_inv.Forecaster.", code="bad-setting")
        if name in names:
            raise InputError(f"There is a forecaster named {name!r} already. Give yours another.", code="bad-setting")
        names.append(name)
    return forecasters
