"""A forecaster from outside the package competes in the replay as ours do."""

from dataclasses import dataclass

import numpy as np
import pytest

from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.forecast.forecasters import FORECASTERS
from pyomo_inv.planning.plan import make_plan
from pyomo_inv.support.diagnostics import Notes
from tests.planning.histories import catalogue_of, rates, sales_at, weekly

NOW = 48
# Each item's rate jumps every eight weeks, as no history can foretell.
TRUE_RATES = 3 * rates(20, 64) * np.random.default_rng(1).choice([0.3, 2.0], (20, 8)).repeat(8, axis=1)


@dataclass
class Insider:
    """It has been told some rates, for every item and period."""

    told: np.ndarray
    name = "insider"

    def fit(self, task):
        return self

    def predict(self, task):
        rows, now = [int(name.removeprefix("i")) for name in task.history.items], task.history.periods
        ones = np.ones(len(rows))
        return Forecast(level=ones, dispersion=2 * ones, error=0 * ones, season=self.told[rows, now : now + task.ahead])


@pytest.mark.parametrize(("told", "is_chosen"), [(TRUE_RATES, True), (TRUE_RATES[::-1], False)], ids=["right", "wrong"])
def test_it_is_chosen_only_if_it_is_plainly_better(told, is_chosen):
    history = weekly(sales_at(TRUE_RATES)[:, :NOW])
    result = make_plan(catalogue_of(history, 0.95, replan_days=14, forecasters=[*FORECASTERS, Insider(told)]), Notes())
    assert (result.evidence.forecaster == "insider") == is_chosen
    assert np.array_equal(result.forecast.by_period[:, 0], told[:, NOW]) == is_chosen
