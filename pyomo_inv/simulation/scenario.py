"""What a simulation runs on, and running it a block of items at a time."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import NamedTuple, Protocol

import numpy as np

from pyomo_inv.model.instance import Instance, rows_of
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.simulation.shelves import Shelves, Tally
from pyomo_inv.support.arrays import Floats, Indices, Mask, take
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.time_units import DAYS

# The most that is simulated, for one shelf and for all. Each takes some minutes.
MOST_STEPS, MOST_STEPS_IN_ALL = 5 * 10**6, 10**10
MOST_ORDERS, MOST_ORDERS_IN_ALL = 10**5, 10**8

# Where the runs are fewer, each is cut into batches of time.
_FEWEST_SAMPLES = 10


class Stock(Protocol):
    """Shelves, and a way to take them through time."""

    shelves: Shelves

    def run_until(self, end: float, report: Callable[[float], None]) -> None:
        """Run on to this many steps from the start, and `report` the time now and then."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """Time is counted in steps, from the start of the warm-up."""

    stock: Callable[[slice], Stock]  # a shelf for each of these items in each run, run after run
    step_days: float
    warm_up: int
    steps: int  # that are measured
    runs: int
    review_days: float | None  # None for continuous review
    looks: Sequence[float]  # when the stock on hand is held against the limits
    warnings: list[str]
    counts: Callable[[slice, int], Mask] | None = None  # which items are measured in a step, if not all always are
    most_under_way: float = 1.0  # about how many orders a shelf may have on their way at once


def items_of_shelves(span: slice, runs: int) -> Indices:
    return np.tile(np.arange(span.start, span.stop), runs)


def shelves_for(instance: Instance, rule: OrderRule, span: slice, first_stock: Floats) -> Shelves:
    """`first_stock` has a row a run and a column for every item."""
    items = items_of_shelves(span, len(first_stock))
    return Shelves(take(rule, items), instance.backorder_fraction[items], first_stock[:, span].ravel())


def look_steps(lead_steps: float, warm_up: int, steps: int, most: int) -> range:
    """Evenly spaced steps. The stock starts with nothing on order, so it is too high until a lead time has passed."""
    settling = min(max(math.ceil(lead_steps) - warm_up, 0), steps // 2)
    return range(warm_up + settling, warm_up + steps, math.ceil(steps / most))


def at_ends(steps: range) -> range:
    return range(steps.start + 1, steps.stop + 1, steps.step)


def at_random_moments(steps: range, random: np.random.Generator) -> list[float]:
    """A moment between each of these steps and the next, so that the looks keep no rhythm with the reviews."""
    starts = np.array(steps)
    return (starts + random.random(len(starts)) * np.minimum(steps.step, steps.stop - starts)).tolist()


def model_lead_days(instance: Instance) -> Floats:
    return instance.lead_time_demand / np.where(instance.stocked, instance.demand, np.inf) * DAYS["year"]


def most_orders(demand: Floats, quantity: Floats, reviews: float) -> Floats:
    """The orders that this demand can cause: one for each Q, and at most one a review."""
    return np.minimum(demand / np.where(quantity > 0, quantity, np.inf), reviews)


def check_positive(name: str, value: float) -> None:
    if not (isinstance(value, Real) and 1e-6 <= value < 1e6):
        raise InputError(f"The {name} must be a number above 0 and below a million, not {value!r}.")


class Batch(NamedTuple):
    steps: Floats  # in which each shelf was measured
    tally: Tally


class Simulator:
    """`usage` holds what the stock on hand takes of each `watched` limit: by limit, by look and by run."""

    def __init__(self, instance: Instance, scenario: Scenario) -> None:
        self._scenario = scenario
        self.watched = [row for row in rows_of(instance) if row.limit.measure == "peak_stock"]
        self._looks = scenario.looks if self.watched else ()
        self.usage = np.zeros((len(self.watched), len(self._looks), scenario.runs))

    def batches(self, span: slice, report: Callable[[float], None]) -> Iterator[Batch]:
        """Run these items, and `report` the share that is done."""
        scenario, weights = self._scenario, self._weights(span)
        stock, looks = scenario.stock(span), deque(enumerate(self._looks))

        def report_time(now: float) -> None:
            report(now / (scenario.warm_up + scenario.steps))

        def tally_until(end: int) -> Tally:
            while looks and looks[0][1] <= end:
                look, moment = looks.popleft()
                stock.run_until(moment, report_time)
                on_hand = stock.shelves.on_hand().reshape(scenario.runs, -1)
                self.usage[:, look] += np.einsum("kn,rn->kr", weights, on_hand)
            stock.run_until(end, report_time)
            return stock.shelves.take_tally()

        tally_until(scenario.warm_up)
        count = min(math.ceil(_FEWEST_SAMPLES / scenario.runs), scenario.steps)
        for first, last in pairwise(scenario.warm_up + scenario.steps * batch // count for batch in range(count + 1)):
            steps, sums = np.zeros(len(stock.shelves)), Tally.zeros(len(stock.shelves))
            for start, end, counted in self._stretches(span, first, last):
                steps += (end - start) * counted
                for total, values in zip(sums, tally_until(end), strict=True):
                    total += values * counted
            yield Batch(steps, sums)

    def _stretches(self, span: slice, first: int, last: int) -> Iterator[tuple[int, int, Mask | bool]]:
        """A batch's time in stretches, each with the shelves that are measured in it."""
        counts = self._scenario.counts
        if counts is None:
            yield first, last, True
            return
        for step in range(first, last):
            yield step, step + 1, counts(span, step)

    def _weights(self, span: slice) -> Floats:
        weights = np.zeros((len(self.watched), span.stop - span.start))
        for own, row in zip(weights, self.watched, strict=True):
            within = slice(*np.searchsorted(row.members, (span.start, span.stop)))
            own[row.members[within] - span.start] = row.coefficients[within]
        return weights
