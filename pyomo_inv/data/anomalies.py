"""What is not ordinary demand in a history: late starts, stops, likely stock-outs and one-off orders.

If an item is steady, every arrangement of its selling and idle periods is as likely as any other. The tests here
rest on that alone, so they hold for a slow or lumpy item as they do for a fast one.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr, gammaln

from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.progress import check_stop
from pyomo_inv.support.time_units import DAYS

# The share of steady items that each of the three tests may accuse wrongly.
FALSE_ALARMS = 0.003
# An item whose sales are too large for it ever to be idle by chance needs less evidence from the arrangement.
NEVER_BY_CHANCE = 1e-4
FALSE_ALARMS_IF_NEVER_IDLE = 0.05
# A run is an off season if the same time of other years is at most this busy, relative to the item's usual.
OFF_SEASON = 0.2

_CHANCE_OF_A_DAY_OFF = 0.05  # four weeks of trade show a weekend at this
_SHORTEST_RUN = 2
_FEWEST_NEIGHBOURS = 8  # periods on each side of a run, which show how often the item was selling then
_BLOCK_CELLS = 2**19

# A one-off is this many times the largest ordinary period, and this many deviations above their mean.
TIMES_THE_NEXT = 3
DEVIATIONS = 10
# An item needs this many ordinary selling periods for each one-off. More peaks than that are its way of selling.
ORDINARY_PERIODS = 5
MOST_AN_ITEM = 3


class Runs(NamedTuple):
    """Each run covers one item's periods from `start` up to, but not including, `stop`."""

    item: Indices
    start: Indices
    stop: Indices

    def only(self, chosen: Mask) -> "Runs":
        return Runs(self.item[chosen], self.start[chosen], self.stop[chosen])

    def cells(self, shape: tuple[int, int]) -> Mask:
        """The cells that lie in a run."""
        edges = np.zeros((shape[0], shape[1] + 1), np.int8)
        edges[self.item, self.start] = 1
        edges[self.item, self.stop] -= 1
        return np.cumsum(edges, axis=1, out=edges)[:, :-1].view(bool)


class ZeroRuns(NamedTuple):
    late_starts: Runs
    stops: Runs
    stock_outs: Runs


NO_RUNS = Runs(*np.empty((3, 0), np.intp))


