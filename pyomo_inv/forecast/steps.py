"""Lasting steps in the level of demand, as when a large customer is won or lost.

Around a step the sales first fall short of a moving mean and then exceed it, which looks like a season. A step is told
from a season in that it has no like a year away, and from a trend in that it comes all at once.
"""

import numpy as np

from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.parallel import in_parallel, spans

_LEAST_RATIO = 1.25
_DEEPEST_FALL = 20.0  # beyond which an item has stopped, or is out of stock
# As shares of a year: how long the new level must have lasted, and the time on each side that shows the jump.
_LASTING, _NEARBY = 1 / 4, 1 / 8
_SHARE_AT_ONCE = 0.7  # of the whole change, in logs
_MOST_DRIFT = 0.25  # within either level, as a share of the change, where no other year can show what the season does
_STANDARD_ERRORS_OF_THE_CHANGE, _STANDARD_ERRORS_OF_THE_JUMP = 5.0, 3.5
_HALF_A_UNIT = 0.5  # keeps the log of no sales finite
_ROWS_AT_ONCE = 1000
_TINY = 1e-12


def earlier_levels(demand: Floats, exposure: Floats, year: int, informs: Mask) -> Floats | None:
    """Each cell's level as a multiple of its item's latest, or None if no item has had a step.

    `exposure` is the demand that each cell would have at a level of 1. Slow movers show a step only together, so
    that of all the items which `informs` marks comes first.
    """
    parts = spans(len(demand), _ROWS_AT_ONCE)

    def summed(rows: slice) -> Floats:
        """Each item counts by how well it shows its level, and items that come and go must not move the total."""
        mean, dispersion = _mean_and_dispersion(demand[rows], exposure[rows])
        weights = informs[rows] / dispersion
        return np.array([[weights @ demand[rows]], [(weights * mean) @ exposure[rows]]])

    shared = _levels(*_Series(*np.sum(in_parallel(summed, parts), axis=0)).steps(year), demand.shape[1])
    own = in_parallel(lambda rows: _Series(demand[rows], exposure[rows] * shared).steps(year), parts)
    start, change = map(np.concatenate, zip(*own, strict=True))
    if not change.any() and np.all(shared == 1):
        return None
    return shared * _levels(start, change, demand.shape[1])


def _levels(start: Indices, change: Floats, periods: int) -> Floats:
    return np.where(np.arange(periods) < start[:, None], np.exp(-change)[:, None], 1.0)


