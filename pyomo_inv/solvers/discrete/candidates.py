"""Candidate columns: a few measured pairs for each item, on which the limits can be priced with no more measuring."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.measures import Measures
from pyomo_inv.solvers.discrete.pairs import Measured, PairModel, Pairs, item_scales, picked, with_tables
from pyomo_inv.solvers.dual.function import Minimum, PricedPolicy, evenly_spread
from pyomo_inv.support.arrays import Floats, Indices, put, take
from pyomo_inv.support.parallel import in_parallel, spans, spans_for_threads

# The pair itself comes first, so that a tie leaves it where it is.
_STEPS = np.array([0.0, -1.0, 1.0])
NEIGHBOURS = len(_STEPS) ** 2
_MOST_MOVES = 150
# A move must save this share, or rounding could keep an item wandering over a flat cost.
_LEAST_SAVING = 1e-13

# The best pairs of earlier prices stay among the candidates, so that the prices cannot go round in a circle.
# That takes more of them where the items are few, and each one's jumps move the prices.
_REMEMBERED_IN_ALL, _REMEMBERED_AN_ITEM = 6000, (2, 20)
_FEWEST_AT_A_TIME, _MOST_AT_A_TIME = 2000, 10_000
# Where the items are few, a NumPy call for each candidate would cost more than its work. So this many go in one call.
_STACKED_BENDS = 4096
# From this many items the model remembers few look-ups of each, so the first descent, which is long, gets tables.
_TABULATED_FROM = 10_000

# A grid's reorder points, in deviations from the guess. They reach far up, since lumpy demand has a long tail.
_GRID_OFFSETS = np.array([-1.3, -0.7, -0.3, 0.0, 0.25, 0.55, 0.9, 1.4, 2.1, 3.2, 5.0])
# Tables pay for a grid only if the items are this many, and only for those whose r + Q stays below this.
_GRID_TABULATED_FROM, _GRID_TABULATED_BELOW = 200, 256


class Candidates:
    """`pairs` has a column an item. Its rows are the best pair with its neighbours, earlier bests, and guesses."""

    def __init__(self, model: PairModel, weights: Measures, stride: float) -> None:
        self._model, self._size = model, len(model.lattice.pack)
        remembered = int(np.clip(_REMEMBERED_IN_ALL // self._size, *_REMEMBERED_AN_ITEM))
        self._remembered = slice(NEIGHBOURS, NEIGHBOURS + remembered)
        self._guesses = slice(self._remembered.stop, None)
        guesses = len(model.guesses(slice(0, 1), take(weights, slice(0, 1))))
        self.pairs = Measured.empty(self._guesses.start + guesses, self._size)
        self._times_remembered = np.zeros(self._size, np.intp)
        self._is_blank = True
        self.refresh(weights, stride, guess_again=True)

    @property
    def best(self) -> Measured:
        """At the weights of the last refresh."""
        return take(self.pairs, 0)

    def refresh(self, weights: Measures, stride: float, guess_again: bool) -> None:
        """Centre each item's candidates on its local minimum at these weights."""

        def refresh_span(span: slice) -> None:
            columns, own, rows = take(self.pairs, np.s_[:, span]), take(weights, span), np.arange(span.start, span.stop)
            model, own_rows = self._model, rows
            if guess_again:
                guesses = model.guesses(span, own)
                if self._is_blank and self._size >= _TABULATED_FROM:
                    model, own_rows = with_tables(model, span, guesses[0]), rows - span.start
                stacked = Pairs(*map(np.stack, zip(*guesses, strict=True)))
                put(columns, self._guesses, within_floors(model, own_rows, stacked))
            if self._is_blank:
                put(columns, slice(self._guesses.start), take(columns, self._guesses.start))
            start = columns.cheapest(own).pairs
            around = descend(model, own_rows, own, start, stride)
            moved = np.flatnonzero((columns.packs[0] != around.packs[0]) | (columns.point[0] != around.point[0]))
            self._remember(rows[moved], take(columns, np.s_[0, moved]))
            put(columns, slice(NEIGHBOURS), around)

        in_parallel(refresh_span, spans_for_threads(self._size, _FEWEST_AT_A_TIME, _MOST_AT_A_TIME))
        self._is_blank = False

    def offer(self, pairs: Measured, weights: Measures) -> float:
        """Add each item's pair to its candidates if it beats all that are there, and return what they save in all."""
        saving = self.pairs.value(weights).min(axis=0) - pairs.value(weights)
        better = np.flatnonzero(saving > 0)
        self._remember(better, take(pairs, better))
        return float(saving[better].sum())

    def _remember(self, rows: Indices, pairs: Measured) -> None:
        """Each takes the place of the oldest that its item remembers, unless it is remembered already."""
        packs, point = take(self.pairs.pairs, np.s_[self._remembered, rows])
        new = np.flatnonzero(((packs != pairs.packs) | (point != pairs.point)).all(axis=0))
        rows = rows[new]
        put(self.pairs, (NEIGHBOURS + self._times_remembered[rows] % len(packs), rows), take(pairs, new))
        self._times_remembered[rows] += 1

    def item_scales(self, weights: Measures) -> Floats:
        return item_scales(self._model.lattice, self.best, weights)