def find_zero_runs(sales: Any, on_sale: Mask | None, periods_a_year: float, among: Indices | None = None) -> ZeroRuns:
    """The runs that chance does not explain, of all the items or `among` some.

    A cell that is known not to have been `on_sale` is no evidence.
    """
    is_open = ~closed_periods(sales)
    items = np.arange(sales.shape[0]) if among is None else among
    found = [[NO_RUNS] * len(ZeroRuns._fields)]
    for block in spans(len(items), max(_BLOCK_CELLS // sales.shape[1], 1)):
        check_stop()
        rows = items[block]
        dense = sales[rows].toarray()
        could_sell = is_open if on_sale is None else is_open & on_sale[rows]
        if periods_a_year == DAYS["year"]:
            could_sell = could_sell & ~_days_off(dense)
        kinds = _Block(dense, could_sell, round(periods_a_year)).unexplained_runs()
        found.append([runs._replace(item=rows[runs.item]) for runs in kinds])
    return ZeroRuns(*(Runs(*np.concatenate(blocks, axis=1)) for blocks in zip(*found, strict=True)))


def find_one_offs(sales: Any, periods_a_year: float) -> tuple[Indices, Indices]:
    """The item and the period of each. Peaks that follow one another, or recur after a year, are a season."""
    items = np.flatnonzero(np.diff(sales.indptr) > ORDINARY_PERIODS)
    if not len(items):
        return items, items
    rest = sales[items]  # a copy, from which the peaks are taken one by one
    selling = np.diff(rest.indptr)
    peaks: list[Indices] = []
    one_offs = np.zeros(len(items), np.intp)
    largest, place = _largest(rest)
    for count in range(1, MOST_AN_ITEM + 1):
        peak = largest
        peaks.append(rest.indices[place])
        rest.data[place] = 0
        largest, place = _largest(rest)
        mean = rest.sum(axis=1) / (selling - count)
        variance = np.add.reduceat(rest.data**2, rest.indptr[:-1]) / (selling - count) - mean**2
        deviation = np.sqrt(np.maximum(variance, mean))  # at least a Poisson's
        stands_out = (peak >= TIMES_THE_NEXT * largest) & (peak > mean + DEVIATIONS * deviation)
        for one, other in combinations(peaks, 2):
            stands_out &= ~_same_season(np.abs(one - other), periods_a_year)
        one_offs[stands_out & (selling - count >= count * ORDINARY_PERIODS)] = count
    rank, row = np.nonzero(np.arange(MOST_AN_ITEM)[:, None] < one_offs)
    return items[row], np.array(peaks)[rank, row]


def closed_periods(sales: Any) -> Mask:
    """The periods in which nothing sold although so many items might have: Sundays, holidays, gaps in an export."""
    empty = np.bincount(sales.indices, minlength=sales.shape[1]) == 0
    return empty & (chance_of_no_sales(sales) < NEVER_BY_CHANCE)


def chance_of_no_sales(sales: Any) -> float:
    """The chance that every item is idle in a given period, if they are independent."""
    return float(np.prod(1 - np.diff(sales.indptr) / sales.shape[1]))


def _days_off(daily_sales: Floats) -> Mask:
    """The cells that fall on a weekday on which their item seldom or never sells."""
    week = round(DAYS["week"])
    sold_on = np.column_stack([np.count_nonzero(daily_sales[:, day::week], axis=1) for day in range(week)])
    is_quiet = sold_on <= OFF_SEASON * sold_on.max(axis=1, keepdims=True)
    is_no_chance = bdtr(sold_on, sold_on.sum(axis=1, keepdims=True), 1 / week) < _CHANCE_OF_A_DAY_OFF
    return (is_quiet & is_no_chance)[:, np.arange(daily_sales.shape[1]) % week]


def runs_of(marked: Mask) -> Runs:
    """The runs of marked cells in each row."""
    item, edge = np.nonzero(np.diff(marked, axis=1, prepend=False, append=False))
    return Runs(item[::2], edge[::2], edge[1::2])


class _Block:
    """Some items' sales, with running counts that tell at once how often one sold between two periods."""

    def __init__(self, sales: Floats, could_sell: Mask, year: int) -> None:
        self.sales, self.year = sales, year
        self.periods = sales.shape[1]
        selling = sales > 0
        self.sold_before = _running_count(selling)
        self.counted_before = _running_count(selling | could_sell)
        self.selling_periods = self.sold_before[:, -1]
        self.first = selling.argmax(axis=1)
        self.end = self.periods - selling[:, ::-1].argmax(axis=1)  # just after the last sale
        idle = runs_of(~selling)
        self.idle = idle.only((self.counted(idle) > 0) & (self.selling_periods[idle.item] > 1))

    def sold(self, runs: Runs) -> Indices:
        return self.sold_before[runs.item, runs.stop] - self.sold_before[runs.item, runs.start]

    def counted(self, runs: Runs) -> Indices:
        return self.counted_before[runs.item, runs.stop] - self.counted_before[runs.item, runs.start]

    def unexplained_runs(self) -> ZeroRuns:
        long_enough = self.counted(self.idle) >= _SHORTEST_RUN
        runs, never_idle = self.idle.only(long_enough), self._never_idle()[long_enough]
        suspects = runs.only(never_idle | (self._too_long(runs) & self._sudden(runs)))
        leading, trailing = suspects.start == 0, suspects.stop == self.periods

        # Each finding shortens the item's life, and only its life can show a season.
        born, ended = np.zeros(len(self.sales), np.intp), np.full(len(self.sales), self.periods)
        late_starts = self._but_off_seasons(suspects.only(leading), born, ended)
        born[late_starts.item] = late_starts.stop
        stops = self._but_off_seasons(suspects.only(trailing), born, ended)
        ended[stops.item] = stops.start
        return ZeroRuns(late_starts, stops, self._but_off_seasons(suspects.only(~leading & ~trailing), born, ended))

    def _too_long(self, runs: Runs) -> Mask:
        """Whether few arrangements of the item's sales leave such a run, with its outermost sales kept in place."""
        leading, trailing = runs.start == 0, runs.stop == self.periods
        free = Runs(
            runs.item,
            np.where(leading, 0, self.first[runs.item] + 1),
            np.where(trailing, self.periods, self.end[runs.item] - 1),
        )
        periods, sold = self.counted(free), self.sold(free)
        chance = np.exp(_log_choose(periods - self.counted(runs), sold) - _log_choose(periods, sold))
        places = np.where(leading | trailing, 1, sold + 1)
        return places * chance < FALSE_ALARMS

    def _sudden(self, runs: Runs) -> Mask:
        """Whether the item sold often on both sides of a run within its life, and was not just in a slow spell."""
        reach = np.maximum(runs.stop - runs.start, _FEWEST_NEIGHBOURS)
        before = Runs(runs.item, np.maximum(runs.start - reach, self.first[runs.item]), runs.start)
        after = Runs(runs.item, runs.stop, np.minimum(runs.stop + reach, self.end[runs.item]))
        slower = np.minimum(self._selling_share(before), self._selling_share(after))
        at_an_end = (runs.start == 0) | (runs.stop == self.periods)
        return at_an_end | ((1 - slower) ** self.counted(runs) < FALSE_ALARMS)

    def _never_idle(self) -> Mask:
        """For each idle run, whether its item sells in quantity in every period but for a few such runs.

        This finds what a short history cannot show by its arrangement alone, such as four idle months in twelve.
        """
        item, length = self.idle.item, self.counted(self.idle)
        implausible = (length >= _SHORTEST_RUN) & (self._log_chance_of_zero()[item] * length < np.log(NEVER_BY_CHANCE))
        has_ordinary_gap = np.isin(item, item[~implausible])

        # The chance that the idle periods fall into this many runs. With so few, fewer still add next to nothing.
        runs, sold, periods = np.bincount(item)[item], self.selling_periods[item], self.counted_before[item, -1]
        arrangements = _log_choose(sold + 1, runs) + _log_choose(periods - sold - 1, runs - 1)
        # Of the places for a lone run, only two are at an end. A slow mover is not held to this stricter count.
        at_an_end = (self.idle.start == 0) | (self.idle.stop == self.periods)
        arrangements[at_an_end & (runs == 1) & (sold > 2 * length)] = np.log(2)
        chance = np.exp(arrangements - _log_choose(periods, sold))
        bunched = chance < FALSE_ALARMS_IF_NEVER_IDLE / runs**2  # each further run is a bolder claim
        # Two sales in a row can show a launch, but no more than that.
        sold_enough = (sold > 2) | (self.first[item] == self.periods - 2)
        return ~has_ordinary_gap & bunched & sold_enough & (2 * runs <= sold)

    def _log_chance_of_zero(self) -> Floats:
        """For each item, under a negative binomial that is fitted to its selling periods."""
        sold = np.maximum(self.selling_periods, 1)
        mean = self.sales.sum(axis=1) / sold
        variance = np.einsum("ij,ij->i", self.sales, self.sales) / sold - mean**2
        rate = np.maximum(mean - 1, 0)  # any sale is at least one unit, so that unit is no evidence
        dispersion = np.maximum(variance / np.maximum(rate, 1) - 1, 1e-9)
        return -rate * np.log1p(dispersion) / dispersion

    def _but_off_seasons(self, runs: Runs, born: Indices, ended: Indices) -> Runs:
        """The runs but for those that recur a year earlier or later."""
        item, life = runs.item, (born[runs.item], ended[runs.item])
        others = [
            Runs(item, np.clip(runs.start + shift, *life), np.clip(runs.stop + shift, *life))
            for shift in (-self.year, self.year)
        ]
        sold, counted = sum(map(self.sold, others)), sum(map(self.counted, others))
        usual = self._selling_share(Runs(item, self.first[item], self.end[item]))
        comparable = (runs.stop - runs.start < self.year) & (3 * counted >= self.counted(runs))
        return runs.only(~(comparable & (sold <= OFF_SEASON * usual * counted)))

    def _selling_share(self, runs: Runs) -> Floats:
        return self.sold(runs) / np.maximum(self.counted(runs), 1)


def _running_count(marked: Mask) -> Any:
    """For each period, and for the end, the number of marked cells before it in its row."""
    counts = np.zeros((marked.shape[0], marked.shape[1] + 1), np.int32)
    np.cumsum(marked, axis=1, out=counts[:, 1:])
    return counts


def _log_choose(total: Indices, chosen: Indices) -> Floats:
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)


def _largest(sales: Any) -> tuple[Any, Indices]:
    """Each row's largest value, and its place among the stored values. No row is empty."""
    largest = np.maximum.reduceat(sales.data, sales.indptr[:-1])
    places = np.flatnonzero(sales.data == np.repeat(largest, np.diff(sales.indptr)))
    return largest, places[np.searchsorted(places, sales.indptr[:-1])]


def _same_season(apart: Indices, periods_a_year: float) -> Any:
    from_anniversary = np.abs(apart - np.round(apart / periods_a_year) * periods_a_year)
    return from_anniversary < 1.5
