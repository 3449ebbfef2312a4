"""A policy measured on the sales of a history, through the engine that `backtest` uses.

The two give the same figures where they score the same periods. The exception is a review more often than the history
has periods, for which a single run can afford more steps, and the demand model's own lumps.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from pyomo_inv.data.history import History, bad_holdout
from pyomo_inv.model.columns import Column, numbers
from pyomo_inv.model.instance import Instance, model_of, process_of
from pyomo_inv.model.solution import Solution
from pyomo_inv.simulation.engine import (
    MOST_STEPS_A_PERIOD,
    StepRecord,
    Supply,
    Timing,
    in_periods,
    run_rules,
    spread_evenly,
    warm_up_start,
)
from pyomo_inv.simulation.rules import Rule
from pyomo_inv.simulation.sampling import (
    FEWEST_SAMPLES,
    MOST_SHELVES,
    MOST_STEPS,
    MOST_STEPS_IN_ALL,
    Estimates,
    Measurements,
    StockLimits,
    Tally,
    at_random_moments,
    batches,
    check_positive,
    look_steps,
    model_lead_days,
)
from pyomo_inv.simulation.simulators import Lumps
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.diagnostics import Notes, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.memory import require_memory
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.phrases import amount, first_few
from pyomo_inv.support.progress import Progress
from pyomo_inv.support.time_units import DAYS, DEFAULT_REPLAN_DAYS
from pyomo_inv.tables.cells import rows_named

# A review that must move by more than this share, to fit the periods, is worth a warning.
_NOTABLE_SHIFT = 0.05
# For each batch a Tally and the time, and about 40 arrays for the engine and the results.
_BYTES_AN_ITEM = 8 * (FEWEST_SAMPLES * (len(Tally._fields) + 1) + 40)


def measure_history(
    solution: Solution, rule: Rule, history: History, holdout: int, review_days: float | None, seed: int
) -> Measurements:
    """Run the rule through the history, and measure its last `holdout` periods, or all if that is 0.

    `review_days` is for the normal model, which reviews once a period without it. The others have their own review.
    """
    instance = solution.instance
    if not 0 <= holdout < history.periods:
        raise bad_holdout(history, 0, history.periods - 1)
    require_memory(_BYTES_AN_ITEM * len(instance), f"A replay of {len(instance):,} items", "Give fewer items.")
    notes, review = Notes(), _review(instance, history, review_days)
    timing = _timing(instance, history, review, notes)
    sales, supply = _Sales(instance, history, notes), _supply(instance, history, seed)
    measured = holdout or history.periods
    scored_from = history.periods - measured
    start = _start(sales.history, supply, review, scored_from)
    # A replay of the whole history begins with full shelves, and a later start with the usual stock, as in `backtest`.
    on_hand = None if start else solution.per_item["reorder_point"] + solution.per_item["order_quantity"]

    steps, random = timing.steps_a_period, np.random.default_rng(seed)
    if not review:  # an order that waits for the next step would have gone out half a step before, on average
        supply = supply._replace(lead_time=np.maximum(supply.lead_time - 0.5 / steps, 0.0))
        _warn_of_joined_orders(solution, history.period_days / steps, notes)
    looks = look_steps(supply.lead_time.max() * steps, (scored_from - start) * steps, measured * steps)
    limits = StockLimits(instance, at_random_moments(looks, random), runs=1)
    if review < 1 and not model_of(instance).is_normal:
        lumps = Lumps(process_of(instance), 1 / (history.periods_a_year * steps), random)
        demand = _spread_in_lumps(sales.periods_from(start), timing, lumps)
    else:
        demand = spread_evenly(sales.periods_from(start), timing)

    run = run_rules({start: rule}, demand, supply, timing, sales.history, on_hand)
    scored = batches(scored_from, measured, runs=1)
    blocks = _estimates(_looked_at(run, limits, instance), instance, history, scored, sales.observed)

    days_between = history.period_days * timing.steps_a_review / steps if review else None
    return Measurements(blocks, limits, measured / history.periods_a_year, 1, days_between, notes.diagnostics)


class _Sales:
    """The history's sales of the plan's items.

    A period that was not observed sells the item's mean, so that the next one starts from a usual stock.
    """

    def __init__(self, instance: Instance, history: History, notes: Notes) -> None:
        rows = rows_named(instance.items, history.items)
        known = rows >= 0
        if not known.any():
            examples = f"such as {instance.items[0]!r}, is in the history, which has {history.items[0]!r}"
            raise InputError(f"No item of the plan, {examples}. Check " + Setting("key") + ".", code="no-items-match")
        self.observed: Mask = history.observed[rows] | (history.seldom_observed[rows] | ~known)[:, None]
        sold = history.sales[rows].multiply(known[:, None])
        self.history = History(instance.items, sold, history.period, start=history.start)  # in the plan's order
        self._sales = sold.multiply(self.observed).tocsc()
        self._mean = self._sales.sum(axis=1) / self.observed.sum(axis=1)
        self._is_whole = np.ones(len(rows), bool)
        self._is_whole[self._sales.indices[self._sales.data % 1 > 0]] = False

        if (absent := ~known & instance.stocked).any():
            names = first_few(instance.items[absent])
            notes.warn("items-without-history", f"The history lacks {names}, so they meet no demand.")
        if len(strangers := np.delete(history.items, rows[known])):
            notes.warn("unknown-items", f"Left out the history's {first_few(strangers)}, which the plan lacks.")
        if (gaps := ~self.observed.all(axis=1)).any():
            notes.warn(
                "periods-not-scored",
                f"The demand for {first_few(instance.items[gaps])} was not observed in some {history.period_name}s, "
                "before the first sale or while out of stock. Those are not scored.",
            )

    def periods_from(self, start: int) -> Iterator[Floats]:
        for period in range(start, self.observed.shape[1]):
            in_whole_units = np.floor(self._mean * (period + 1)) - np.floor(self._mean * period)
            usual = np.where(self._is_whole, in_whole_units, self._mean)
            yield np.where(self.observed[:, period], self._sales[:, period : period + 1].toarray()[:, 0], usual)


def _spread_in_lumps(periods: Iterator[Floats], timing: Timing, lumps: Lumps) -> Iterator[Floats]:
    """Each period's sales fall on its steps at random, as the model would have them.

    Spread evenly, a single unit would take the whole period to sell, and the reviews within it would see it too late.
    """
    for unsold in periods:
        for steps_left in range(timing.steps_a_period, 1, -1):
            rows, sold = np.flatnonzero(unsold), np.zeros(len(unsold))
            sold[rows] = lumps.beginning(rows, unsold[rows], np.full(len(rows), steps_left), 1 / steps_left)
            unsold = unsold - sold
            yield sold
        yield unsold


def _review(instance: Instance, history: History, review_days: float | None) -> float:
    """The periods between reviews, or 0 for continuous review."""
    if not model_of(instance).is_normal:
        review_days = instance.review_days
    elif review_days is None:
        review_days = history.period_days
    if review_days != 0:
        check_positive("review days", review_days)
    return float(in_periods(np.array(review_days), history))


def _timing(instance: Instance, history: History, review: float, notes: Notes) -> Timing:
    """That of `backtest`, but with more steps where its few cannot hold the reviews, since this runs only once."""
    if not review:
        timing = Timing(max(MOST_STEPS_A_PERIOD, math.ceil(history.period_days)), 1)
    elif review < 1 / MOST_STEPS_A_PERIOD:
        timing = Timing(round(1 / review), 1)
    else:
        timing = Timing.fitting(review)

    steps, most = timing.steps_a_period * history.periods, min(MOST_STEPS, MOST_STEPS_IN_ALL // len(instance))
    if steps > most:
        size = f"The replay takes {steps:,} steps, and the limit for these items is {most:,}. Review less often, with "
        raise InputError(size + Setting("review_days") + ", or give " + Setting("since") + ".", code="too-much-work")
    fitted = timing.steps_a_review / timing.steps_a_period
    if review and abs(fitted / review - 1) > _NOTABLE_SHIFT:
        days = amount(fitted * history.period_days, 3)
        notes.warn("review-moved", f"The review is every {days} days, to fit the history's periods.")
    return timing


def _warn_of_joined_orders(solution: Solution, step_days: float, notes: Notes) -> None:
    if (frequent := solution.per_item["orders"] > DAYS["year"] / step_days).any():
        notes.warn(
            "orders-joined",
            f"Continuous review is replayed with at most one order every {amount(24 * step_days, 3)} hours, so it "
            f"counts too few orders for {first_few(solution.instance.items[frequent])}.",
        )


def _supply(instance: Instance, history: History, seed: int) -> Supply:
    if not model_of(instance).is_normal:
        process = process_of(instance)
        mean, deviation = process.lead_time * DAYS["year"], process.lead_time_sd * DAYS["year"]
    elif "lead_time_days" in instance.columns:
        mean, deviation = _days(instance, "lead_time_days", None), _days(instance, "lead_time_sd_days", 0.0)
    else:  # an estimated μ has the undershoot in it, so μ/D serves only where the lead time itself is not given
        mean, deviation = model_lead_days(instance), np.zeros(len(instance))
    return Supply(in_periods(mean, history), in_periods(deviation, history), instance.backorder_fraction, seed)


def _days(instance: Instance, name: str, default: float | None) -> Floats:
    """A column that the normal model does not read, and so has not checked."""
    cells = instance.columns.get(name, np.zeros(len(instance)))
    days, faults = numbers(name, Column("a number of days", default), cells, instance.items)
    if faults:
        raise InputError(*faults)
    return days


def _start(history: History, supply: Supply, review: float, scored_from: int) -> int:
    """Where `backtest` starts by default, since under (r, nQ) the position never forgets where it began.

    If an order placed then would come after the scoring has begun, all the earlier periods are the warm-up.
    """
    in_force = max(round(DEFAULT_REPLAN_DAYS / history.period_days), 1)
    start = warm_up_start(history, supply.lead_time + review, scored_from, in_force)
    return start if start + max(supply.lead_time.max(), 1) <= scored_from else 0


def _looked_at(run: Iterator[StepRecord], limits: StockLimits, instance: Instance) -> Iterator[StepRecord]:
    """The same steps. As they pass, the stock on hand is held against the limits."""
    weights, looks = limits.weights(slice(0, len(instance))), deque(enumerate(limits.looks))
    for number, step in enumerate(run):
        while looks and looks[0][1] <= number + 1:
            look, moment = looks.popleft()
            limits.usage[:, look, 0] = weights @ step.on_hand_at(moment - number)
        yield step


def _estimates(
    run: Iterator[StepRecord], instance: Instance, history: History, scored: list[range], observed: Mask
) -> list[Estimates]:
    """Sum each batch of periods, leaving out those in which an item was not observed."""
    batch_of = {period: batch for batch, periods in enumerate(scored) for period in periods}
    sums = np.zeros((len(Tally._fields), len(scored), len(instance)))
    with Progress("Simulating") as progress:
        for step in run:
            progress.update(step.period / history.periods)
            if step.period in batch_of:
                counts = observed[:, step.period].copy()  # a column is slow to read seven times
                for total, values in zip(sums[:, batch_of[step.period]], _tally(step), strict=True):
                    total += values * counts

    period_years, blocks = 1 / history.periods_a_year, []
    for span in spans(len(instance), MOST_SHELVES):
        periods = np.array([observed[span, batch.start : batch.stop].sum(axis=1) for batch in scored])
        blocks.append(Estimates.of(instance, span, Tally(*sums[..., span]), periods * period_years, period_years))
    return blocks


def _tally(step: StepRecord) -> tuple[Floats | Mask, ...]:
    """The step's part of each field of a `Tally`."""
    peaks = np.maximum(step.net_after_arrival, 0.0) * step.arrived
    return step.demand, step.short, step.stock_time, step.ordered, step.arrived, step.arrived & ~step.late, peaks