def candidate_grid(model: PairModel, weights: Measures, lots: Sequence[float]) -> Measured:
    """Candidates for a wide range of weights around these, measured in one pass, with no descent.

    They are lines of reorder points: one for each of `lots` times the first guess's Q, and one through the last guess.
    """
    lattice, rows = model.lattice, np.arange(len(model.lattice.pack))
    guesses = model.guesses(slice(0, len(rows)), weights)
    first, last = guesses[0], guesses[-1]
    # The lots share their reorder points, and so half of their look-ups.
    shared = _line_of_points(first.point, model.continuous.columns.deviation, lattice.lowest)
    own = _line_of_points(last.point, lattice.deviation, lattice.lowest)
    own[0] = np.min([own[0], *(guess.point for guess in guesses)], axis=0)  # for a limit that leaves next to no room
    packs = np.stack([*(lot * first.packs for lot in lots), last.packs])
    pairs = lattice.nearest(rows, packs, np.stack([shared] * len(lots) + [own], axis=1))

    if len(rows) >= _GRID_TABULATED_FROM:
        tops = (pairs.point[-1] + pairs.packs * lattice.pack).max(axis=0)
        model = model.subset(rows, np.where(tops < _GRID_TABULATED_BELOW, tops, np.inf))
    grid = Measured(*map(np.array, model.measure(rows, pairs)))  # by point, line and item
    meets = model.meets_floors(rows, grid)
    if not meets[-1].all():
        put(grid, -1, within_floors(model, rows, take(grid.pairs, -1)))
    for step in reversed(range(len(meets) - 1)):  # a pair that fails a floor gives its place to the next one up
        put(take(grid, step), ~meets[step], take(take(grid, step + 1), ~meets[step]))
    return Measured(*(field.reshape(-1, len(rows)) for field in grid))


class FractionalPairs(NamedTuple):
    """For each item, the two of its candidates that it is divided between."""

    likelier: Indices
    other: Indices
    stake: Floats  # how much of the limits' priced use hangs on the choice


