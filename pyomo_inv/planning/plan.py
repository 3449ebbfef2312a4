"""`plan`: from a sales history to reorder points whose promise has been tested on the past."""

from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_inv.data.history import History, selling_periods
from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import Stock
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.instance import with_remarks
from pyomo_inv.model.measures import Policy
from pyomo_inv.model.solution import Solution, variants_of, with_diagnostics
from pyomo_inv.planning.adjustments import Likeness, adjusted, is_overridden
from pyomo_inv.planning.calibration import Calibration, Calibrator, reachable
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.cautions import (
    adjustment_warnings,
    event_warnings,
    item_warnings,
    order_warnings,
    outlier_warnings,
    promise_warnings,
    solver_warnings,
    term_warnings,
)
from pyomo_inv.planning.evidence import Evidence
from pyomo_inv.planning.lists import Columns, as_records
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.planning.outliers import below_sales, beyond_sales, recent_rate
from pyomo_inv.planning.solving import solution_in_order
from pyomo_inv.planning.spending import check_cap
from pyomo_inv.planning.suppliers.rule import rule_of
from pyomo_inv.planning.suppliers.term_costs import TermCosts
from pyomo_inv.planning.today import Today
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.accounts import Account
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import FILE, Diagnostic, Notes, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, joined_labels
from pyomo_inv.support.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

# A forecast is far less exact than this, and proving more takes much longer.
DEFAULT_GAP = 1e-3
NO_STOCK = "Today's orders need the stock on hand. Give " + Setting("stock", FILE) + ", or a column 'on_hand'."
BEYOND_SALES, BELOW_SALES = "far beyond its sales", "far below its sales"


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What `plan` returns: a reorder point and an order quantity for each item, and what to expect of them.

    All arrays are in the order of the history's items.

    Attributes:
        history: The sales that the plan was made from.
        items: Each item's name, product, location, supplier and description, with its costs and lead time.
        forecast: Each item's demand in the periods after the history.
        solution: The reorder points and order quantities, with what is proved of them in the model. If the limits
            cannot be met, it has none, and its `message` says why.
        evidence: The service to expect, as a replay of past plans estimates it. It is None if there is no policy.
        ordering: The rule that turns the stock into orders. It is None if there is no policy.
        stock: The stock on hand and on order, if it was given.
        today: Today's orders and alerts, if there is a policy and the stock was given.
        sources: What was understood of each table: its rows, its columns' roles, its dates and its totals.
        flags: For each remark in the column `history`, such as "stopped" or "discontinued", which items it is about.
    """

    history: History
    forecast: Forecast
    solution: Solution
    evidence: Evidence | None
    ordering: Ordering | None
    stock: Stock | None
    today: Today | None = None
    _: KW_ONLY
    items: Items
    sources: tuple[Account, ...] = ()
    flags: dict[str, Mask] = field(default_factory=dict)
    _term_costs: TermCosts | None = None

    @property
    def order_now(self) -> Floats | None:
        """Today's order of each item, if the stock is known."""
        return self.solution.per_item.get("order_now")

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The warnings and the notes of the whole run, as data: those about the input first, and then the plan's."""
        return self.solution.diagnostics

    def to_frame(self) -> "pd.DataFrame":
        """A row for each item, with its policy, today's order if the stock is known, its forecast and its measures."""
        return self.solution.to_frame()

    def purchase_list(self) -> "pd.DataFrame":
        """What to order today, by supplier. Each item to order has a row, with its value, its due date and the totals.

        >>> from pyomo_inv import plan
        >>> result = plan(
        ...     "instances/garden_sales.csv", items="instances/garden_items.csv", stock="instances/garden_stock.csv",
        ...     open_orders="instances/garden_open_orders.csv", values={"order_cost": 8}, holding_rate=0.25,
        ...     fill_rate=0.97, max_spend=3000,
        ... )
        >>> bool(result.purchase_list()["value"].sum() <= 3000)
        True
        >>> result.alerts()["overdue"][["item", "order", "days_late"]].values.tolist()
        [['G114', 'PO-1038', 11.0]]
        """
        import pandas as pd

        return pd.DataFrame(self._known_today().purchase_list())

    def alerts(self) -> dict[str, "pd.DataFrame"]:
        """What needs a look, as a table of items for each kind of alert.

        Returns:
            The items that are "running_out" before an order can arrive, the "overdue" orders, the "late" ones that
            are due long after the shelf runs out, the "excess" and the "dead" stock, and the orders that were
            "dropped" to keep within `max_spend`. With suppliers or offers, it also has the lines that are "held" for
            your word, since a minimum would buy too much, and the suppliers that are "waiting", with their next dates.
        """
        import pandas as pd

        today = self._known_today()
        tables = (
            today.alerts | {"dropped": today.dropped} | ({} if today.waiting is None else {"waiting": today.waiting})
        )
        return {kind: pd.DataFrame(table) for kind, table in tables.items()}

    def term_costs(self) -> "pd.DataFrame":
        """A row for each supplier: its interval, a year's purchases, and what each of its terms costs a year.

        A term's cost is what the plan would save without it. Price breaks have a cost below zero, and a term that a
        supplier does not have is NaN.
        """
        import pandas as pd

        if (table := term_costs_of(self)) is None:
            raise InputError(
                "There is no plan with terms. Give " + Setting("suppliers", FILE) + ".", code="no-suppliers"
            )
        return pd.DataFrame(table)

    def to_dict(self) -> dict[str, Any]:
        """The whole plan as plain lists and dicts, which is what the command line prints as JSON."""
        fields = self.solution.to_dict()
        items = [item | {"order_now": item.get("order_now")} for item in fields.pop("items")]
        today = self.today.to_dict() if self.today else {"purchases": None, "alerts": None}
        evidence, sources = self.evidence and self.evidence.to_dict(), list(map(asdict, self.sources))
        terms = {} if (table := term_costs_of(self)) is None else {"term_costs": as_records(table)}
        return fields | {"backtest": evidence, **today, **terms, "sources": sources, "items": items}

    def item_table(self) -> "pd.DataFrame":
        """The forecast and the costs as an item table, which `Instance.from_table` takes."""
        import pandas as pd

        return pd.DataFrame(forecast_columns(self)).infer_objects()

    def _known_today(self) -> Today:
        if self.stock is None:
            raise InputError(NO_STOCK, code="no-stock")
        if self.today is None:
            raise InputError(f"There is no plan to order by. {self.solution.message}")
        return self.today

    def __repr__(self) -> str:
        expected = f", fill rate {self.evidence.fill_rate.expected:.1%} expected" if self.evidence else ""
        return f"<Plan: {counted(len(self.history.items), 'item')}, {self.solution.status}{expected}>"


