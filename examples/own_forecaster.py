"""A forecaster of your own, which competes with ours in the replay: `pip install statsforecast`, and run this file."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import pyomo_inv as inv

GARDEN = Path(__file__).parents[1] / "instances" / "garden.toml"
FEWEST_PERIODS = 10  # that statsforecast's automatic models can be fitted to


@dataclass(frozen=True)
class StatsForecaster:
    """Any of statsforecast's models, fitted to each item alone."""

    model: object

    @property
    def name(self):
        return str(self.model)

    def fit(self, task):
        return self  # the items have nothing in common to learn

    def predict(self, task):
        """A row an item, and a column for each period ahead. An item whose row is NaN gets pyomo_inv's forecast."""
        history = task.history
        means = np.full((len(history.items), task.ahead), np.nan)
        for row, (sales, observed) in enumerate(zip(history.demand, history.observed, strict=True)):
            periods = np.flatnonzero(observed)
            if len(periods) >= FEWEST_PERIODS and sales.any():
                # A stock-out is bridged and not cut out, so that the later periods keep their place in the year.
                series = np.interp(np.arange(periods[0], history.periods), periods, sales[periods])
                means[row] = self.model.forecast(y=series, h=task.ahead)["mean"]
        return np.maximum(means, 0.0)


if __name__ == "__main__":
    from statsforecast.models import AutoETS

    warnings.simplefilter("ignore")
    forecaster = StatsForecaster(AutoETS())
    evidence = inv.plan(GARDEN, forecasters=[forecaster]).evidence
    print(f"The plan uses the {evidence.forecaster} forecast. Its rivals were: {', '.join(evidence.rivals)}.")
    for name in ("learned", forecaster.name):
        result = inv.backtest(GARDEN, forecasters=[forecaster], use_forecast=name)
        print(f"{name}: {result.delivered:.1%} delivered, at {1 - result.saving:.2f} of the textbook rule's cost")
