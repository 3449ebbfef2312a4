"""Branch and bound over each item's pairs, for many items at once: what no pair can beat, and which come close.

The boxes cover every pair that could cost less than the one in hand, so nothing rests on a guess at where to look.
Work is counted in boxes bounded. An item that runs out of them keeps a bound that is looser, but still true.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.measures import Measures
from pyomo_inv.solvers.discrete.pairs import Boxes, Measured, Minima, PairModel, Pairs, with_tables
from pyomo_inv.support.arrays import Floats, Indices, Mask, copied, joined, put, take
from pyomo_inv.support.parallel import in_parallel, spans, spans_for_threads
from pyomo_inv.support.progress import check_stop

# A span of items pays a fixed overhead at each level of the search, but two spans can use two cores.
_FEWEST_AT_A_TIME, _MOST_AT_A_TIME = 1000, 10_000
# Open at one time, for those items together. An item that needs more than its share keeps a looser bound.
_MOST_BOXES = 500_000
# A proof may always bound this many boxes for a span, and this many more for each item. Most items need far fewer, but
# one whose priced cost is nearly flat, as when only a service target has a price, can take millions.
_FREE_BOXES, _FREE_BOXES_AN_ITEM = 10_000, 500
_BOXES_AT_A_TIME = 200_000  # with shorter arrays, two threads mostly wait for each other
# Measuring this many pairs costs no more than bounding their box.
_MEASURED_OUTRIGHT = 3
# A range that runs this many times further from the pair in hand than its near end is cut at the geometric mean.
_LOPSIDED = 16


class Found(NamedTuple):
    rows: Indices
    pairs: Measured


@dataclass
class Allowance:
    """The boxes that a search may still bound. They are worth nothing once its time is up."""

    boxes: float
    seconds_left: Callable[[], float] = lambda: math.inf

    @property
    def left(self) -> float:
        return max(self.boxes, 0.0) if self.seconds_left() > 0 else 0.0


def prove_minima(
    model: PairModel,
    weights: Measures,
    start: Measured,
    tolerance: Floats,
    report: Callable[[float], None] = lambda share: None,
    allowance: Allowance | None = None,
) -> Minima:
    """Each item's least priced cost, to within its tolerance, unless that takes too many boxes."""
    shared, size = allowance or Allowance(0), len(tolerance)

    def prove_span(span: slice) -> tuple[Minima, int]:
        some, share = with_tables(model, span, take(start.pairs, span)), (span.stop - span.start) / size
        proved = _prove_some(some, take(weights, span), take(start, span), tolerance[span], lambda: share * shared.left)
        report(span.stop / size)
        return proved

    parts, spent = zip(*in_parallel(prove_span, _spans(size)), strict=True)
    shared.boxes -= sum(spent)  # only now, so that no span's share depends on which thread was first
    return Minima(joined(*(part.best for part in parts)), np.concatenate([part.bound for part in parts]))


