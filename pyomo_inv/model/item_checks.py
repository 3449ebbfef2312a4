"""Items that have no optimum, and items for which the model or the policy misleads."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.model.columns import pack_faults
from pyomo_inv.model.demand_columns import stated_variance_rate, variance_untold
from pyomo_inv.model.instance import Instance, model_of, rows_of, values_of
from pyomo_inv.model.measures import Measures
from pyomo_inv.model.values import fill_rates, starved, value_basis
from pyomo_inv.support.arrays import Cells, Indices, Mask
from pyomo_inv.support.diagnostics import Diagnostic, Setting, Words, warning
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import first_few, rate

NO_DEMAND, STARVED = "no-demand", "items-starved"

# At σ = μ/2 the normal gives negative demand a chance of 2.3%.
_POOR_FIT = 0.5
# A variance that is this many times the model's, or this many times smaller, is more than sampling noise.
_VARIANCE_MISFIT = 1.5
# An item that runs out in more of its cycles than it does not is all but given up.
_LEAST_USUAL_SERVICE = 0.5
_FLOOR_OF_A_HALF = Setting("min_item_service", _LEAST_USUAL_SERVICE)
_LUMPY_MODEL = Setting("demand_model", "negative-binomial")


class ItemWarning(NamedTuple):
    code: str
    label: str  # its key in `Solution.flagged`, and the first words of its message
    marked: Mask
    explanation: Words
    column: str | None = None
    ranked: Indices | None = None  # the marked items in the order to name them in, if not the table's

    def diagnostic(self, items: Cells) -> Diagnostic:
        names = first_few(items[np.flatnonzero(self.marked) if self.ranked is None else self.ranked])
        finding = f"{self.label[0].upper()}{self.label[1:]} for {names}: "
        return warning(self.code, finding + self.explanation, column=self.column)


def item_warnings(instance: Instance, measured: Measures) -> list[ItemWarning]:
    """Every warning that the instance's model has, each with the items that it is about, if any."""
    own = _of_the_normal_model(instance, measured) if model_of(instance).is_normal else _of_the_variance(instance)
    return [*own, _often_short(instance, measured), _starved(instance, measured), without_demand(~instance.stocked)]


def without_demand(marked: Mask) -> ItemWarning:
    explanation = "an optimal plan stocks none, and service targets do not count it."
    return ItemWarning(NO_DEMAND, "no demand", marked, explanation, "demand")


def _often_short(instance: Instance, measured: Measures) -> ItemWarning:
    """A target on all the items together is met most cheaply by letting some of them run out."""
    in_a_target = np.zeros(len(instance), bool)
    for row in rows_of(instance):
        if row.limit.is_target:
            in_a_target[row.members] = True
    has_floor = (instance.min_service > 0) | (instance.min_fill_rate > 0)
    told_as_negative = measured.average_stock < 0
    return ItemWarning(
        "often-short",
        "often short",
        in_a_target & ~has_floor & ~told_as_negative & (measured.cycle_service < _LEAST_USUAL_SERVICE - 1e-9),
        "it runs out before most deliveries, which a target on all items together allows. "
        "For a floor on each item, fill in the column min_service, or read the items with " + _FLOOR_OF_A_HALF + ".",
    )


def _starved(instance: Instance, measured: Measures) -> ItemWarning:
    """A fill rate by units is met most cheaply on cheap items, and one by value may neglect those."""
    figures = instance.demand, measured.units_short, values_of(instance)
    ranked, marked = starved(*figures), np.zeros(len(instance), bool)
    marked[ranked] = True
    explanation: Words = ""
    if len(ranked):
        by_units, by_value = (rate(share or 0.0) for share in fill_rates(*figures))
        first = rate(1 - measured.units_short[ranked[0]] / instance.demand[ranked[0]])
        basis = value_basis(instance.limits.values(), instance.columns)
        explanation = (
            f"in the model {instance.items[ranked[0]]} gets {first}, and the fill rate is {by_units} by units "
        )
        explanation += f"but {by_value} by {basis}. Give such items a min_fill_rate"
        is_by_value = any(limit.measure == "fill_rate" and limit.weight for limit in instance.limits.values())
        explanation += "." if is_by_value else ", or set the target with " + Setting("fill_rate_by", basis) + "."
    return ItemWarning(STARVED, "starved service", marked, explanation, ranked=ranked)


