"""The scenario of a real sales history."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.model.columns import Column, numbers
from pyomo_inv.model.instance import Instance, model_of, process_of
from pyomo_inv.simulation.flowing_stock import FlowingStock
from pyomo_inv.simulation.lumpy_stock import LumpyStock, ReplayedLumps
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
    look_steps,
    model_lead_days,
    most_orders,
    shelves_for,
)
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import rows_named

_PERIODS_A_READ = 32
_MOST_LOOKS = 4000
# A review that must move by more than this share, to fit the periods, is worth a warning.
_NOTABLE_SHIFT = 0.05


class _Sales:
    """The history's sales of the plan's items. A period that was not observed sells the item's mean."""

    def __init__(self, instance: Instance, history: History) -> None:
        rows = rows_named(instance.items, history.items)
        if (rows < 0).all():
            raise InputError(
                f"No item of the plan, such as {instance.items[0]!r}, is in the history, which has "
                f"{history.items[0]!r}. Check --key."
            )
        known = rows >= 0
        self.periods = history.periods
        self.observed: Mask = history.observed[rows] | (history.seldom_observed[rows] | ~known)[:, None]
        self._sales = history.sales[rows].multiply(self.observed).multiply(known[:, None]).tocsr()
        self.mean = self._sales.sum(axis=1) / self.observed.sum(axis=1)
        fractions = self._sales.copy()
        fractions.data %= 1
        self.whole: Mask = fractions.sum(axis=1) == 0

        self.warnings = []
        if (absent := ~known & instance.stocked).any():
            self.warnings.append(f"The history lacks {first_few(instance.items[absent])}, so they meet no demand.")
        if len(strangers := np.delete(history.items, rows[known])):
            self.warnings.append(f"Left out the history's {first_few(strangers)}, which the plan lacks.")
        if (gaps := ~self.observed.all(axis=1)).any():
            self.warnings.append(
                f"The demand for {first_few(instance.items[gaps])} was not observed in some {history.period_name}s, "
                "before the first sale or while out of stock. Those are not scored."
            )

    def by_period(self, span: slice) -> Iterator[Floats]:
        sales, mean, whole = self._sales[span].tocsc(), self.mean[span], self.whole[span]
        for first in range(0, self.periods, _PERIODS_A_READ):
            for period, sold in enumerate(sales[:, first : first + _PERIODS_A_READ].toarray().T, first):
                usual = np.where(whole, np.floor(mean * (period + 1)) - np.floor(mean * period), mean)
                yield np.where(self.observed[span, period], sold, usual)


def replay_scenario(
    instance: Instance, rule: OrderRule, history: History, holdout: int, review_days: float | None, seed: int
) -> Scenario:
    """The stock starts at r + Q. With `holdout`, the earlier periods are the warm-up.

    `review_days` is for the normal model, which reviews once a period without it. The others have their own review.
    """
    if not 0 <= holdout < history.periods:
        raise InputError(
            f"The history has {history.periods} {history.period_name}s, so --holdout must be from 0 to "
            f"{history.periods - 1}."
        )
    measured = holdout or history.periods
    if model_of(instance).is_normal:
        return _flowing_replay(instance, rule, history, measured, review_days)
    return _lumpy_replay(instance, rule, history, measured, np.random.default_rng(seed))


def _flowing_replay(
    instance: Instance, rule: OrderRule, history: History, measured: int, review_days: float | None
) -> Scenario:
    """A period's sales are spread evenly over it, in as many steps as it has reviews."""
    review = history.period_days if review_days is None else review_days
    check_positive("review days", review)
    parts, review_every = max(round(history.period_days / review), 1), max(round(review / history.period_days), 1)
    if parts * history.periods > (most := min(MOST_STEPS, MOST_STEPS_IN_ALL // len(instance))):
        raise InputError(f"A review every {review:g} days makes over {most:,} steps. Review less often.")
    sales, lead_days = _Sales(instance, history), _real_lead_days(instance)
    step_days = history.period_days / parts
    warnings = list(sales.warnings)
    if abs(step_days * review_every / review - 1) > _NOTABLE_SHIFT:
        warnings.append(f"The review is every {step_days * review_every:.3g} days, to fit the history's periods.")

    def stock(span: slice) -> FlowingStock:
        demands = (demand for sold in sales.by_period(span) for demand in repeat(sold / parts, parts))
        return FlowingStock(
            shelves_for(instance, rule, span, _full(rule)), demands, lead_days[span] / step_days, review_every
        )

    def counts(span: slice, step: int) -> Mask:
        return sales.observed[span, step // parts]

    warm_up, steps = (history.periods - measured) * parts, measured * parts
    looks = at_ends(look_steps(lead_days.max() / step_days, warm_up, steps, _MOST_LOOKS))
    return Scenario(stock, step_days, warm_up, steps, 1, step_days * review_every, looks, warnings, counts)


def _lumpy_replay(
    instance: Instance, rule: OrderRule, history: History, measured: int, random: np.random.Generator
) -> Scenario:
    """A step is a period."""
    sales, process = _Sales(instance, history), process_of(instance)
    step_years = history.period_days / DAYS["year"]
    reviews = history.periods * step_years / process.review if process.review else np.inf
    orders = most_orders(sales.mean * history.periods, rule.quantity, reviews)
    if orders.max() > MOST_ORDERS or orders.sum() > MOST_ORDERS_IN_ALL:
        raise InputError(
            f"The history makes about {orders.sum():,.0f} orders, {orders.max():,.0f} of them for one item. The limits "
            f"are {MOST_ORDERS_IN_ALL:,} and {MOST_ORDERS:,}. Review less often with --review-days, or give --since."
        )

    def stock(span: slice) -> LumpyStock:
        own = process.of_items(span)
        whole = sales.whole[span] & process.distribution.COUNTS
        lumps = ReplayedLumps(own, step_years, whole, random, sales.by_period(span))
        return LumpyStock(shelves_for(instance, rule, span, _full(rule)), lumps, own, step_years, random, in_step=True)

    def counts(span: slice, step: int) -> Mask:
        return sales.observed[span, step]

    warm_up = history.periods - measured
    looks = at_random_moments(look_steps(process.lead_time.max() / step_years, warm_up, measured, _MOST_LOOKS), random)
    review_days = instance.review_days or None
    return Scenario(stock, history.period_days, warm_up, measured, 1, review_days, looks, sales.warnings, counts)


def _full(rule: OrderRule) -> Floats:
    return (rule.point + rule.quantity)[None]


def _real_lead_days(instance: Instance) -> Floats:
    """An estimated μ has the undershoot in it, so μ/D serves only where the lead time itself is not given."""
    if "lead_time_days" not in instance.columns:
        return model_lead_days(instance)
    days, faults = numbers(
        "lead_time_days", Column("the lead time"), instance.columns["lead_time_days"], instance.items
    )
    if faults:
        raise InputError(*faults)
    return days
