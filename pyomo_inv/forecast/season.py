"""Seasonal indices: the factor by which each period's demand differs from the item's level.

The pattern of the whole catalogue comes first. Each grouping of the items, and last each item alone, may then add
what is left over. A period's index is made from the other years only, so one sum tells how well a pattern
repeats, and a pattern is trusted only that far. Weekdays are treated like years, with the week as the cycle.

An item that sells in only one short season is forecast too low as that season opens, by about half in made-up cases.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_inv.data.history import History, require_room_for
from pyomo_inv.data.items import NOT_BOUGHT
from pyomo_inv.model.demand_columns import ALL_COLUMNS
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.progress import check_stop
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import as_texts, parse
from pyomo_inv.tables.headers import DETAILS, assign

_MOST_GROUPINGS = 8
_LEAST_MEAN_SIZE = 1.5
# These tell of today, so they must not reach a forecast that is made for a past date.
_OF_TODAY = ("on_hand", "on_order", "reserved", *NOT_BOUGHT)

_WEEK = 7
_WEEKS_OF_WEEKDAYS = 52
_YEARS_OF_SEASONS = 6
_LEAST_SHARE_OF_A_CYCLE = 0.9
_LEAST_INDEX = 0.05

# The patterns to choose among. The first of each stands when there is no second cycle to judge by.
_WIDTHS = (0.0, 0.05, 0.15)  # how far a period borrows from its neighbours, as a share of the cycle
_RIDGES = (12.0, 0.3, 2.0, 50.0, 200.0)  # one over the variance that a period's effect is expected to have
# Evidence is counted in squared standard errors, as a χ² is.
_EVIDENCE_OF_THE_PRIOR = 8.0
_EVIDENCE_FOR_A_FINER_PATTERN = 6.0
_EVIDENCE_OF_THE_OTHERS = 25.0
_GREATEST_TRUST = 3.0
_TRUST_IN_THE_CATALOGUE = 0.6  # before any of its pattern has been seen to repeat
_MOST_ROWS_TO_JUDGE_BY = 2000
_BYTES_A_CELL = 60  # at the peak, as measured
_TINY = 1e-12


def groupings_of(history: History) -> list[Indices]:
    """For each column that sorts the items into groups, each item's group. The broadest groups come first."""
    headers = [name for name in history.attributes if name not in (*ALL_COLUMNS, "forecast_override")]
    of_today = assign(headers, {name: DETAILS[name] for name in _OF_TODAY}, {}).values()
    groupings = []
    for cells in (history.attributes[name] for place, name in enumerate(headers) if place not in of_today):
        is_measurement = np.any(np.nan_to_num(parse(cells)[0], posinf=0.0, neginf=0.0) % 1)
        labels, groups = np.unique(as_texts(cells), return_inverse=True)
        if not is_measurement and 1 < len(labels) <= len(cells) / _LEAST_MEAN_SIZE:
            groupings.append(groups)
    return sorted(groupings, key=np.max)[:_MOST_GROUPINGS]


class _Pattern(NamedTuple):
    kernel: Floats
    ridge: float
    trust: float
    gain: float  # how far it lowers the squared errors in the cycles that it was not made from