def pairs_below(
    model: PairModel, weights: Measures, start: Measured, ceiling: Floats, most: int, allowance: Allowance
) -> Found | None:
    """`start`, and every pair whose priced cost is at most its item's ceiling.

    None if those are more than `most`, or the allowance runs out.
    """
    found, count = [Found(np.arange(len(ceiling)), start)], 0
    for span in _spans(len(ceiling)):
        anchor, own_weights, own_ceiling = take(start.pairs, span), take(weights, span), ceiling[span]
        some = with_tables(model, span, anchor)
        frontier = _Frontier(some, own_weights, anchor, own_ceiling)
        while len(frontier):
            rows, pairs = frontier.take_small()
            measured, values = _priced(some, own_weights, rows, pairs)
            below = np.flatnonzero(values <= own_ceiling[rows])
            found.append(Found(rows[below] + span.start, take(measured, below)))
            count += len(below)
            if count > most or len(frontier) > min(most + _MOST_BOXES // 4, allowance.left):
                return None
            allowance.boxes -= len(frontier)
            frontier.split(frontier.bounds() <= own_ceiling[frontier.boxes.rows])
    return Found(np.concatenate([part.rows for part in found]), joined(*(part.pairs for part in found)))


def _prove_some(
    model: PairModel, weights: Measures, start: Measured, tolerance: Floats, extra_boxes: Callable[[], float]
) -> tuple[Minima, int]:
    """The minima, and how many boxes they took beyond the free ones."""
    best, value = copied(start), start.value(weights)
    bound, spent = np.full(len(value), np.inf), np.zeros(len(value), np.intp)
    free = _FREE_BOXES + _FREE_BOXES_AN_ITEM * len(value)

    def try_pairs(rows: Indices, pairs: Pairs) -> None:
        measured, values = _priced(model, weights, rows, pairs)
        np.minimum.at(value, rows, values)
        winners = np.flatnonzero(values == value[rows])
        winners = winners[np.unique(rows[winners], return_index=True)[1]]
        put(best, rows[winners], take(measured, winners))

    frontier = _Frontier(model, weights, start.pairs, value)
    while len(frontier):
        try_pairs(*frontier.take_small())
        least, rows = frontier.bounds(), frontier.boxes.rows
        stays = least < value[rows] - tolerance[rows]
        if np.count_nonzero(stays) > _MOST_BOXES:
            is_crowded = np.bincount(rows[stays], minlength=len(value)) > _MOST_BOXES // len(value)
            stays &= ~is_crowded[rows]
        spent += np.bincount(rows, minlength=len(value))
        if spent.sum() + np.count_nonzero(stays) > free + extra_boxes():
            stays &= spent[rows] <= free / len(value)
        np.minimum.at(bound, rows[~stays], least[~stays])
        # A pair in hand that is in the wrong valley would leave all the right one's boxes open.
        try_pairs(*frontier.middles_of_the_lowest(least, stays))
        frontier.split(stays)
    return Minima(best, np.minimum(bound, value)), max(int(spent.sum()) - free, 0)


def _spans(size: int) -> list[slice]:
    return spans_for_threads(size, _FEWEST_AT_A_TIME, _MOST_AT_A_TIME)


def _priced(model: PairModel, weights: Measures, rows: Indices, pairs: Pairs) -> tuple[Measured, Floats]:
    """A pair that breaks a floor costs infinitely much."""
    measured = model.measure(rows, pairs)
    return measured, np.where(model.meets_floors(rows, measured), measured.value(take(weights, rows)), np.inf)


class _Frontier:
    """The open boxes of some items. At first they hold all the pairs but `anchor` that may be below `ceiling`."""

    def __init__(self, model: PairModel, weights: Measures, anchor: Pairs, ceiling: Floats) -> None:
        self._model, self._weights, self._anchor = model, weights, anchor
        lattice = model.lattice
        # Beyond this r + Q/2, the stock alone costs more than the ceiling.
        reach = lattice.pipeline + ceiling / (weights.average_stock + weights.peak_stock) + 1
        most = np.minimum(lattice.most, np.floor(2 * (reach - lattice.lowest) / lattice.pack))
        highest = np.minimum(lattice.highest, np.floor(reach - lattice.fewest * lattice.pack / 2))
        rows, (packs, point) = np.arange(len(ceiling)), anchor
        self.boxes = joined(
            Boxes(rows, lattice.fewest, packs - 1, lattice.lowest, highest),
            Boxes(rows, packs + 1, most, lattice.lowest, highest),
            Boxes(rows, packs, packs, lattice.lowest, point - 1),
            Boxes(rows, packs, packs, point + 1, highest),
        )
        self._keep((self.boxes.fewest <= self.boxes.most) & (self.boxes.lowest <= self.boxes.highest))

    def __len__(self) -> int:
        return len(self.boxes.rows)

    def take_small(self) -> tuple[Indices, Pairs]:
        """Close the boxes that have only a few pairs, and list those."""
        widths = self.boxes.most - self.boxes.fewest + 1
        counts = widths * (self.boxes.highest - self.boxes.lowest + 1)
        is_small = counts <= _MEASURED_OUTRIGHT
        box, number = np.nonzero(is_small[:, None] & (np.arange(_MEASURED_OUTRIGHT) < counts[:, None]))
        up, across = np.divmod(number, widths[box])
        small = take(self.boxes, box)
        self._keep(counts > _MEASURED_OUTRIGHT)
        return small.rows, Pairs(small.fewest + across, small.lowest + up)

    def bounds(self) -> Floats:
        check_stop()
        least = np.empty(len(self))
        for span in spans(len(self), _BOXES_AT_A_TIME) if len(self) else ():
            some = take(self.boxes, span)
            least[span] = self._model.least_cost(some, take(self._weights, some.rows))
        return least

    def middles_of_the_lowest(self, least: Floats, among: Mask) -> tuple[Indices, Pairs]:
        """For each item that has boxes `among` these, the middle of the one with the lowest bound."""
        order = np.flatnonzero(among)[np.argsort(least[among])]
        lowest = take(self.boxes, order[np.unique(self.boxes.rows[order], return_index=True)[1]])
        middles = Pairs(np.ceil((lowest.fewest + lowest.most) / 2), np.ceil((lowest.lowest + lowest.highest) / 2))
        return lowest.rows, middles

    def split(self, chosen: Mask) -> None:
        """Close all the boxes but these, and cut each across the side along which its cost bends most."""
        boxes = take(self.boxes, chosen)
        anchor, pack = take(self._anchor, boxes.rows), self._model.lattice.pack[boxes.rows]
        deviation = np.maximum(self._model.lattice.deviation[boxes.rows], 1.0)
        bend_in_packs = pack * (boxes.most - boxes.fewest) ** 2 / np.sqrt(boxes.most * boxes.fewest)
        across_packs = bend_in_packs > (boxes.highest - boxes.lowest) ** 2 / deviation
        packs = _cut(boxes.fewest, boxes.most, anchor.packs, anchor.packs)
        point = _cut(boxes.lowest, boxes.highest, anchor.point, deviation)
        most, highest = np.where(across_packs, packs - 1, boxes.most), np.where(across_packs, boxes.highest, point - 1)
        fewest, lowest = np.where(across_packs, packs, boxes.fewest), np.where(across_packs, boxes.lowest, point)
        self.boxes = joined(boxes._replace(most=most, highest=highest), boxes._replace(fewest=fewest, lowest=lowest))

    def _keep(self, chosen: Mask) -> None:
        self.boxes = take(self.boxes, np.flatnonzero(chosen))


def _cut(low: Floats, high: Floats, anchor: Floats, scale: Floats) -> Floats:
    """Where the upper part of each range begins.

    It is a multiple of a power of two away from the anchor, so that many boxes have the same edges, and tops too.
    """
    near, far = np.maximum(low - anchor, scale), np.maximum(high - anchor, scale)
    wanted = np.where(far > _LOPSIDED * near, anchor + np.sqrt(near * far), (low + high + 1) / 2)
    unit = np.exp2(np.floor(np.log2(np.maximum(np.minimum(wanted - low, high + 1 - wanted), 1.0))))
    return np.clip(anchor + np.round((wanted - anchor) / unit) * unit, low + 1, high)