def make_plan(
    catalogue: Catalogue,
    notes: Notes,
    stock: Stock | None = None,
    *,
    max_spend: float | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
) -> Plan:
    """With no `stock` there are no orders for today. The solution's diagnostics begin with all of the notes'."""
    Options(gap, time_limit)  # refuses bad ones before the work begins
    history, items, sources = catalogue.history, catalogue.items, tuple(notes.accounts.values())
    if max_spend is not None:
        check_cap(max_spend, items)
        if stock is None:
            raise InputError(NO_STOCK, code="no-stock")
    likeness = Likeness.of(history)
    flags = _flags(catalogue, likeness)
    catalogue.rivals.check_reach(history, np.where(items.discontinued, 0.0, catalogue.cover))

    with Progress("Testing on the past:") as progress:
        calibration = Calibrator(catalogue).at(history.periods, progress)
    with Progress("Planning") as progress:
        progress.show()
        by_sales = calibration.forecast(history.periods)
        if history.part_period:  # an item that had no stock a period ago may have none yet
            by_sales = by_sales.knowing(history.part_period, history.observed[:, -1])
        # Overrides, likenesses and discontinued marks were not known at past dates, so the replay has used none.
        forecast = adjusted(by_sales, catalogue, likeness)
        from_today = forecast.after(history.delay)
        ordered_for = replace(from_today, level=forecast.level * ~items.discontinued)
        calibration, solution, is_held_back = _solved(calibration, ordered_for, gap=gap, time_limit=time_limit)
    if not solution.per_item:
        solution = with_diagnostics(solution, [*notes.diagnostics, *solution.diagnostics])
        return Plan(history, forecast, solution, None, None, stock, items=items, sources=sources, flags=flags)

    dates = calibration.grid.dates if calibration.grid else []
    from_outside = catalogue.rivals.from_outside(calibration.forecaster, history, dates)
    untried = np.maximum(is_overridden(catalogue) | from_outside.is_untested, likeness.share)
    evidence = calibration.evidence(solution).with_untested(_untested_share(catalogue, untried, forecast, by_sales))
    given = {
        "an override": flags["forecast overridden"],
        "the item that it is like": flags["like another"],
        "your own forecast": from_outside.is_used,
    }
    rule = rule_of(catalogue, solution.instance, _policy(solution), ordered_for)
    joint, ordering = (None, rule) if isinstance(rule, Ordering) else (rule, rule.ordering)
    too_high, too_low = beyond_sales(catalogue, ordering, given), below_sales(catalogue, ordering, given)
    flags |= {f"{BEYOND_SALES}, from {reason}": marked for reason, marked in too_high.items()}
    flags |= {f"{BELOW_SALES}, from {reason}": marked for reason, marked in too_low.items()}
    notes.diagnostics += promise_warnings(catalogue, evidence, is_held_back)
    notes.diagnostics += event_warnings(catalogue)
    notes.diagnostics += outlier_warnings(history.items, too_high, too_low)
    notes.diagnostics += adjustment_warnings(catalogue, likeness, solution)
    notes.diagnostics += item_warnings(catalogue, solution)
    notes.diagnostics += term_warnings(catalogue, solution.instance.demand)

    today = stock and Today.of(catalogue, rule, stock, from_today, max_spend)
    notes.diagnostics += order_warnings(today) if today else ()
    instance = with_remarks(solution.instance, history=joined_labels(flags, len(items)))
    solution = replace(solution, instance=instance, per_item=_figures(solution, stock, today))
    solution = with_diagnostics(solution, [*notes.diagnostics, *solver_warnings(solution, items)])
    known = history, forecast, solution, evidence, ordering, stock, today
    return Plan(
        *known, items=items, sources=sources, flags=flags, _term_costs=TermCosts(joint, instance) if joint else None
    )


