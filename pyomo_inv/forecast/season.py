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

from pyomo_inv.forecast.steps import earlier_levels
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.memory import require_room_for
from pyomo_inv.support.parallel import in_parallel, spans
from pyomo_inv.support.progress import check_stop
from pyomo_inv.support.time_units import DAYS

_WEEK = 7
_WEEKS_OF_WEEKDAYS = 52
_YEARS_OF_SEASONS = 6
LEAST_SHARE_OF_A_CYCLE = 0.9
_LEAST_INDEX = 0.05
_LARGE_STEP = 2.0  # a smaller one stays in the sales, for a forecaster to learn how much levels move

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
_ROWS_AT_ONCE = 1000  # so that their arrays stay in the processor's cache
_BYTES_A_CELL = 60  # at the peak, as measured
_TINY = 1e-12


class _Pattern(NamedTuple):
    kernel: Floats
    ridge: float
    trust: float
    gain: float  # how far it lowers the squared errors in the cycles that it was not made from


class Peers(NamedTuple):
    """Which items a season is shared among."""

    groupings: Sequence[Indices]  # each gives every item the number of its group, such as its store or its category
    informs: Mask  # the items whose sales count toward the others' season
    draws: Floats  # a number between 0 and 1 for each item, by which a sample is picked


def seasonal_indices(demand: Floats, exposure: Floats, period_days: float, ahead: int, peers: Peers) -> Floats:
    """Each item's index in each period of the history, and in `ahead` more.

    `exposure` is the demand that each cell would have at a level of 1 and with no season. Where it is zero, the
    demand must be. The indices before a large step are scaled by it, so that one level fits the whole history.
    """
    items, periods = demand.shape
    if period_days > 1:
        return _yearly(demand, exposure, DAYS["year"] / period_days, ahead, peers)

    weekdays = _indices(demand, exposure, _WEEK, _WEEKS_OF_WEEKDAYS, ahead, peers)
    weeks, odd_days = divmod(periods, _WEEK)

    def by_week(daily: Floats) -> Floats:
        return daily[:, odd_days:].reshape(items, weeks, _WEEK).sum(axis=2)

    exposure = by_week(weekdays[:, :periods] * exposure)
    yearly = _yearly(by_week(demand), exposure, DAYS["year"] / _WEEK, ahead // _WEEK + 1, peers)
    week_of_day = np.maximum(np.arange(periods + ahead) - odd_days, 0) // _WEEK
    return weekdays * yearly[:, week_of_day]


def _yearly(demand: Floats, exposure: Floats, year: float, ahead: int, peers: Peers) -> Floats:
    if not _shows_a_cycle(demand, year):
        return np.ones((len(demand), demand.shape[1] + ahead))
    require_room_for(demand.shape, _BYTES_A_CELL, "The season")
    levels = earlier_levels(demand, exposure, round(year), peers.informs)
    if levels is None:
        return _indices(demand, exposure, year, _YEARS_OF_SEASONS, ahead, peers)
    indices = _indices(demand, exposure * levels, year, _YEARS_OF_SEASONS, ahead, peers)
    is_large = np.abs(np.log(levels[:, 0])) > np.log(_LARGE_STEP)
    indices[is_large, : demand.shape[1]] *= levels[is_large]
    return indices


def _shows_a_cycle(demand: Floats, cycle: float) -> bool:
    return cycle >= 2 and demand.shape[1] >= LEAST_SHARE_OF_A_CYCLE * cycle


def _indices(demand: Floats, exposure: Floats, cycle: float, most_cycles: int, ahead: int, peers: Peers) -> Floats:
    """The indices for one cycle."""
    items, periods = demand.shape
    indices = np.ones((items, periods + ahead))
    rows = np.flatnonzero(peers.informs)
    if not (len(rows) and _shows_a_cycle(demand, cycle)):
        return indices

    recent = slice(max(periods - round(most_cycles * cycle), 0), periods)
    demand, exposure = demand[:, recent], exposure[:, recent]
    require_room_for(demand.shape, _BYTES_A_CELL, "The season")
    widths = sorted({max(share * cycle, 1.0) for share in _WIDTHS})
    kernels = [_kernel(recent, periods + ahead, cycle, width) for width in widths]
    broadest_first = sorted(peers.groupings, key=lambda groups: len(np.unique(groups[rows])))
    layers = [np.zeros(items, np.intp), *broadest_first, *([np.arange(items)] if len(rows) > 1 else [])]
    surprises = None
    for depth, groups in enumerate(layers):
        check_stop()
        surprises = surprises or _surprises(demand, exposure * indices[:, recent], cycle)
        members = sparse.csr_array((np.ones(len(rows)), (groups[rows], rows)), (groups.max() + 1, items))
        surprise, precision = (members @ cells for cells in surprises)
        judges = _judges(groups[rows], peers.draws[rows])
        prior_trust = _TRUST_IN_THE_CATALOGUE if depth == 0 else 0.0
        pattern = _best_pattern(surprise[judges], precision[judges], kernels, recent, prior_trust)
        if depth and pattern.gain < _EVIDENCE_FOR_A_FINER_PATTERN:
            continue
        effect = (surprise @ pattern.kernel) / (precision @ pattern.kernel + pattern.ridge)
        trust = _own_trust(effect[:, recent], surprise, precision, pattern.trust)
        indices *= np.maximum(1 + trust * effect, _LEAST_INDEX)[groups]
        surprises = None
    return indices


def _judges(groups: Indices, draws: Floats) -> Indices:
    """The groups by which a pattern is chosen. Of very many, a sample will do."""
    present, member_of = np.unique(groups, return_inverse=True)
    group_draws = np.bincount(member_of, draws) % 1
    return present[np.argsort(group_draws)[:_MOST_ROWS_TO_JUDGE_BY]]


def _kernel(sources: slice, periods: int, cycle: float, width: float) -> Floats:
    """What each source period tells of each period: much at the same point of another cycle, nothing in its own."""
    apart = np.abs(np.arange(sources.start, sources.stop)[:, None] - np.arange(periods))
    out_of_phase = np.abs((apart + cycle / 2) % cycle - cycle / 2)
    return np.maximum(1 - out_of_phase / width, 0.0) * (apart > cycle / 2)


def _surprises(demand: Floats, exposure: Floats, cycle: float) -> tuple[Floats, Floats]:
    """Each cell's excess over what its level leads one to expect, and that expectation, over the item's noise.

    Summed over cells, their ratio estimates a common relative effect, and the second is its precision.
    """
    surprise, precision = np.empty((2, *demand.shape))

    def fill(rows: slice) -> None:
        sold = demand[rows]
        expected = _level(sold, exposure[rows], round(cycle)) * exposure[rows]
        excess = sold - expected
        total = expected.sum(axis=1) + _TINY
        # No item counts as steadier than about ±15%, or the largest would set the pattern of all.
        dispersion = (np.einsum("it,it->i", excess, excess) + 0.02 * np.einsum("it,it->i", sold, sold)) / total
        weight = 1 / (dispersion[:, None] + _TINY)
        surprise[rows], precision[rows] = excess * weight, expected * weight

    in_parallel(fill, spans(len(demand), _ROWS_AT_ONCE))
    return surprise, precision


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
    pooled = [(kernel, surprise @ kernel[:, recent], precision @ kernel[:, recent]) for kernel in kernels]
    patterns = []
    for (kernel, other_surprise, other_precision), ridge in product(pooled, _RIDGES):
        effect = other_surprise / (other_precision + ridge)
        # The trust is the slope of what happened on what the other cycles foretold.
        agreement, size = np.vdot(effect, surprise), np.vdot(effect, effect * precision)
        trust = np.clip((agreement + _EVIDENCE_OF_THE_PRIOR * prior_trust) / (size + _EVIDENCE_OF_THE_PRIOR), 0, 1)
        patterns.append(_Pattern(kernel, ridge, trust, 2 * trust * agreement - trust**2 * size))
    return max(patterns, key=lambda pattern: pattern.gain)