@dataclass(frozen=True, eq=False)
class SoftChoice:
    """An `ItemProblem` in which each item divides itself among its candidates, in proportion to exp(−cost/T).

    The true minimum has a kink wherever two pairs tie. This soft one is smooth, so Newton's method prices it in a few
    steps, and it tends to the true one as the temperature T falls.
    """

    pairs: Measured
    temperature: Floats
    error: float = 1e-14

    def minimum(self, span: slice, weights: Measures, with_bends: bool) -> Minimum:
        columns, temperature = take(self.pairs, np.s_[:, span]), self.temperature[span]
        value, shares = _soft_minimum(columns.value(weights), temperature)
        mean = Measures(*(np.einsum("kn,kn->n", shares, field) for field in columns.measures))

        def bends() -> Iterator[Measures]:
            sizes = np.sqrt(shares / temperature)
            for stack in spans(len(sizes), max(_STACKED_BENDS // len(temperature), 1)):
                beside_the_mean = zip(columns.measures, mean, strict=True)
                yield Measures(
                    *((field[stack, None] - middle) * sizes[stack, None] for field, middle in beside_the_mean)
                )

        return Minimum(PricedPolicy(value, columns.packs[0], columns.point[0], mean), bends=bends())

    def drawn(self, weights: Measures) -> Indices:
        """One candidate of each item, by its share. The draws are evenly spread, so the limits' use changes little."""
        _, shares = _soft_minimum(self.pairs.value(weights), self.temperature)
        return (np.cumsum(shares[:-1], axis=0) < evenly_spread(len(self.temperature))).sum(axis=0)

    def fractional(self, weights: Measures, cost: Measures) -> FractionalPairs:
        _, shares = _soft_minimum(self.pairs.value(weights), self.temperature)
        likelier = shares.argmax(axis=0)
        chosen, priced_use = picked(self.pairs, likelier), np.zeros(shares.shape)
        for weight, own, values, value in zip(weights, cost, self.pairs.measures, chosen.measures, strict=True):
            priced_use += (weight - own) * np.abs(values - value)
        stakes = shares * priced_use
        return FractionalPairs(likelier, stakes.argmax(axis=0), stakes.sum(axis=0))


def descend(model: PairModel, rows: Indices, weights: Measures, start: Pairs, stride: float) -> Measured:
    """Each item's local minimum, in row 0, above its neighbours. The start must meet the floors, and all these do.

    A step is the share `stride` of Q, or of the demand's deviation for r, and at least 1. An item that keeps moving
    takes longer steps for a while.
    """
    result = _neighbourhood(model, rows, start, stride)
    moving, around = np.arange(len(rows)), result
    lengthening, moved = np.ones(len(rows)), np.zeros(len(rows), bool)
    for _ in range(_MOST_MOVES):
        values = around.value(take(weights, moving))
        values[0] -= _LEAST_SAVING * np.abs(values[0])
        choice = values.argmin(axis=0)
        moves = choice > 0
        goes_on = np.flatnonzero(moves | (lengthening > 1))
        if not len(goes_on):
            break
        lengthening = np.where(moves, lengthening * np.where(moved, 2, 1), lengthening / 2)[goes_on]
        moving, moved, centre = moving[goes_on], moves[goes_on], take(picked(around, choice).pairs, goes_on)
        around = _neighbourhood(model, rows[moving], centre, stride, lengthening)
        put(result, np.s_[:, moving], around)
    return result


def within_floors(model: PairModel, rows: Indices, pairs: Pairs) -> Measured:
    """A stack of pairs, each with its r raised as far as its item's floors need."""
    measured = Measured(*(np.array(field).reshape(-1, len(rows)) for field in model.measure(rows, pairs)))
    failing = np.nonzero(~model.meets_floors(rows, measured))
    if len(failing[0]):
        put(measured, failing, _raised_to_floors(model, rows[failing[1]], take(measured.pairs, failing)))
    return measured


def _neighbourhood(
    model: PairModel, rows: Indices, centre: Pairs, stride: float, lengthening: Floats | float = 1.0
) -> Measured:
    lattice = model.lattice
    deviation = lattice.deviation[rows]
    # While Q is small against the deviation it matters little, and a share of it would be no step at all.
    packs_step = np.maximum(stride * np.maximum(centre.packs, deviation / lattice.pack[rows] / 2), 1.0) * lengthening
    point_step = np.maximum(stride * deviation, 1.0) * lengthening
    packs = centre.packs + _STEPS[:, None, None] * np.round(packs_step)
    point = centre.point + _STEPS[:, None] * np.round(point_step)
    return within_floors(model, rows, lattice.nearest(rows, packs, point))


def _raised_to_floors(model: PairModel, rows: Indices, failing: Pairs) -> Measured:
    """The lowest r that meets the floors: doubling steps up until one does, then bisection."""
    too_low, enough = failing.point.copy(), np.full(len(rows), np.inf)
    step = np.ceil(model.lattice.deviation[rows] / 16)
    result = Measured.empty(len(rows))
    open_rows = np.arange(len(rows))
    while len(open_rows):
        low, high, items = too_low[open_rows], enough[open_rows], rows[open_rows]
        point = np.minimum(low + step[open_rows], np.floor((low + high) / 2))
        point = np.minimum(point, model.lattice.highest[items])
        trial = model.measure(items, Pairs(failing.packs[open_rows], point))
        meets = model.meets_floors(items, trial)
        put(result, open_rows[meets], take(trial, meets))
        enough[open_rows[meets]], too_low[open_rows[~meets]] = point[meets], point[~meets]
        step *= 2
        open_rows = open_rows[enough[open_rows] - too_low[open_rows] > 1]
    return result


def _line_of_points(centre: Floats, deviation: Floats, lowest: Floats) -> Floats:
    """A row for each offset. The points are at least a unit apart, and none is below the lowest."""
    steps = np.arange(len(_GRID_OFFSETS))[:, None]
    units_away = steps - np.count_nonzero(_GRID_OFFSETS < 0)
    distance = np.maximum(np.abs(_GRID_OFFSETS[:, None]) * deviation, np.abs(units_away))
    return np.maximum(centre + np.sign(units_away) * distance, lowest + steps)


def _soft_minimum(values: Floats, temperature: Floats) -> tuple[Floats, Floats]:
    """−T·log Σ exp(−value/T) for each column, and each entry's share."""
    least = values.min(axis=0)
    shares = np.exp(np.maximum((least - values) / temperature, -100.0))
    total = shares.sum(axis=0)
    return least - temperature * np.log(total), shares / total
