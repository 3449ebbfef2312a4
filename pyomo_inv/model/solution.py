"""A policy with its cost, its use of the limits and what is proved about it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pyomo_inv.display.notebook import notebook_html
from pyomo_inv.model.demand_columns import columns_of
from pyomo_inv.model.instance import Instance, model_of, values_of
from pyomo_inv.model.measures import Costs
from pyomo_inv.model.purchasing import Variants
from pyomo_inv.model.values import FillRates, fill_rates, value_basis
from pyomo_inv.model.variants import terms_of
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import Diagnostic, warning_messages
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import joined_labels, money
from pyomo_inv.tables.cells import as_texts
from pyomo_inv.tables.headers import SET_ASIDE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Status = Literal["optimal", "feasible", "infeasible", "failed"]
_OF_THE_RUN = ("status", "method", "solver", "message")
_FIGURES = ("cost", "ordering_cost", "holding_cost", "shortage_cost", "lower_bound", "gap", "seconds")
_OF_THE_TERMS = ("purchase_cost", "fixed_cost")
_OF_THE_SERVICE = ("fill_rate_by_units", "fill_rate_by_value", "value_basis")
_IN_A_NOTEBOOK = ("order_quantity", "reorder_point", "safety_stock", "cycle_service", "fill_rate", "cost")


@dataclass(frozen=True)
class LimitUse:
    """How much of one limit a policy uses.

    Attributes:
        name: The limit's name.
        direction: "<=" for a limit on an amount, and ">=" for a target.
        used: The amount that the policy uses, or for a target, the service that it achieves.
        bound: The most that the limit allows, or for a target, the least.
        slack: The room that is left. It is negative if the policy goes beyond the bound.
        met: Whether the limit is met, to within a relative tolerance of 1e-9.
        shadow_price: The yearly cost that is saved for each unit by which the bound is relaxed, or None if that is
            not known, as after `evaluate`.
    """

    name: str
    direction: str
    used: float
    bound: float
    slack: float
    met: bool
    shadow_price: float | None = None


@dataclass(frozen=True)
class SupplierUse:
    """What a policy buys from one supplier. Costs are for a year.

    Attributes:
        name: The supplier's name. It is blank for the items that have none.
        items: How many items with demand are bought from it.
        interval_days: The days from one of its orders to the next, or 0 if each item is ordered as soon as it is due.
        fixed_cost: The fixed costs of an order in every interval.
        freight: The freight on those orders.
        purchase_cost: The price of the goods. It is 0 unless there are offers.
    """

    name: str
    items: int
    interval_days: float
    fixed_cost: float
    freight: float
    purchase_cost: float


class _PerItem:
    """One entry of `per_item` as an attribute, which is None when there is no policy."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, solution: "Solution", owner: type) -> Floats | None:
        return self if solution is None else solution.per_item.get(self.name)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` and `evaluate` return. Costs are per year, and arrays are in the items' order.

    Where there is no policy, the costs and the arrays are None, `limits` is empty, and `message` says why.

    Attributes:
        instance: The items and their limits.
        status: "optimal" means that the policy is feasible and the gap is within the tolerance. "feasible" means that
            it meets every limit, and the gap is larger or not known. "infeasible" means that no policy can, which is
            proved, or that an evaluated policy breaks a limit or an item's own restriction. "failed" means that no
            feasible policy was found, and none is ruled out.
        method: The method that found the policy, or "evaluate".
        cost: The yearly cost, which is the sum of the next three and of `purchase_cost`.
        ordering_cost: The yearly cost of placing orders, with `fixed_cost`.
        holding_cost: The yearly cost of holding stock.
        shortage_cost: The yearly cost of backorders and lost sales.
        lower_bound: No feasible policy costs less than this. It is None if nothing is proved, as after `evaluate`.
        order_quantity: Each item's Q.
        reorder_point: Each item's r.
        safety_stock: Each item's expected net stock just before an order arrives.
        cycle_service: Each item's chance of no shortage between one delivery and the next.
        fill_rate: The share of each item's demand that is met from stock.
        average_stock: Each item's mean stock.
        peak_stock: Each item's expected stock just after an order arrives.
        orders: Each item's orders in a year.
        units_short: Each item's units short in a year.
        per_item: Those arrays by name, with each item's `cost` and its three parts.
        limits: A `LimitUse` for each limit, by its name.
        warnings: A sentence for each kind of warning.
        flagged: For each warning about items, by its label, a mask of all the items that it is about.
        message: Why there is no policy, or what else there is to know about the run.
        solver: The solver that the method "ipopt" used, and otherwise None.
        seconds: The time that `solve` took.
        interrupted: Whether Ctrl-C or `stop` ended the search.
        history: Arrays that show how the method converged. Their names depend on the method.
        diagnostics: The warnings as data, and the notes on how the input was read.
        purchase_cost: The yearly price of the goods. It is 0 unless the instance has offers.
        fixed_cost: The suppliers' yearly fixed costs and freight. It is 0 unless the instance has suppliers.
        suppliers: A `SupplierUse` for each supplier that is bought from, by its name. With suppliers or offers,
            `per_item` also has each item's `interval_days`, and with offers its `price_paid` and `purchase_cost`.
    """

    instance: Instance
    status: Status
    method: str
    cost: float | None = None
    ordering_cost: float | None = None
    holding_cost: float | None = None
    shortage_cost: float | None = None
    lower_bound: float | None = None
    per_item: Mapping[str, Floats] = field(default_factory=dict)
    limits: Mapping[str, LimitUse] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    flagged: Mapping[str, Mask] = field(default_factory=dict)
    message: str = ""
    solver: str | None = None
    seconds: float = 0.0
    interrupted: bool = False
    history: Mapping[str, Cells] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()
    purchase_cost: float = 0.0
    fixed_cost: float = 0.0
    suppliers: Mapping[str, SupplierUse] = field(default_factory=dict)
    _variants: Variants | None = None  # how each item is bought

    order_quantity = _PerItem()
    reorder_point = _PerItem()
    safety_stock = _PerItem()
    cycle_service = _PerItem()
    fill_rate = _PerItem()
    average_stock = _PerItem()
    peak_stock = _PerItem()
    orders = _PerItem()
    units_short = _PerItem()

    @property
    def gap(self) -> float | None:
        """(cost − lower_bound)/|cost|: no policy is cheaper than this one by a greater share."""
        if self.cost is None or self.lower_bound is None:
            return None
        return relative_gap(self.cost, self.lower_bound)

    @property
    def fill_rate_by_units(self) -> float | None:
        """The share of all units demanded that is served from stock."""
        return self._fill_rates.by_units

    @property
    def fill_rate_by_value(self) -> float | None:
        """The same share of the demand's value, or None if the items have neither a cost nor a price."""
        return self._fill_rates.by_value

    @property
    def value_basis(self) -> str | None:
        """What that value is: "cost", "revenue" or "margin". It is as a target counts it, or else the cost."""
        return value_basis(self.instance.limits.values(), self.instance.columns)

    @property
    def _fill_rates(self) -> FillRates:
        if not self.per_item:
            return FillRates(None, None)
        return fill_rates(self.instance.demand, self.per_item["units_short"], values_of(self.instance))

    def to_frame(self) -> "pd.DataFrame":
        """One row an item: its policy, measures, costs and warnings, and the columns that the model ignores."""
        import pandas as pd

        return pd.DataFrame(item_table(self))

    def to_dict(self) -> dict[str, Any]:
        """The solution as plain lists and dicts, which is what the command line prints as JSON."""
        table = item_table(self)
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        return summary(self) | {"items": [dict(zip(table, row, strict=True)) for row in rows]}

    def plot(self) -> "Figure":
        """A matplotlib figure of the costliest items and the tightest limits. Its `savefig` writes it to a file.

        >>> import pyomo_inv as inv
        >>> [axes.get_title() for axes in inv.solve(inv.generate(40)).plot().axes]
        ['The 15 costliest of 40 items', 'Limits']
        """
        from pyomo_inv.display.figures import LimitBar, overview  # here, since matplotlib takes a while to load

        if not self.per_item:
            raise InputError(f"A solution that is {self.status} has no policy to plot. {self.message}")
        title = f"{self.status.capitalize()}: {money(self.cost or 0.0)} a year"
        costs = {part: self.per_item[f"{part}_cost"] for part in Costs._fields}
        limits = [LimitBar(use.name, _share_used(use), use.met) for use in self.limits.values()]
        return overview(title, self.instance.items, costs, limits)

    def _repr_html_(self) -> str:
        limits: dict[str, list[Any]] = {"limit": list(self.limits)}
        for name in ("used", "direction", "bound", "shadow_price"):
            limits[name] = [getattr(use, name) for use in self.limits.values()]
        tables: list[Mapping[str, Any]] = [limits]
        if self.per_item:
            tables.append({"item": self.instance.items} | {name: self.per_item[name] for name in _IN_A_NOTEBOOK})
        return notebook_html(repr(self), [self.message, *self.warnings], *tables)

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:.10g}"
        gap = "" if self.gap is None else f", gap {self.gap:.1e}"
        return f"<Solution: {self.status} by {self.method}{cost}{gap}>"


def _share_used(use: LimitUse) -> float:
    """A target allows a shortfall, so a service of 0.98 under a target of 0.9 uses a fifth."""
    used, allowed = (1 - use.used, 1 - use.bound) if use.direction == ">=" else (use.used, use.bound)
    return used / allowed if allowed else 1.0


def with_diagnostics(solution: Solution, diagnostics: Iterable[Diagnostic]) -> Solution:
    """A copy with these in place of its own, as data and as its `warnings`."""
    found = tuple(diagnostics)
    return replace(solution, diagnostics=found, warnings=warning_messages(found))


def relative_gap(cost: float, lower_bound: float) -> float:
    return max(cost - lower_bound, 0.0) / (abs(cost) or 1.0)


def summary(solution: Solution) -> dict[str, Any]:
    """All of `to_dict` but the items."""
    of_the_terms = {name: getattr(solution, name) for name in _OF_THE_TERMS}
    of_the_terms["suppliers"] = [asdict(use) for use in solution.suppliers.values()]
    return {name: getattr(solution, name) for name in (*_OF_THE_RUN, *_FIGURES, *_OF_THE_SERVICE)} | {
        **(of_the_terms if solution.suppliers else {}),
        "demand_model": solution.instance.demand_model,
        "review_days": solution.instance.review_days,
        "warnings": list(solution.warnings),
        "diagnostics": [each.to_dict() for each in solution.diagnostics],
        "limits": [asdict(use) for use in solution.limits.values()],
    }


def variants_of(solution: Solution) -> Variants | None:
    """How each item is bought, if the instance has suppliers or offers and there is a policy."""
    return solution._variants


def warning_labels(solution: Solution) -> Cells:
    """For each item, the warnings that are about it."""
    return joined_labels(solution.flagged, len(solution.instance))


def item_table(solution: Solution) -> dict[str, Cells]:
    """The columns of `to_frame`, which have no rows when there is no policy."""
    if not solution.per_item:
        return {"item": np.empty(0, object), "order_quantity": np.empty(0), "reorder_point": np.empty(0)}
    table = {"item": solution.instance.items, **solution.per_item, "warning": warning_labels(solution)}
    if variants := solution._variants:
        purchasing = terms_of(solution.instance)
        table["supplier"] = purchasing.suppliers.name[purchasing.offers.supplier[variants.offer]]
    for name, cells in solution.instance.columns.items():
        is_repeated = name == "supplier" and name in table and (as_texts(cells) == table[name]).all()
        if name not in columns_of(model_of(solution.instance)) and not is_repeated:  # the user's own pass through
            is_numeric = cells.dtype.kind in "fiu" and not np.ma.is_masked(cells) and np.isfinite(cells).all()
            table[name + SET_ASIDE if name in table else name] = cells if is_numeric else as_texts(cells)
    return table