def _mean_and_dispersion(demand: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Between neighbouring periods neither a step nor a season moves much, so their differences show the noise."""
    mean = demand.sum(axis=1) / (exposure.sum(axis=1) + _TINY)
    differences = demand[:, 1:] * exposure[:, :-1] - demand[:, :-1] * exposure[:, 1:]
    squares = np.einsum("it,it->i", differences, differences)
    scale = np.einsum("it,it,it->i", exposure[:, 1:], exposure[:, :-1], exposure[:, 1:] + exposure[:, :-1])
    return mean, squares / (scale * mean + _TINY) + 1e-3 * mean + _TINY


class _Series:
    """Some rows of sales, with running sums that give the rate between any two periods at once."""

    def __init__(self, demand: Floats, exposure: Floats) -> None:
        self.periods = demand.shape[1]
        self._sold, self._exposed = (np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1) for values in (demand, exposure))
        self.mean, self.dispersion = _mean_and_dispersion(demand, exposure)

    def steps(self, year: int) -> tuple[Indices, Floats]:
        """The period from which each row has had a new level, and the log of that over the old, which may be 0."""
        width, lasting = (max(round(share * year), 2) for share in (_NEARBY, _LASTING))
        start, change = np.zeros(len(self.mean), np.intp), np.zeros(len(self.mean))
        if self.periods < 2 * width + max(lasting, 2 * width):
            return start, change
        starts = np.arange(2 * width, self.periods - max(lasting, 2 * width) + 1)
        # The first guess finds a small step in noisy sales, and the second one that a strong season hides from it.
        for at in (self._best_split(starts), self._sharpest_jump(starts, width)):
            found = self._step_at(at, year, width)
            start, change = np.where(found != 0, at, start), np.where(found != 0, found, change)
        return start, change

    def _best_split(self, starts: Indices) -> Indices:
        """The period from which a new level would explain the most."""
        sold, exposed = (sums[:, starts[0] : starts[-1] + 1] for sums in (self._sold, self._exposed))
        excess = sold - self.mean[:, None] * exposed
        return starts[np.argmax(excess**2 / (exposed * (self._exposed[:, -1:] - exposed) + 1), axis=1)]

    def _sharpest_jump(self, starts: Indices, width: int) -> Indices:
        sold, exposed = (sums[:, width:] - sums[:, :-width] for sums in (self._sold, self._exposed))
        rates = np.maximum(sold, 0.0) / (exposed + _TINY)
        earlier, before, after, later = (rates[:, turn * width :][:, : len(starts)] for turn in range(4))
        # An even slope adds three times as much to the outer difference as to the inner.
        jump = 3 * (after - before) - (later - earlier)
        return starts[np.argmax(jump**2 / (before + after + self.dispersion[:, None]), axis=1)]

    def _step_at(self, at: Indices, year: int, width: int) -> Floats:
        change, error = self._change(at, year, width)
        jump, jump_error = self._jump(at, year, width)
        is_large = np.abs(change) > np.maximum(np.log(_LEAST_RATIO), _STANDARD_ERRORS_OF_THE_CHANGE * error)
        least_jump = np.maximum(_SHARE_AT_ONCE * np.abs(change), _STANDARD_ERRORS_OF_THE_JUMP * jump_error)
        return change * (is_large & (change > -np.log(_DEEPEST_FALL)) & (jump * np.sign(change) > least_jump))

    def _change(self, at: Indices, year: int, fewest: int) -> tuple[Floats, Floats]:
        """The log of the new level over the old, with its error.

        Like seasons are compared, if there are enough, and the growth that the other periods show is taken off.
        """
        start, stop, last = np.maximum(at - year, 0), np.minimum(at, self.periods - year), self.periods - year
        across, error_across = self._log_ratio(start, stop, start + year, stop + year)
        first, end = np.where(start > last - stop, (0 * start, start), (stop, 0 * stop + last))
        growth = self._log_ratio(first, end, first + year, end + year)[0] * (end - first >= 2 * fewest)

        whole, error = self._log_ratio(0, at, at, self.periods)
        middle = (at + self.periods) // 2
        drifts = self._log_ratio(0, at // 2, at // 2, at)[0], self._log_ratio(at, middle, middle, self.periods)[0]
        is_level = np.maximum(*np.abs(drifts)) < _MOST_DRIFT * np.abs(whole)
        change, error = np.where(stop - start >= fewest, (across - growth, error_across), (whole * is_level, error))
        return change, error

    def _jump(self, at: Indices, year: int, width: int) -> tuple[Floats, Floats]:
        """The log of the sales just after over those just before, less what the season does there, with its error.

        Another year shows the season, or else the slope on either side does.
        """
        jump, error = self._log_ratio(at - width, at, at, at + width)
        other = np.where(at - year >= width, at - year, at + year)
        in_other_year = self._log_ratio(other - width, other, other, other + width)[0]
        slope = (self._log_ratio(at - 2 * width, at - width, at + width, at + 2 * width)[0] - jump) / 2
        return jump - np.where(other + width <= self.periods, in_other_year, slope), error

    def _log_ratio(self, *bounds: Indices | int) -> tuple[Floats, Floats]:
        """Of the rate in a later stretch over that in an earlier, with its error. Each has a start and a stop."""
        rows = np.arange(len(self.mean))
        ends = [np.clip(bound, 0, self.periods) for bound in bounds]
        sold, exposed = (
            np.maximum([sums[rows, ends[1]] - sums[rows, ends[0]], sums[rows, ends[3]] - sums[rows, ends[2]]], 0.0)
            for sums in (self._sold, self._exposed)
        )
        is_seen = np.all(exposed > _TINY, axis=0)
        sold += _HALF_A_UNIT * self.dispersion
        before, after = np.log(sold / (exposed + _TINY))
        return (after - before) * is_seen, np.sqrt(self.dispersion * (1 / sold).sum(axis=0))
