"""Our forecast beside statsforecast's, given as a user's own: `python benchmarks/own_forecasts.py FOLDER [NAME ...]`.

It needs `pip install statsforecast`. Its models are fitted item by item at each date, so a sample of items is taken.
Two plans deliver different service, so each one's cost is set against the textbook rule's at its own.
"""

import runpy
import sys
import warnings
from pathlib import Path

import numpy as np
from measuring import show
from real_histories import HISTORIES, read
from statsforecast.models import IMAPA, AutoETS, AutoTheta

import pyomo_inv as inv

ITEMS = 150
StatsForecaster = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "own_forecaster.py"))["StatsForecaster"]


def over_the_textbook(history, replan_days, **forecast):
    result = inv.backtest(history, fill_rate=0.95, fill_rate_by="cost", replan_days=replan_days, **forecast)
    return result.plan.cost / result.textbook.cost


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ratios = []
    print("| history | ours | AutoETS | AutoTheta | IMAPA | ours over the best |")
    for name in sys.argv[2:] or HISTORIES:
        history, replan_days = read(sys.argv[1], name), HISTORIES[name][1]
        has_sold = np.flatnonzero(history.demand.any(axis=1))
        history = history.select(np.sort(np.random.default_rng(0).choice(has_sold, ITEMS, replace=False)))
        models = AutoETS(), AutoTheta(season_length=round(history.periods_a_year)), IMAPA()
        theirs = [
            over_the_textbook(history, replan_days, forecasters=[each], use_forecast=each.name)
            for each in map(StatsForecaster, models)
        ]
        ours = over_the_textbook(history, replan_days)
        ratios.append(ours / min(theirs))
        print(f"| {name} | " + " | ".join(f"{each:.2f}" for each in (ours, *theirs, ratios[-1])) + " |", flush=True)
    show("our cost over that of the best of those, at the median", np.median(ratios), at_most=1)
