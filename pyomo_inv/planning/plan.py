"""`plan`: from a sales history to reorder points whose promise has been tested on the past."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.items import DEFAULT_MIN_SERVICE, Items
from pyomo_inv.data.stock import Stock
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.item_checks import NO_DEMAND, without_demand
from pyomo_inv.model.measures import Policy
from pyomo_inv.model.solution import Solution, with_diagnostics
from pyomo_inv.planning.calibration import Calibrator, Evidence, reachable
from pyomo_inv.planning.catalogue import Aim, Catalogue, outlasts_shelf_life
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.planning.today import Today, check_cap
from pyomo_inv.solvers.options import Options
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.accounts import Account
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import FILE, Diagnostic, Notes, Setting, warning
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, first_few, joined_labels, percent
from pyomo_inv.support.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

# A forecast is far less exact than this, and proving more takes much longer.
DEFAULT_GAP = 1e-3
NO_STOCK = "Today's orders need the stock on hand. Give " + Setting("stock", FILE) + ", or a column 'on_hand'."

_NOTABLE_SHARE = 0.01  # of the demand, that a promise leaves out
_NOTABLE_EXCESS = 0.02  # of the expected service over its target
# A new item's forecast is a guess, about whose spread its own history says nothing.
_ERROR_OF_A_GUESS = 0.5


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

    @property
    def order_now(self) -> Floats | None:
        """Today's order of each item, if the stock is known."""
        return self.solution.per_item.get("order_now")

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The warnings and the notes of the whole run, as data: those about the input first, and then the plan's."""
        return self.solution.diagnostics

    @cached_property
    def flags(self) -> dict[str, Mask]:
        """For each remark in the column `history`, such as "stopped" or "discontinued", which items it is about."""
        return _flags(self.history, self.items)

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
            "dropped" to keep within `max_spend`.
        """
        import pandas as pd

        today = self._known_today()
        return {kind: pd.DataFrame(table) for kind, table in (today.alerts | {"dropped": today.dropped}).items()}

    def to_dict(self) -> dict[str, Any]:
        """The whole plan as plain lists and dicts, which is what the command line prints as JSON."""
        fields = self.solution.to_dict()
        items = [item | {"order_now": item.get("order_now")} for item in fields.pop("items")]
        today = self.today.to_dict() if self.today else {"purchases": None, "alerts": None}
        evidence, sources = self.evidence and self.evidence.to_dict(), list(map(asdict, self.sources))
        return fields | {"backtest": evidence, **today, "sources": sources, "items": items}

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
    flag_column = joined_labels(_flags(history, items), len(items))

    with Progress("Testing on the past:") as progress:
        calibration = Calibrator(catalogue, projects_stock=stock is not None).at(history.periods, progress)
    with Progress("Planning") as progress:
        progress.show()
        # Overrides and discontinued marks were not known at past dates, so the replay has used neither.
        forecast = catalogue.forecasts(history.periods)[calibration.forecaster]
        if history.part_period:  # an item that had no stock a period ago may have none yet
            forecast = forecast.knowing(history.part_period, history.observed[:, -1])
        forecast = _overridden(forecast, catalogue)
        from_today = forecast.after(history.delay)
        ordered_for = replace(from_today, level=forecast.level * ~items.discontinued)

        def solved(aim: Aim) -> Solution:
            instance = catalogue.instance(ordered_for, aim).with_columns(history=flag_column)
            return solve(instance, gap=gap, time_limit=time_limit)

        solution, lower = solved(calibration.aim), None
        if not solution.per_item and (lower := reachable(calibration, ordered_for)):
            calibration, solution = lower, solved(lower.aim)
    if not solution.per_item:
        solution = with_diagnostics(solution, [*notes.diagnostics, *solution.diagnostics])
        return Plan(history, forecast, solution, None, None, stock, items=items, sources=sources)

    evidence = calibration.evidence(solution)
    ordering = Ordering.of(catalogue, solution.instance, _policy(solution), ordered_for)
    notes.diagnostics += _promise_warnings(catalogue, evidence, is_held_back=lower is not None)
    notes.diagnostics += _item_warnings(catalogue, solution)
    today = stock and Today.of(catalogue, ordering, stock, from_today, max_spend)
    solution = replace(solution, per_item=_figures(solution, stock, today))
    solution = with_diagnostics(solution, [*notes.diagnostics, *_solver_warnings(solution, items)])
    return Plan(history, forecast, solution, evidence, ordering, stock, today, items=items, sources=sources)


def forecast_columns(result: Plan) -> dict[str, Cells]:
    """The item table of the problem that was solved. It has μ and σ too, so that the normal model can read it."""
    instance = result.solution.instance
    moments = {"lead_time_demand": instance.lead_time_demand, "lead_time_demand_sd": instance.lead_time_demand_sd}
    return {"item": instance.items, **instance.columns, **moments}


def _flags(history: History, items: Items) -> dict[str, Mask]:
    """How each item's forecast came about, where that needs a look."""
    return {
        "no sales": np.diff(history.sales.indptr) == 0,
        **history.flags,
        "forecast overridden": np.isfinite(items.forecast_override),
        "discontinued": items.discontinued,
    }


