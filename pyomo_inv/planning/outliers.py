"""The guard on a finished plan: forecasts and reorder points that are far from what an item has sold."""

from collections.abc import Mapping

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.parallel import spans

# As multiples of the most that an item ever sold in a lead time and a review, and in units on top of that.
_FORECAST_TIMES, _POINT_TIMES, _FEW_UNITS = 2.0, 3.0, 5.0
_SHARE_OF_RECENT_SALES = 0.25  # below which a forecast of the user's may be in the wrong unit
_YEARS_OF_RECENT_SALES = 0.25, 1.0
_NOTABLE_FACTOR = 1.3
_CELLS_AT_ONCE = 2_000_000


def beyond_sales(catalogue: Catalogue, ordering: Ordering, sources: Mapping[str, Mask]) -> dict[str, Mask]:
    """For each reason, the items that it takes far beyond their sales. `sources` mark the user's forecasts."""
    history, cover = catalogue.history, np.maximum(catalogue.cover, 1.0)
    expected = ordering.instance.demand * cover / history.periods_a_year
    point = ordering.policy.reorder_point

    def exceeds(most_sold: Floats) -> tuple[Mask, Mask]:
        has_sold = most_sold > 0  # an item that has not can be held against nothing
        return (
            has_sold & (expected > _FORECAST_TIMES * most_sold + _FEW_UNITS),
            has_sold & (point > _POINT_TIMES * most_sold + _FEW_UNITS),
        )

    most_sold = history.sales.max(axis=1).toarray().ravel()  # in one period, which clears most items at once
    suspects = np.flatnonzero(np.logical_or(*exceeds(most_sold)))
    most_sold[suspects] = _most_sold(history, suspects, cover[suspects])
    high_forecast, high_point = exceeds(most_sold)

    lasting = ordering.forecast.as_if_lasting(0.0, cover)
    in_season = lasting.mean_until(np.arange(len(cover)), cover) > _NOTABLE_FACTOR * lasting.level * cover
    reasons = {
        **sources,
        "a coming promotion or price": ordering.lift > _NOTABLE_FACTOR,
        "the season": in_season,
        "recent growth, or too few sales to go by": high_forecast,
        "a lead time that varies": catalogue.lead_time_sd > cover / 2,
        "high service on erratic sales": high_point,
    }
    return _by_first_reason(high_forecast | high_point, reasons)


def below_sales(catalogue: Catalogue, ordering: Ordering, sources: Mapping[str, Mask]) -> dict[str, Mask]:
    """For each of the user's forecasts, the items that it puts far below their sales. One of 0 is no slip."""
    history, cover = catalogue.history, np.maximum(catalogue.cover, 1.0)
    expected = ordering.instance.demand * cover / history.periods_a_year
    is_low = (expected > 0) & (expected + _FEW_UNITS < _SHARE_OF_RECENT_SALES * recent_rate(history) * cover)
    return _by_first_reason(is_low, sources)


def recent_rate(history: History) -> Floats:
    """Each item's sales a period, over the last quarter or the last year, whichever is less."""
    spans = [min(max(round(years * history.periods_a_year), 1), history.periods) for years in _YEARS_OF_RECENT_SALES]
    return np.min([history.sales[:, -span:].sum(axis=1) / span for span in spans], axis=0)


def _by_first_reason(left: Mask, reasons: Mapping[str, Mask]) -> dict[str, Mask]:
    found = {}
    for reason, applies in reasons.items():
        found[reason], left = left & applies, left & ~applies
    return {reason: marked for reason, marked in found.items() if marked.any()}


def _most_sold(history: History, rows: Indices, cover: Floats) -> Floats:
    """In any stretch as long as the cover. For an item that is younger than that, it is scaled up from its life."""
    most = np.empty(len(rows))
    for part in spans(len(rows), max(_CELLS_AT_ONCE // history.periods, 1)):
        so_far = np.pad(history.sales[rows[part]].toarray(), ((0, 0), (1, 0))).cumsum(axis=1)
        span = np.minimum(np.ceil(cover[part]), np.count_nonzero(so_far, axis=1)).astype(np.intp)
        earlier = np.maximum(np.arange(history.periods + 1) - span[:, None], 0)
        most[part] = (so_far - np.take_along_axis(so_far, earlier, axis=1)).max(axis=1) * np.maximum(
            cover[part] / span, 1
        )
    return most
