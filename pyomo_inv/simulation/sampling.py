"""How a simulation is measured, on random and on real demand alike: in batches of time, and by looks at the stock."""

import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pyomo_inv.model.instance import Instance, rows_of, values_of
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.diagnostics import Diagnostic
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.time_units import DAYS

# The most steps that are simulated, for one item and for all. Each takes some minutes.
MOST_STEPS, MOST_STEPS_IN_ALL = 5 * 10**6, 10**10
MOST_LOOKS = 4000
# The items are measured in blocks of at most so many shelves, which bounds the memory.
MOST_SHELVES = 16_384
# Where the runs are fewer, each is cut into batches of time.
FEWEST_SAMPLES = 10


class Tally(NamedTuple):
    """Running sums for each shelf."""

    demanded: Floats
    short: Floats
    stock_time: Floats  # units on hand, times steps
    orders: Floats
    cycles: Floats  # each ends when an order arrives
    good_cycles: Floats  # those without a shortage
    peaks: Floats  # the units on hand just after each arrival

    @classmethod
    def zeros(cls, size: int) -> "Tally":
        return cls(*np.zeros((len(cls._fields), size)))


class Estimates(NamedTuple):
    """The figures of a block of items, each by its name."""

    means: dict[str, Floats]  # NaN where there was nothing to measure
    half_widths: dict[str, Floats]
    deviations: dict[str, Floats]  # of each sample, summed over the items
    units: Floats  # demanded and short, in each sample
    values: Floats  # the same by value, which is 0 if the items have none

    @classmethod
    def of(cls, instance: Instance, span: slice, sums: Tally, years: Floats, stock_years: float) -> "Estimates":
        """`sums` and `years` have a row a sample and a column an item. `stock_years` is the unit of `stock_time`."""
        held = sums.stock_time * stock_years
        cost = instance.order_cost[span] * sums.orders + instance.holding_cost[span] * held
        ratios = {
            "cost": (cost + instance.shortage_cost[span] * sums.short, years),
            "cycle_service": (sums.good_cycles, sums.cycles),
            "fill_rate": (sums.demanded - sums.short, sums.demanded),
            "average_stock": (held, years),
            "orders": (sums.orders, years),
            "peak_stock": (sums.peaks, sums.cycles),
        }
        counted, values = np.array([sums.demanded, sums.short]), values_of(instance)
        by_value = np.zeros(counted.shape[:2]) if values is None else counted @ values[span]
        estimates = cls({}, {}, {}, counted.sum(axis=2), by_value)
        for name, (above, below) in ratios.items():
            estimates.means[name], deviations = ratio(above, below)
            estimates.half_widths[name] = half_width(deviations)
            estimates.deviations[name] = np.nansum(deviations, axis=1)
        return estimates


class StockLimits:
    """The limits on peak stock, and in `usage` what the stock on hand took of them: by limit, by look and by run."""

    def __init__(self, instance: Instance, looks: Sequence[float], runs: int) -> None:
        self.rows = [row for row in rows_of(instance) if row.limit.measure == "peak_stock"]
        self.looks = looks if self.rows else ()  # in steps from the start
        self.usage = np.zeros((len(self.rows), len(self.looks), runs))

    def weights(self, span: slice) -> Floats:
        """What a unit of each of these items takes, with a row a limit."""
        weights = np.zeros((len(self.rows), span.stop - span.start))
        for own, row in zip(weights, self.rows, strict=True):
            within = slice(*np.searchsorted(row.members, (span.start, span.stop)))
            own[row.members[within] - span.start] = row.coefficients[within]
        return weights


class Measurements(NamedTuple):
    """All that a simulation found, before it is held against the promises."""

    blocks: list[Estimates]
    limits: StockLimits
    years: float  # that were measured, in each run
    runs: int
    review_days: float | None  # None for continuous review
    diagnostics: list[Diagnostic]


def ratio(above: Floats, below: Floats) -> tuple[Floats, Floats]:
    """The ratio of the sums over the samples, and each sample's first-order deviation from it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = above.sum(0) / below.sum(0)
        return mean, (above - mean * below) / below.mean(0)


def half_width(deviations: Floats) -> Floats:
    """Of a 95% confidence interval. It is NaN for a single sample."""
    count = len(deviations)
    with np.errstate(divide="ignore", invalid="ignore"):
        return stdtrit(count - 1, 0.975) * np.sqrt((deviations**2).sum(0) / (count * (count - 1)))


def batches(first: int, length: int, runs: int) -> list[range]:
    """The measured time, cut into as many batches as these runs need to give an interval."""
    count = min(math.ceil(FEWEST_SAMPLES / runs), length)
    return [range(*ends) for ends in pairwise(first + length * batch // count for batch in range(count + 1))]


def look_steps(lead_steps: float, warm_up: int, steps: int, most: int = MOST_LOOKS) -> range:
    """Evenly spaced steps. The stock starts with nothing on order, so it is too high until a lead time has passed."""
    settling = min(max(math.ceil(lead_steps) - warm_up, 0), steps // 2)
    return range(warm_up + settling, warm_up + steps, math.ceil(steps / most))


def at_random_moments(steps: range, random: np.random.Generator) -> list[float]:
    """A moment between each of these steps and the next, so that the looks keep no rhythm with the reviews."""
    starts = np.array(steps)
    return (starts + random.random(len(starts)) * np.minimum(steps.step, steps.stop - starts)).tolist()


def model_lead_days(instance: Instance) -> Floats:
    """μ/D, the lead time that the normal model implies."""
    return instance.lead_time_demand / np.where(instance.stocked, instance.demand, np.inf) * DAYS["year"]


def check_positive(name: str, value: float) -> None:
    if not (isinstance(value, Real) and 1e-6 <= value < 1e6):
        raise InputError(f"The {name} must be a number above 0 and below a million, not {value!r}.")