def _solved(calibration: Calibration, forecast: Forecast, **options: Any) -> tuple[Calibration, Solution, bool]:
    """At the calibrated aim, or if the other limits rule that out, at the highest below it. The last says which."""
    catalogue = calibration.catalogue
    solution = solution_in_order(catalogue.instance(forecast, calibration.aim), catalogue.order, **options)
    if solution.per_item or not (lower := reachable(calibration, forecast)):
        return calibration, solution, False
    return lower, solution_in_order(catalogue.instance(forecast, lower.aim), catalogue.order, **options), True


def term_costs_of(result: Plan) -> Columns | None:
    """None for a plan that has no suppliers, or no policy."""
    return result._term_costs.table if result._term_costs else None


def forecast_columns(result: Plan) -> dict[str, Cells]:
    """The item table of the problem that was solved. It has μ and σ too, so that the normal model can read it."""
    instance = result.solution.instance
    moments = {"lead_time_demand": instance.lead_time_demand, "lead_time_demand_sd": instance.lead_time_demand_sd}
    return {"item": instance.items, **instance.columns, **moments}


def _flags(catalogue: Catalogue, likeness: Likeness) -> dict[str, Mask]:
    """How each item's forecast came about, where that needs a look."""
    history, items = catalogue.history, catalogue.items
    return {
        "no sales": (selling_periods(history) == 0) & ~items.discontinued,
        **history.flags,
        "forecast overridden": is_overridden(catalogue),
        "like another": (likeness.share > 0) & ~is_overridden(catalogue),
        "discontinued": items.discontinued,
    }


def _untested_share(catalogue: Catalogue, untried: Floats, planned: Forecast, tested: Forecast) -> float:
    """`untried` is each item's share. One that was set lower counts by what it would have been, or by its sales."""
    everyone = np.arange(len(untried))
    demand = np.maximum(*(each.mean_until(everyone, catalogue.in_force) for each in (planned, tested)))
    demand = np.maximum(demand, (untried > 0) * recent_rate(catalogue.history) * catalogue.in_force)
    demand *= catalogue.worth * ~catalogue.items.discontinued
    return float(untried @ demand / (demand.sum() or 1.0))


def _figures(solution: Solution, stock: Stock | None, today: Today | None) -> dict[str, Floats]:
    """The solution's `per_item`, with what a buyer looks for first."""
    figures = {name: solution.per_item[name] for name in ("order_quantity", "reorder_point")}
    if stock and today:
        on_order = stock.open_orders.total(len(stock.on_hand))
        figures |= {"order_now": today.order_now, "on_hand": stock.on_hand, "on_order": on_order}
    return figures | {"demand": solution.instance.demand, **solution.per_item}


def _policy(solution: Solution) -> Policy:
    prices = np.array([use.shadow_price or 0.0 for use in solution.limits.values()])
    return Policy(
        solution.per_item["order_quantity"], solution.per_item["reorder_point"], prices, variants_of(solution)
    )
