"""Scenarios of random demand: each demand model's own."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.model.instance import Instance, model_of, process_of
from pyomo_inv.model.review_formulas import grain_of
from pyomo_inv.simulation.flowing_stock import FlowingStock
from pyomo_inv.simulation.lumpy_stock import LumpyStock, RandomLumps
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.simulation.scenario import (
    MOST_ORDERS,
    MOST_ORDERS_IN_ALL,
    MOST_STEPS,
    MOST_STEPS_IN_ALL,
    Scenario,
    at_ends,
    at_random_moments,
    check_positive,
    items_of_shelves,
    look_steps,
    model_lead_days,
    most_orders,
    shelves_for,
)
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.support.time_units import DAYS

# A small catalogue is run many times side by side, which costs little more than once.
_SHELVES_WANTED, _MOST_RUNS = 1000, 100
_LEAST_WARM_UP_DAYS = 30

# With this many steps in a lead time, its demand's deviation is right within half a percent.
_STEPS_A_LEAD_TIME, _FEWEST_STEPS_A_LEAD_TIME = 32, 4
_SHORTEST_STEP, _LONGEST_STEP = 1 / 24, 1.0  # days
_FEWEST_STEPS = 10
_STEPS_A_DRAW = 32
_LOOKS = 4000  # in a run of flowing stock; in all runs of lumpy stock, where each holds up every shelf's clock

# Lumpy stock takes no steps, so these only measure its time.
_LUMPY_STEPS = 1000
_MOST_LUMPY_LOOKS = 250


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
        lead_steps = lead_days[items_of_shelves(span, runs)] / step
        return FlowingStock(shelves_for(instance, rule, span, first_stock), demands, lead_steps, review_every)

    looks = at_ends(look_steps(lead_days.max() / step, warm_up, steps, _LOOKS))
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
    items = items_of_shelves(span, runs)
    varies, mean = _varies(instance)[items], instance.demand[items] / DAYS["year"] * step_days
    scale = instance.lead_time_demand_sd[items] ** 2 / np.where(varies, instance.lead_time_demand[items], 1.0)
    shape = np.where(varies, mean / np.where(varies, scale, 1.0), 0.0)
    for _ in range(0, steps, _STEPS_A_DRAW):
        yield from random.standard_gamma(shape, (_STEPS_A_DRAW, len(shape))) * scale + mean * ~varies


def _flow_warnings(instance: Instance, step_days: float) -> list[str]:
    has_no_mean = instance.stocked & (instance.lead_time_demand_sd > 0) & (instance.lead_time_demand == 0)
    is_too_quick = _varies(instance) & (model_lead_days(instance) / step_days < _FEWEST_STEPS_A_LEAD_TIME - 0.01)
    reasons = [
        (has_no_mean, "with a mean of 0 it could vary only by being negative, so it is steady"),
        (is_too_quick, "its lead time is under four steps, so the demand in it varies too little"),
    ]
    return [
        f"The simulated demand is off for {first_few(instance.items[marked])}: {reason}."
        for marked, reason in reasons
        if marked.any()
    ]


def _lumpy_scenario(
    instance: Instance, rule: OrderRule, years: float, review_days: float, runs: int, random: np.random.Generator
) -> Scenario:
    process = replace(process_of(instance), review=review_days / DAYS["year"])
    longest_wait = (process.lead_time + 3 * process.lead_time_sd + process.review).max()
    warm_up_years = max(2 * longest_wait, _LEAST_WARM_UP_DAYS / DAYS["year"])
    orders = most_orders(process.rate, rule.quantity, 1 / process.review if review_days else np.inf)
    orders = np.maximum(orders, 1.0)  # a new level, each year, is as much work as an order
    works = [
        _Work("orders for the busiest item", orders.max(), MOST_ORDERS),
        _Work("orders over all the items", orders.sum() * runs, MOST_ORDERS_IN_ALL),
    ]
    _check_size(years, warm_up_years, works, "review less often with --review-days")

    step_years = years / _LUMPY_STEPS
    warm_up = math.ceil(warm_up_years / step_years)
    first_stock = _spread_positions(process, rule, instance.pack_size, runs, random)

    def stock(span: slice) -> LumpyStock:
        own = process.of_items(items_of_shelves(span, runs))
        shelves = shelves_for(instance, rule, span, first_stock)
        return LumpyStock(shelves, RandomLumps(own, step_years, random), own, step_years, random)

    looks = at_random_moments(look_steps(0, warm_up, _LUMPY_STEPS, min(_LOOKS // runs, _MOST_LUMPY_LOOKS)), random)
    return Scenario(
        stock,
        step_days=step_years * DAYS["year"],
        warm_up=warm_up,
        steps=_LUMPY_STEPS,
        runs=runs,
        review_days=review_days or None,
        looks=looks,
        warnings=[],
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


class _Work(NamedTuple):
    what: str
    a_year: float
    most: int


def _check_size(years: float, warm_up_years: float, works: list[_Work], other_fix: str) -> None:
    """Refuse by the tightest limit, so that the advice is enough."""
    work = min(works, key=lambda each: each.most / each.a_year)
    fitting_years = work.most / work.a_year - warm_up_years
    if years <= fitting_years:
        return
    fixes = [other_fix]
    if fitting_years > 0:
        second_digit = 10.0 ** (math.floor(math.log10(fitting_years)) - 1)
        fixes.insert(0, f"give --years {0.99 * fitting_years // second_digit * second_digit:g} or fewer")
    raise InputError(
        f"{years:g} years are about {(years + warm_up_years) * work.a_year:,.0f} {work.what}, and the limit is "
        f"{work.most:,}. To fit, {', or '.join(fixes)}."
    )
