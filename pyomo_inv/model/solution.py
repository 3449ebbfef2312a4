"""A policy with its cost, its use of the limits and what is proved about it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pyomo_inv.display.notebook import notebook_html
from pyomo_inv.model.demand_columns import columns_of
from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.measures import Costs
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
_IN_A_NOTEBOOK = ("order_quantity", "reorder_point", "safety_stock", "cycle_service", "fill_rate", "cost")


@dataclass(frozen=True)
class LimitUse:
    """`shadow_price` is the yearly cost saved per unit by which the bound is relaxed, where that is known."""

    name: str
    direction: str
    used: float
    bound: float
    slack: float
    met: bool
    shadow_price: float | None = None


class _PerItem:
    """One entry of `per_item` as an attribute, which is None when there is no policy."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, solution: "Solution", owner: type) -> Floats | None:
        return self if solution is None else solution.per_item.get(self.name)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` and `evaluate` return. Costs are per year, and arrays are in the items' order.

    `status` is `optimal` (feasible, and `gap` is within the tolerance), `feasible`, `infeasible` (proved so, or
    an evaluated policy that breaks a limit) or `failed` (nothing found, nothing proved). Where there is no
    policy, the costs and arrays are None and `message` says why.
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
    flagged: Mapping[str, Mask] = field(default_factory=dict)  # all the items that each warning is about
    message: str = ""
    solver: str | None = None
    seconds: float = 0.0
    interrupted: bool = False  # by Ctrl-C
    history: Mapping[str, Cells] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()  # the warnings as data, and the notes on how the input was read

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
    names = (
        "status",
        "method",
        "solver",
        "message",
        "cost",
        "ordering_cost",
        "holding_cost",
        "shortage_cost",
    )
    return {name: getattr(solution, name) for name in (*names, "lower_bound", "gap", "seconds")} | {
        "demand_model": solution.instance.demand_model,
        "review_days": solution.instance.review_days,
        "warnings": list(solution.warnings),
        "diagnostics": [each.to_dict() for each in solution.diagnostics],
        "limits": [asdict(use) for use in solution.limits.values()],
    }


def warning_labels(solution: Solution) -> Cells:
    """For each item, the warnings that are about it."""
    return joined_labels(solution.flagged, len(solution.instance))


def item_table(solution: Solution) -> dict[str, Cells]:
    """The columns of `to_frame`, which have no rows when there is no policy."""
    if not solution.per_item:
        return {"item": np.empty(0, object), "order_quantity": np.empty(0), "reorder_point": np.empty(0)}
    table = {"item": solution.instance.items, **solution.per_item, "warning": warning_labels(solution)}
    for name, cells in solution.instance.columns.items():
        if name not in columns_of(model_of(solution.instance)):  # the user's own columns pass through
            is_numeric = cells.dtype.kind in "fiu" and not np.ma.is_masked(cells) and np.isfinite(cells).all()
            table[name + SET_ASIDE if name in table else name] = cells if is_numeric else as_texts(cells)
    return table
