"""What the planner knows today and no past plan did: overrides, and the items that new ones are like."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History, first_sales
from pyomo_inv.data.items import Finder, named_in
from pyomo_inv.data.links import heirs, in_order_of_need
from pyomo_inv.forecast.forecast import Forecast, either
from pyomo_inv.forecast.own import ERROR_OF_A_GUESS
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.errors import JOINED_ITEMS, InputError, item_faults

# Over this time from its first sale, a new item's own sales take the place of its model's.
_YEARS_TO_STAND_ALONE = 0.25


class Likeness(NamedTuple):
    """For each item, the one that it is like, and how much of its forecast is still that one's."""

    model: Indices
    share: Floats
    is_by_successor: Mask  # the item that it names is replaced, so the successor stands in

    @classmethod
    def of(cls, history: History) -> "Likeness":
        names, finder = named_in(history, "like"), Finder(history)
        models = {row: finder.beside(row, name) for row, name in names.items()}
        is_unknown = np.isin(np.arange(len(history.items)), [row for row, model in models.items() if model < 0])
        problem, fix = "An item is like one that the plan lacks", "Name an item that has sold, or leave the cell blank."
        if faults := item_faults(
            is_unknown, history.items, problem, fix, lambda row: repr(names[row]), code="unknown-items", column="like"
        ):
            raise InputError(*faults, source=JOINED_ITEMS)

        years_on_sale = (history.periods - first_sales(history)) / history.periods_a_year
        share = np.maximum(1 - years_on_sale / _YEARS_TO_STAND_ALONE, 0.0) * np.isin(
            np.arange(len(is_unknown)), [*models]
        )
        model, heir = np.arange(len(share)), heirs(history)
        needs = {row: [int(heir[like])] for row, like in models.items() if heir[like] != row}
        for row in (row for row in in_order_of_need(needs, history.items, "items that are alike") if row in needs):
            (like,) = needs[row]
            model[row] = model[like] if share[like] == 1 else like  # one that has not sold either hands on its model
        share *= model != np.arange(len(model))
        is_by_successor = np.isin(np.arange(len(model)), [row for row, like in models.items() if heir[like] != like])
        return cls(model, share, is_by_successor & (share > 0))


def adjusted(forecast: Forecast, catalogue: Catalogue, likeness: Likeness) -> Forecast:
    """An override goes before all else, and holds for any item that is like its own."""
    forecast = _overridden(forecast, catalogue)
    if not likeness.share.any():
        return forecast
    return _overridden(_like_others(forecast, likeness), catalogue)


def is_overridden(catalogue: Catalogue) -> Mask:
    return np.isfinite(catalogue.items.forecast_override)


def _overridden(forecast: Forecast, catalogue: Catalogue) -> Forecast:
    """An override is the rate while the plan is in force, so no season or event is put on top. The spread stays."""
    given = is_overridden(catalogue)
    if not given.any():
        return forecast
    level = catalogue.items.forecast_override / catalogue.history.periods_a_year
    error = forecast.seen_from(0.0, catalogue.cover).error
    error = np.where(forecast.level == 0, ERROR_OF_A_GUESS, error)
    return either(given, Forecast(level, forecast.dispersion, error, np.ones(forecast.season.shape)), forecast)


def _like_others(forecast: Forecast, likeness: Likeness) -> Forecast:
    """A new item gets its model's level, season and spread, and keeps its own events."""
    model, share = likeness.model, likeness.share

    def blended(values: Floats, theirs: Floats) -> Floats:
        return ((1 - share) * values.T + share * theirs[model].T).T

    peaks = forecast.peaks
    own_season = peaks.usual_season if peaks else forecast.season
    season = blended(own_season, own_season)
    return Forecast(
        blended(forecast.level, forecast.level),
        blended(forecast.dispersion, forecast.dispersion),
        blended(forecast.error, np.hypot(forecast.error, ERROR_OF_A_GUESS)),
        season * np.divide(forecast.season, own_season, out=np.ones(season.shape), where=own_season > 0),
        peaks and peaks._replace(usual_season=season),
    )
