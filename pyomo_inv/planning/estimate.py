"""`estimate`: an item table from the plain means of a sales history, with flags on the items that they may mislead."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_inv.data.history import History, bad_holdout
from pyomo_inv.data.items import item_table
from pyomo_inv.model.demand.process import lead_time_demand
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import Notes, Setting, Words
from pyomo_inv.support.phrases import first_few, joined_labels
from pyomo_inv.support.time_units import DAYS

_FEWEST_PERIODS = 2  # for a variance
_FEWEST_SELLING_PERIODS = 4
# Leaving out an item's idle periods must not multiply its demand by more than this without a word of its own.
_MOST_MULTIPLE = 4
# A season shows only if it has come round again.
_YEARS_TO_SHOW_A_SEASON = 2

_UNLESS_ZEROS_ARE_KEPT = "unless you give " + Setting("keep_zeros", True)
# Each flag, how its warning begins, and what it means for the items. With hyphens, the flag is the warning's code.
_WORDING: dict[str, tuple[str, Words]] = {
    "no sales": ("No sales", "they will not be stocked"),
    "too little history": ("Too little history", f"they sold in fewer than {_FEWEST_SELLING_PERIODS} periods"),
    "one outlier": ("One outlier", "one period has over half of their sales, or 80% of the squares"),
    "one-off order": ("A one-off order", "it is far above their other sales, and is counted"),
    "late start": ("A late start", "the periods before their first sale are left out, " + _UNLESS_ZEROS_ARE_KEPT),
    "likely stock-out": (
        "A likely stock-out",
        "a long run without sales is left out, " + _UNLESS_ZEROS_ARE_KEPT + " or " + Setting("in_stock"),
    ),
    "short stretch": ("Only a short stretch of sales", "its rate is taken for the whole year"),
    "stopped": ("Sales have stopped", "their demand still counts the time when they sold"),
    "seldom in stock": ("Too few periods in stock", "their sales are taken for their demand, which may be higher"),
}


def estimated_columns(history: History, notes: Notes, holdout: int = 0, undershoot: bool = True) -> dict[str, Cells]:
    """The columns of the item table, from all but the last `holdout` periods."""
    most = history.periods - _FEWEST_PERIODS
    if not 0 <= holdout <= most:
        raise bad_holdout(history, 0, most)
    past = history.until(history.periods - holdout) if holdout else history
    table = item_table(past)
    estimates = _demand_columns(past, table["lead_time_days"], table["lead_time_sd_days"], undershoot)
    if stale := [name for name in estimates if name in table]:
        notes.warn("column-replaced", f"The estimates replace the given {', '.join(stale)}.", column=stale[0])
    given = {name: cells for name, cells in table.items() if name not in estimates}
    flags = _flagged(past)
    _warn_of(flags, past, notes)
    last = {"yearly_demand_sd": estimates.pop("yearly_demand_sd"), "history": joined_labels(flags, len(past.items))}
    return {"item": past.items, **estimates, **given, **last}


def _demand_columns(history: History, lead_days: Floats, lead_days_sd: Floats, undershoot: bool) -> dict[str, Floats]:
    """D, μ, σ and the deviation of a year's demand.

    With lumpy demand the stock is already below r when the order goes out. That undershoot has the mean
    E[d²]/(2·E[d]) and the second moment E[d³]/(3·E[d]), and it is added to the demand in the lead time.
    """
    sales, periods = _observed_sales(history)
    first, second, third = (sales.power(power).sum(axis=1) / periods for power in (1, 2, 3))
    variance = np.maximum(second - first**2, 0.0) * periods / (periods - 1)
    variance[variance < 1e-14 * second] = 0.0  # rounding's share of a constant demand
    days = history.period_days
    mean, deviation = lead_time_demand(first, np.sqrt(variance), lead_days / days, lead_days_sd / days)
    if undershoot:
        selling = np.where(first > 0, first, np.inf)
        under = second / (2 * selling)
        mean, deviation = mean + under, np.sqrt(deviation**2 + third / (3 * selling) - under**2)
    columns = {
        "demand": first * DAYS["year"] / days,
        "lead_time_demand": mean,
        "lead_time_demand_sd": deviation,
        "yearly_demand_sd": np.sqrt(variance * DAYS["year"] / days),
    }
    return {name: values.round(10) for name, values in columns.items()}  # so that a person reads 24638, not 24637.99…


def _observed_sales(history: History) -> tuple[Any, Floats]:
    """The sales in the observed periods, and how many those are. An item that has too few takes all periods."""
    counted = history.observed | history.seldom_observed[:, None]
    return history.sales.multiply(counted).tocsr(), counted.sum(axis=1)


def _flagged(history: History) -> dict[str, Mask]:
    sales, inferred = history.sales, history.flags
    selling, largest = np.diff(sales.indptr), sales.max(axis=1).toarray().ravel()
    outlier = (largest > 0.5 * sales.sum(axis=1)) | (largest**2 > 0.8 * sales.power(2).sum(axis=1))
    is_under_a_year = history.observed.sum(axis=1) < history.periods_a_year
    return {
        "no sales": selling == 0,
        "too little history": (selling > 0) & (selling < _FEWEST_SELLING_PERIODS),
        "one outlier": outlier & (selling > 1),
        "one-off order": inferred["one-off order"] & ~outlier,
        "late start": inferred["late start"] & ~inferred["stopped"],
        "likely stock-out": inferred["likely stock-out"] & ~inferred["stopped"],
        "short stretch": (_multiples(history) > _MOST_MULTIPLE) & is_under_a_year,
        "stopped": inferred["stopped"],
        "seldom in stock": history.seldom_observed & (selling > 0),
    }


def _multiples(history: History) -> Floats:
    """All periods over those that each item's estimate rests on."""
    return history.periods / np.where(history.seldom_observed, history.periods, history.observed.sum(axis=1))


def _may_hide_seasons(history: History) -> bool:
    return history.periods < _YEARS_TO_SHOW_A_SEASON * math.floor(history.periods_a_year)


def _warn_of(flags: Mapping[str, Mask], history: History, notes: Notes) -> None:
    for flag, marked in flags.items():
        if not marked.any():
            continue
        opening, meaning = _WORDING[flag]
        if flag == "short stretch":
            meaning += (
                f", which makes their demand up to {_multiples(history)[marked].max():.0f} times their mean over all "
                "periods. That is right for a new item, and far too much for a seasonal one"
            )
        if flag == "late start" and _may_hide_seasons(history):
            meaning += ". Under two years of history cannot tell a new item from a seasonal one"
        text = f"{opening} for {first_few(history.items[marked])}: " + meaning + ". See the column 'history'."
        notes.warn(flag.replace(" ", "-"), text)