def _of_the_normal_model(instance: Instance, measured: Measures) -> list[ItemWarning]:
    negative = measured.average_stock < 0
    warnings = [
        ItemWarning(
            "negative-stock",
            "negative stock",
            negative,
            "the model counts backorders as free space and money, so the cost is too low. "
            "Set the column min_service to 0.5 or more, or read the items with " + _FLOOR_OF_A_HALF + ".",
        ),
        ItemWarning(
            "more-short-than-ordered",
            "more short than ordered",
            (measured.units_short > instance.demand) & ~negative,
            "the shortage in a cycle exceeds the order, so the model's fill rate is below zero. "
            "Raise min_service or min_order.",
        ),
        ItemWarning(
            "poor-normal-fit",
            "poor normal fit",
            instance.stocked & (instance.lead_time_demand_sd > _POOR_FIT * instance.lead_time_demand),
            "lead_time_demand_sd is over half of lead_time_demand, so the real service may differ. "
            "Check the plan with `simulate`, or use " + _LUMPY_MODEL + ".",
            "lead_time_demand_sd",
        ),
    ]
    remedy = "the normal model does not use that column. Choose another, such as " + _LUMPY_MODEL + "."
    unused = [name for name in ("forecast_error", "min_fill_rate", "max_reorder_point") if name in instance.columns]
    return warnings + [
        ItemWarning("ignored-by-model", f"ignored {name}", instance.stocked, remedy, name) for name in unused
    ]


def _of_the_variance(instance: Instance) -> list[ItemWarning]:
    """Where the distribution's variance is not the one that the table states."""
    stated, poissons = stated_variance_rate(instance.columns), instance.demand
    warnings = []
    remedy: Words
    if instance.demand_model == "poisson":
        remedy = "the model ignores their deviation, so it promises too much. Use " + _LUMPY_MODEL + "."
        lumpier = instance.stocked & (stated > _VARIANCE_MISFIT * poissons)
        warnings.append(ItemWarning("lumpier-than-poisson", "demand lumpier than a Poisson's", lumpier, remedy))
    else:
        remedy = "with no lead time, lead_time_demand_sd says nothing, so a Poisson's is assumed. Give demand_sd."
        unknown = instance.stocked & variance_untold(instance.columns)
        warnings.append(ItemWarning("unknown-variance", "unknown variance", unknown, remedy))
    if instance.demand_model != "gamma":
        remedy = (
            "it is planned as a Poisson's, which errs on the safe side. "
            + Setting("demand_model", "gamma")
            + " would hold less stock."
        )
        steadier = _VARIANCE_MISFIT * stated < poissons
        warnings.append(ItemWarning("steadier-than-poisson", "demand steadier than a Poisson's", steadier, remedy))
    return warnings


def counted_in(instance: Instance, *summed: str) -> Mask:
    """Which items count in some limit on one of these measures."""
    counted = np.zeros(len(instance), bool)
    for row in rows_of(instance):
        if row.limit.summed in summed:
            counted[row.members] = True
    return counted


def in_whole_units(instance: Instance, asked: bool | None) -> bool:
    """A pack size is a restriction like any other, so it holds unless the user lifts it."""
    if not model_of(instance).is_normal:
        if asked is False:
            raise InputError(
                f"The {instance.demand_model} model plans in whole units only. Leave out "
                + Setting("whole_units", False)
                + ". For finer orders, give a smaller pack_size.",
                code="whole-units-only",
            )
        return True
    return "pack_size" in instance.columns if asked is None else asked


def unsolvable_faults(instance: Instance, whole_units: bool | None = None) -> list[Fault]:
    """The items whose Q has no finite, positive optimum, or whose r has no finite one."""
    whole_units = in_whole_units(instance, whole_units)
    faults = pack_faults(instance.columns, instance.items) if whole_units else []
    varies = (instance.lead_time_demand_sd > 0) | (not model_of(instance).is_normal)
    if (free_to_hold := instance.stocked & (instance.holding_cost == 0)).any():
        wants_more = np.isinf(instance.max_order) | (varies & (instance.shortage_cost > 0))
        faults += item_faults(
            free_to_hold & wants_more & ~counted_in(instance, "average_stock", "peak_stock"),
            instance.items,
            "With holding_cost 0 and no limit on its stock, more is always better, so there is no finite optimum",
            "Give a holding_cost above 0, or a space or budget limit that counts the item.",
            code="no-finite-optimum",
            column="holding_cost",
        )
    if (free_to_order := instance.stocked & (instance.order_cost == 0)).any() and not whole_units:
        shortage_matters = varies & ((instance.shortage_cost > 0) | counted_in(instance, "units_short"))
        faults += item_faults(
            free_to_order & (instance.min_order == 0) & ~shortage_matters & ~counted_in(instance, "orders"),
            instance.items,
            "With order_cost 0 and no costly shortage, a smaller order is always better, "
            "so there is no positive optimum",
            "Give an order_cost or a min_order above 0, or a limit on orders.",
            code="no-positive-optimum",
            column="order_cost",
        )
    return faults