def _overridden(forecast: Forecast, catalogue: Catalogue) -> Forecast:
    """An override is the rate while the plan is in force, so no season is put on top. The spread stays."""
    override = catalogue.items.forecast_override
    given = np.isfinite(override)
    if not given.any():
        return forecast
    return Forecast(
        np.where(given, override / catalogue.history.periods_a_year, forecast.level),
        forecast.dispersion,
        np.where(given & (forecast.level == 0), _ERROR_OF_A_GUESS, forecast.error),
        np.where(given[:, None], 1.0, forecast.season),
    )


def _figures(solution: Solution, stock: Stock | None, today: Today | None) -> dict[str, Floats]:
    """The solution's `per_item`, with what a buyer looks for first."""
    figures = {name: solution.per_item[name] for name in ("order_quantity", "reorder_point")}
    if stock and today:
        on_order = stock.open_orders.total(len(stock.on_hand))
        figures |= {"order_now": today.order_now, "on_hand": stock.on_hand, "on_order": on_order}
    return figures | {"demand": solution.instance.demand, **solution.per_item}


def _policy(solution: Solution) -> Policy:
    prices = np.array([use.shadow_price or 0.0 for use in solution.limits.values()])
    return Policy(solution.per_item["order_quantity"], solution.per_item["reorder_point"], prices)


def _promise_warnings(catalogue: Catalogue, evidence: Evidence, is_held_back: bool) -> Iterator[Diagnostic]:
    """`is_held_back` says that the other limits left no room for the service that the plan should have aimed at."""
    if not evidence.tested:
        text = f"The promise is untested, because {evidence.why_untested}. It rests on the model alone."
        yield warning("promise-untested", text)
    cause = (
        "the other limits or shelf lives leave no room for it"
        if is_held_back
        else "past plans that aimed still higher fell short of it"
    )
    for promise, target in zip(evidence.promises, catalogue.targets.values(), strict=True):
        if promise.is_out_of_reach or (is_held_back and promise.expected < target):
            yield warning(
                "target-out-of-reach",
                f"The target {promise.name!r} of {percent(target)} cannot be promised: {cause}. "
                f"Expect about {percent(promise.expected, 3)}.",
            )
    items = catalogue.items
    has_own_floors = items.min_fill_rate.any() or items.min_service.max() > DEFAULT_MIN_SERVICE
    limits_shortages = any(limit.measure == "units_short" for limit in catalogue.limits.values())
    shortages_count = items.shortage_cost.any() or limits_shortages
    if not (catalogue.targets or shortages_count or has_own_floors):
        fix = "Give " + Setting("fill_rate") + ", or a shortage cost."
        yield warning("no-service-asked", "Nothing asks for service, so each item gets only its min_service. " + fix)
    if len(catalogue.targets) == 1 and not shortages_count and items.min_service.any():
        (target,), expected = catalogue.targets.values(), evidence.promises[0].expected
        if expected > target + _NOTABLE_EXCESS:
            fix = Setting("values", {"min_service": 0}) + " may cost less."
            yield warning(
                "floors-exceed-target",
                f"The plan gives {percent(expected, 3)} where {percent(target)} was asked for, because no item may go "
                "below its min_service or a reorder point of 0. " + fix,
                column="min_service",
            )
    if evidence.new_item_share >= _NOTABLE_SHARE:
        yield warning(
            "new-items-left-out",
            f"In the replay, {percent(evidence.new_item_share, 2)} of all demand was for items too new to have stock. "
            "The promise leaves such demand out. To stock an item before it sells, give it a forecast_override.",
        )


def _solver_warnings(solution: Solution, items: Items) -> Iterator[Diagnostic]:
    """The solver sees no demand for an item that is not to be bought, though that item may sell well."""
    names = solution.instance.items
    yield from (found for found in solution.diagnostics if found.code != NO_DEMAND)
    if (is_idle := ~solution.instance.stocked & ~items.discontinued).any():
        yield without_demand(is_idle).diagnostic(names)
    if items.discontinued.any():
        yield warning(
            "not-bought",
            f"Nothing is ordered of {first_few(names[items.discontinued])}: each is marked as discontinued, replaced "
            "or otherwise not to be bought, and service targets do not count it.",
        )


def _item_warnings(catalogue: Catalogue, solution: Solution) -> Iterator[Diagnostic]:
    names = catalogue.history.items
    part = catalogue.history.part_period
    if part and (is_new := (part.sales > 0) & ~solution.instance.stocked & ~catalogue.items.discontinued).any():
        yield warning(
            "first-sales-in-part-period",
            f"{first_few(names[is_new])} sold after the last whole {catalogue.history.period_name}, but no demand is "
            "expected yet. To stock an item now, give it a forecast_override.",
        )
    if (had_gaps := catalogue.history.flags["likely stock-out"] & solution.instance.stocked).any():
        yield warning(
            "likely-stock-out",
            f"A likely stock-out for {first_few(names[had_gaps])}: the forecast leaves out a long run without sales, "
            "unless you give " + Setting("keep_zeros", True) + " or " + Setting("in_stock") + ".",
        )
    if (spoils := outlasts_shelf_life(catalogue.items, solution.instance.demand)).any():
        yield warning(
            "order-outlasts-shelf-life",
            f"Even the least order of {first_few(names[spoils])} is more than sells in its shelf life. "
            "Buy it in smaller packs, or mark it as discontinued.",
        )
