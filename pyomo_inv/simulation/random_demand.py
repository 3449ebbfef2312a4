"""A policy measured on random demand of its own model. None of the model's formulas is used."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.model.instance import Instance, model_of, process_of
from pyomo_inv.model.review_formulas import grain_of
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.simulation.sampling import (
    MOST_LOOKS,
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
from pyomo_inv.simulation.simulators import FlowingStock, LumpyStock, Shelves
from pyomo_inv.support.arrays import Floats, Indices, Mask, take
from pyomo_inv.support.diagnostics import Diagnostic, Setting, Words, warning
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.memory import require_memory
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.phrases import first_few
from pyomo_inv.support.progress import Progress
from pyomo_inv.support.time_units import DAYS

# A small catalogue is run many times side by side, which costs little more than once.
_SHELVES_WANTED, _MOST_RUNS = 1000, 100
_LEAST_WARM_UP_DAYS = 30
# A block of items is also kept to so many orders on their way. Beside the block, each item has about 40 results.
_MOST_UNDER_WAY = 2**23
_BYTES_AN_ITEM = 8 * 40

# With this many steps in a lead time, its demand's deviation is right within half a percent.
_STEPS_A_LEAD_TIME, _FEWEST_STEPS_A_LEAD_TIME = 32, 4
_SHORTEST_STEP, _LONGEST_STEP = 1 / 24, 1.0  # days
_FEWEST_STEPS = 10
_STEPS_A_DRAW = 32

# Lumpy stock takes no steps, so these only measure its time.
_LUMPY_STEPS = 1000
_MOST_LUMPY_LOOKS = 250  # each holds up every shelf's clock
# The most orders that are simulated, for one shelf and for all. Each takes some minutes.
_MOST_ORDERS, _MOST_ORDERS_IN_ALL = 10**5, 10**8


@dataclass(frozen=True, eq=False)
class Scenario:
    """What is simulated, and for how long. Time is counted in steps, from the start of the warm-up."""

    stock: Callable[[slice], FlowingStock | LumpyStock]  # a shelf for each of these items in each run, run after run
    step_days: float
    warm_up: int
    steps: int  # that are measured
    runs: int
    review_days: float | None  # None for continuous review
    looks: Sequence[float]  # when the stock on hand is held against the limits
    diagnostics: list[Diagnostic]
    most_under_way: float = 1.0  # about how many orders a shelf may have on their way at once


def measure_random(
    instance: Instance, rule: OrderRule, years: float, review_days: float | None, seed: int
) -> Measurements:
    """Run the rule for `years` after a warm-up, a block of items at a time."""
    require_memory(_BYTES_AN_ITEM * len(instance), f"A simulation of {len(instance):,} items", "Give fewer items.")
    scenario = random_scenario(instance, rule, years, review_days, seed)
    limits = StockLimits(instance, scenario.looks, scenario.runs)
    shelves = min(MOST_SHELVES, int(_MOST_UNDER_WAY / max(scenario.most_under_way, 1.0)))
    block_spans = spans(len(instance), max(shelves // scenario.runs, 1))
    blocks: list[Estimates] = []
    with Progress("Simulating") as progress:

        def report(now: float) -> None:
            progress.update((len(blocks) + now / (scenario.warm_up + scenario.steps)) / len(block_spans))

        for span in block_spans:
            blocks.append(_run_block(instance, scenario, span, limits, report))
    measured_years = scenario.steps * scenario.step_days / DAYS["year"]
    return Measurements(blocks, limits, measured_years, scenario.runs, scenario.review_days, scenario.diagnostics)


def _run_block(
    instance: Instance, scenario: Scenario, span: slice, limits: StockLimits, report: Callable[[float], None]
) -> Estimates:
    stock, weights, looks = scenario.stock(span), limits.weights(span), deque(enumerate(limits.looks))

    def tally_until(end: int) -> Tally:
        while looks and looks[0][1] <= end:
            look, moment = looks.popleft()
            stock.run_until(moment, report)
            on_hand = stock.shelves.on_hand().reshape(scenario.runs, -1)
            limits.usage[:, look] += np.einsum("kn,rn->kr", weights, on_hand)
        stock.run_until(end, report)
        return stock.shelves.take_tally()

    tally_until(scenario.warm_up)
    measured = batches(scenario.warm_up, scenario.steps, scenario.runs)
    fields = np.array([tally_until(batch.stop) for batch in measured]).swapaxes(0, 1)
    # Each batch of each run is a sample.
    sums = Tally(*fields.reshape(len(fields), -1, span.stop - span.start))
    steps = np.repeat([len(batch) for batch in measured], scenario.runs)[:, None]
    step_years = scenario.step_days / DAYS["year"]
    return Estimates.of(instance, span, sums, np.broadcast_to(steps * step_years, sums.orders.shape), step_years)


def random_scenario(
    instance: Instance, rule: OrderRule, years: float, review_days: float | None, seed: int
) -> Scenario:
    """`review_days` is 0 for continuous review, and None for the instance's own."""
    check_positive("years", years)
    review_days = instance.review_days if review_days is None else review_days
    if review_days != 0:
        check_positive("review days", review_days)
    runs = int(np.clip(_SHELVES_WANTED // len(instance), 1, _MOST_RUNS))
    make = _flowing_scenario if model_of(instance).is_normal else _lumpy_scenario
    return make(instance, rule, years, review_days, runs, np.random.default_rng(seed))


def _flowing_scenario(
    instance: Instance, rule: OrderRule, years: float, review_days: float, runs: int, random: np.random.Generator
) -> Scenario:
    """A gamma process, which is never negative and has the item's μ and σ over a lead time of μ/D."""
    lead_days = model_lead_days(instance)
    step, review_every = _step_and_review(instance, rule, review_days)
    steps = max(round(years * DAYS["year"] / step), _FEWEST_STEPS)
    warm_up = min(math.ceil(max(2 * lead_days.max(), _LEAST_WARM_UP_DAYS) / step), steps)
    works = [
        _Work("steps for each item", steps / years, MOST_STEPS),
        _Work("steps over all the items", steps / years * runs * len(instance), MOST_STEPS_IN_ALL),
    ]
    _check_size(years, 0.0, works, "leave out the items with the shortest lead times")
    first_stock = rule.point + rule.quantity * random.random((runs, len(instance)))

    def stock(span: slice) -> FlowingStock:
        demands = _gamma_demands(instance, span, runs, step, warm_up + steps, random)
        lead_steps = lead_days[_items_of_shelves(span, runs)] / step
        return FlowingStock(_shelves(instance, rule, span, first_stock), demands, lead_steps, review_every)

    looks = [before + 1 for before in look_steps(lead_days.max() / step, warm_up, steps)]
    review = review_every * step if review_every else None
    return Scenario(stock, step, warm_up, steps, runs, review, looks, _flow_warnings(instance, step))


def _varies(instance: Instance) -> Mask:
    return instance.stocked & (instance.lead_time_demand_sd > 0) & (instance.lead_time_demand > 0)


def _step_and_review(instance: Instance, rule: OrderRule, review_days: float) -> tuple[float, int | None]:
    """The days in a step, and the steps between reviews."""
    shortest_lead = model_lead_days(instance)[_varies(instance)].min(initial=math.inf)
    if review_days:  # the wait for the next review outweighs what a coarser step blurs
        longest = float(np.clip(shortest_lead / _FEWEST_STEPS_A_LEAD_TIME, _SHORTEST_STEP, _LONGEST_STEP))
        review_every = math.ceil(review_days / longest - 1e-9)
        return review_days / review_every, review_every
    stocked = instance.stocked
    shortest_cycle = (rule.quantity[stocked] / (instance.demand[stocked] / DAYS["year"])).min(initial=math.inf)
    fine = min(shortest_lead / _STEPS_A_LEAD_TIME, shortest_cycle / 2)
    return float(np.clip(fine, _SHORTEST_STEP, _LONGEST_STEP)), None


def _gamma_demands(
    instance: Instance, span: slice, runs: int, step_days: float, steps: int, random: np.random.Generator
) -> Iterator[Floats]:
    items = _items_of_shelves(span, runs)
    varies, mean = _varies(instance)[items], instance.demand[items] / DAYS["year"] * step_days
    scale = instance.lead_time_demand_sd[items] ** 2 / np.where(varies, instance.lead_time_demand[items], 1.0)
    shape = np.where(varies, mean / np.where(varies, scale, 1.0), 0.0)
    for _ in range(0, steps, _STEPS_A_DRAW):
        yield from random.standard_gamma(shape, (_STEPS_A_DRAW, len(shape))) * scale + mean * ~varies


def _flow_warnings(instance: Instance, step_days: float) -> list[Diagnostic]:
    has_no_mean = instance.stocked & (instance.lead_time_demand_sd > 0) & (instance.lead_time_demand == 0)
    is_too_quick = _varies(instance) & (model_lead_days(instance) / step_days < _FEWEST_STEPS_A_LEAD_TIME - 0.01)
    reasons = [
        (has_no_mean, "with a mean of 0 it could vary only by being negative, so it is steady"),
        (is_too_quick, "its lead time is under four steps, so the demand in it varies too little"),
    ]
    texts = [
        f"The simulated demand is off for {first_few(instance.items[marked])}: {reason}."
        for marked, reason in reasons
        if marked.any()
    ]
    return [warning("demand-not-as-modelled", text) for text in texts]


def _lumpy_scenario(
    instance: Instance, rule: OrderRule, years: float, review_days: float, runs: int, random: np.random.Generator
) -> Scenario:
    process = replace(process_of(instance), review=np.full(len(instance), review_days / DAYS["year"]))
    longest_wait = (process.lead_time + 3 * process.lead_time_sd + process.review).max()
    warm_up_years = max(2 * longest_wait, _LEAST_WARM_UP_DAYS / DAYS["year"])
    reviews = 1 / process.review if review_days else np.inf
    orders = np.minimum(process.rate / np.where(rule.quantity > 0, rule.quantity, np.inf), reviews)
    orders = np.maximum(orders, 1.0)  # a new level, each year, is as much work as an order
    works = [
        _Work("orders for the busiest item", orders.max(), _MOST_ORDERS),
        _Work("orders over all the items", orders.sum() * runs, _MOST_ORDERS_IN_ALL),
    ]
    _check_size(years, warm_up_years, works, "review less often with " + Setting("review_days"))

    step_years = years / _LUMPY_STEPS
    warm_up = math.ceil(warm_up_years / step_years)
    first_stock = _spread_positions(process, rule, instance.pack_size, runs, random)

    def stock(span: slice) -> LumpyStock:
        own = process.of_items(_items_of_shelves(span, runs))
        return LumpyStock(_shelves(instance, rule, span, first_stock), own, step_years, random)

    looks = at_random_moments(look_steps(0, warm_up, _LUMPY_STEPS, min(MOST_LOOKS // runs, _MOST_LUMPY_LOOKS)), random)
    return Scenario(
        stock,
        step_days=step_years * DAYS["year"],
        warm_up=warm_up,
        steps=_LUMPY_STEPS,
        runs=runs,
        review_days=review_days or None,
        looks=looks,
        diagnostics=[],
        most_under_way=(orders * process.lead_time).max(),
    )


def _spread_positions(
    process: DemandProcess, rule: OrderRule, pack_size: Floats, runs: int, random: np.random.Generator
) -> Floats:
    """Any position above r and up to r + Q that sales and orders can reach, so a slow mover needs no time to settle."""
    share = 1 - random.random((runs, len(rule.point)))
    grain = grain_of(process, pack_size, rule.quantity)
    unit = np.where(grain > 0, grain, 1.0)
    on_grain = (np.floor(rule.point / unit + 1e-9) + np.ceil(share * np.round(rule.quantity / unit))) * unit
    return np.where(grain > 0, on_grain, rule.point + share * rule.quantity)


def _items_of_shelves(span: slice, runs: int) -> Indices:
    return np.tile(np.arange(span.start, span.stop), runs)


def _shelves(instance: Instance, rule: OrderRule, span: slice, first_stock: Floats) -> Shelves:
    """`first_stock` has a row a run and a column for every item."""
    items = _items_of_shelves(span, len(first_stock))
    return Shelves(take(rule, items), instance.backorder_fraction[items], first_stock[:, span].ravel())


class _Work(NamedTuple):
    what: str
    a_year: float
    most: int


def _check_size(years: float, warm_up_years: float, works: list[_Work], fix: Words) -> None:
    """Refuse by the tightest limit, so that the advice is enough."""
    work = min(works, key=lambda each: each.most / each.a_year)
    fitting_years = work.most / work.a_year - warm_up_years
    if years <= fitting_years:
        return
    if fitting_years > 0:
        second_digit = 10.0 ** (math.floor(math.log10(fitting_years)) - 1)
        advised = float(f"{0.99 * fitting_years // second_digit * second_digit:g}")
        fix = "give " + Setting("years", int(advised) if advised.is_integer() else advised) + " or fewer, or " + fix
    size = f"{years:g} years are about {(years + warm_up_years) * work.a_year:,.0f} {work.what}"
    raise InputError(f"{size}, and the limit is {work.most:,}. To fit, " + fix + ".", code="too-much-work")