def seasonal_indices(
    demand: Floats, observed: Mask, period_days: float, ahead: int, groupings: Sequence[Indices] = ()
) -> Floats:
    """Each item's index in each period of the history, and in `ahead` more. Unobserved demand must be zero.

    A grouping gives each item the number of its group, such as its store or its category.
    """
    items, periods = demand.shape
    layers = [np.zeros(items, np.intp), *groupings, *([np.arange(items)] if items > 1 else [])]
    if period_days > 1:
        return _indices(demand, observed.astype(float), DAYS["year"] / period_days, _YEARS_OF_SEASONS, ahead, layers)

    weekdays = _indices(demand, observed.astype(float), _WEEK, _WEEKS_OF_WEEKDAYS, ahead, layers)
    weeks, odd_days = divmod(periods, _WEEK)

    def by_week(daily: Floats) -> Floats:
        return daily[:, odd_days:].reshape(items, weeks, _WEEK).sum(axis=2)

    exposure = by_week(weekdays[:, :periods] * observed)
    yearly = _indices(by_week(demand), exposure, DAYS["year"] / _WEEK, _YEARS_OF_SEASONS, ahead // _WEEK + 1, layers)
    week_of_day = np.maximum(np.arange(periods + ahead) - odd_days, 0) // _WEEK
    return weekdays * yearly[:, week_of_day]


def _indices(
    demand: Floats, exposure: Floats, cycle: float, most_cycles: int, ahead: int, layers: Sequence[Indices]
) -> Floats:
    """The indices for one cycle. `exposure` is the demand that each cell would have at a level of 1."""
    items, periods = demand.shape
    indices = np.ones((items, periods + ahead))
    if cycle < 2 or periods < _LEAST_SHARE_OF_A_CYCLE * cycle:
        return indices

    recent = slice(max(periods - round(most_cycles * cycle), 0), periods)
    demand, exposure = demand[:, recent], exposure[:, recent]
    require_room_for(demand.shape, _BYTES_A_CELL, "The season")
    widths = sorted({max(share * cycle, 1.0) for share in _WIDTHS})
    kernels = [_kernel(recent, periods + ahead, cycle, width) for width in widths]
    surprise, precision = _surprises(demand, exposure, cycle)
    for depth, groups in enumerate(layers):
        check_stop()
        members = sparse.csr_array((np.ones(items), (groups, np.arange(items))))
        group_surprise, group_precision = members @ surprise, members @ precision
        prior_trust = _TRUST_IN_THE_CATALOGUE if depth == 0 else 0.0
        pattern = _best_pattern(group_surprise, group_precision, kernels, recent, prior_trust)
        if depth and pattern.gain < _EVIDENCE_FOR_A_FINER_PATTERN:
            continue
        effect = (group_surprise @ pattern.kernel) / (group_precision @ pattern.kernel + pattern.ridge)
        trust = _own_trust(effect[:, recent], group_surprise, group_precision, pattern.trust)
        indices *= np.maximum(1 + trust * effect, _LEAST_INDEX)[groups]
        if depth < len(layers) - 1:
            surprise, precision = _surprises(demand, exposure * indices[:, recent], cycle)
    return indices


def _kernel(sources: slice, periods: int, cycle: float, width: float) -> Floats:
    """What each source period tells of each period: much at the same point of another cycle, nothing in its own."""
    apart = np.abs(np.arange(sources.start, sources.stop)[:, None] - np.arange(periods))
    out_of_phase = np.abs((apart + cycle / 2) % cycle - cycle / 2)
    return np.maximum(1 - out_of_phase / width, 0.0) * (apart > cycle / 2)


def _surprises(demand: Floats, exposure: Floats, cycle: float) -> tuple[Floats, Floats]:
    """Each cell's excess over what its level leads one to expect, and that expectation, over the item's noise.

    Summed over cells, their ratio estimates a common relative effect, and the second is its precision.
    """
    expected = _level(demand, exposure, round(cycle)) * exposure
    excess = demand - expected
    total = expected.sum(axis=1) + _TINY
    # No item counts as steadier than about ±15%, or the largest would set the pattern of all.
    dispersion = (np.einsum("it,it->i", excess, excess) + 0.02 * np.einsum("it,it->i", demand, demand)) / total
    weight = 1 / (dispersion[:, None] + _TINY)
    return excess * weight, expected * weight


def _level(demand: Floats, exposure: Floats, cycle: int) -> Floats:
    """The mean over the cycle around each period. At both ends it follows its trend, which is no season."""
    periods = demand.shape[1]
    span = min(cycle, periods)

    def moving_sums(values: Floats) -> Floats:
        sums = np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)
        return np.maximum(sums[:, span:] - sums[:, :-span], 0.0)

    means = moving_sums(demand) / (moving_sums(exposure) + _TINY)
    stretch = min(cycle, means.shape[1] - 1)

    def outward_growth(end: Floats, inner: Floats) -> Floats:
        return np.log(np.clip((end + _TINY) / (inner + _TINY), 0.5, 2.0))[:, None] / max(stretch, cycle / 4)

    first, last = means[:, 0], means[:, -1]
    before = first[:, None] * np.exp(outward_growth(first, means[:, stretch]) * np.arange(span // 2, 0, -1))
    after = last[:, None] * np.exp(outward_growth(last, means[:, -1 - stretch]) * np.arange(1, span - span // 2))
    return np.hstack([before, means, after])


def _own_trust(effect: Floats, surprise: Floats, precision: Floats, common: float) -> Floats:
    """Each group's own slope, drawn toward the common one. It may pass 1, where the ridge held a pattern back."""
    agreement, size = (effect * surprise).sum(axis=1), (effect**2 * precision).sum(axis=1)
    own = (agreement + _EVIDENCE_OF_THE_OTHERS * common) / (size + _EVIDENCE_OF_THE_OTHERS)
    return np.clip(own, 0.0, _GREATEST_TRUST)[:, None]


def _best_pattern(
    surprise: Floats, precision: Floats, kernels: Sequence[Floats], recent: slice, prior_trust: float
) -> _Pattern:
    every = -(-len(surprise) // _MOST_ROWS_TO_JUDGE_BY)
    surprise, precision = surprise[::every], precision[::every]
    pooled = [(kernel, surprise @ kernel[:, recent], precision @ kernel[:, recent]) for kernel in kernels]
    patterns = []
    for (kernel, other_surprise, other_precision), ridge in product(pooled, _RIDGES):
        effect = other_surprise / (other_precision + ridge)
        # The trust is the slope of what happened on what the other cycles foretold.
        agreement, size = np.vdot(effect, surprise), np.vdot(effect, effect * precision)
        trust = np.clip((agreement + _EVIDENCE_OF_THE_PRIOR * prior_trust) / (size + _EVIDENCE_OF_THE_PRIOR), 0, 1)
        patterns.append(_Pattern(kernel, ridge, trust, 2 * trust * agreement - trust**2 * size))
    return max(patterns, key=lambda pattern: pattern.gain)
