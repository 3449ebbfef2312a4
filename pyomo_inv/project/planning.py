"""The public functions that go from a sales history to a plan."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pyomo_inv.data.history import History
from pyomo_inv.files.histories import Sources
from pyomo_inv.files.histories import load as load_history
from pyomo_inv.files.sales.layouts import SalesOptions
from pyomo_inv.files.stock import read_stock, stock_keywords
from pyomo_inv.model.columns import item_names
from pyomo_inv.model.evaluation import checked_policy
from pyomo_inv.model.item_table import Additions, cells_of
from pyomo_inv.model.limits import STANDARD, Limit, standard_limit
from pyomo_inv.planning.backtest import Backtest, run_backtest
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.estimate import estimated_columns
from pyomo_inv.planning.plan import DEFAULT_GAP, Plan, make_plan
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError, item_faults
from pyomo_inv.tables.cells import rows_named
from pyomo_inv.tables.grids import source_of
from pyomo_inv.tables.reading import Reading

if TYPE_CHECKING:
    import pandas as pd


def read_history(
    sales: Any,
    *,
    items: Any = None,
    receipts: Any = None,
    in_stock: Any = None,
    key: str | Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    values: Mapping[str, Any] | None = None,
    holding_rate: float | None = None,
    lead_time: float | None = None,
    lead_time_unit: str | None = None,
    period: str | None = None,
    since: Any = None,
    until: Any = None,
    where: str | Sequence[str] = (),
    sales_sign: str | None = None,
    returns: str = "net",
    unit_sizes: Mapping[str, float | str] | None = None,
    all_rows: bool = False,
    keep_zeros: bool = False,
    date_order: str | None = None,
    sheet: str | None = None,
    items_sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_invalid: bool = False,
) -> History:
    """Read sales from a file or a DataFrame, with a row a sale, a column a period, or a column an item.

    The keywords are the flags that docs/histories.md describes. What is left out or assumed is told as a warning,
    and which headers were taken for what is logged.

    Args:
        sales: A path or a DataFrame. It may also be a History, to which only `items`, `in_stock` and the like are
            added.
        items, receipts, in_stock: Each a path or a DataFrame: an item sheet, deliveries with their lead times, and when
            items were in stock.
        key, columns: The headers that together name an item, and the header to take for each name, as in `{"quantity":
            "Boxes"}`.
        values, holding_rate, lead_time, lead_time_unit: What all items share, as in `values={"order_cost": 15}`.
        period, since, until: What to add the sales up by, and the first and the last date that count.
        where, sales_sign, returns, unit_sizes, all_rows: Which rows are demand, as in `where="Status!=Void"`,
            `sales_sign="negative"` and `unit_sizes={"case": 24}`.
        keep_zeros: Count every zero as no demand, and infer no late start or stock-out.
        date_order, sheet, items_sheet, encoding, decimal, skip_invalid: What settles a file that could be read in two
            ways, or that has rows at fault.

    >>> import pandas as pd
    >>> sales = pd.DataFrame({"Date": ["2024-01-01", "2024-01-15", "2024-01-22"], "SKU": "bolt", "Qty": [4, 2, 6]})
    >>> history = read_history(sales)
    >>> history, history.demand.tolist()
    (<History: 1 item over 4 weeks from 2024-01-01>, [[4.0, 0.0, 2.0, 6.0]])
    """
    tables = {"items": items, "receipts": receipts, "in_stock": in_stock}
    sources = Sources(
        sales if isinstance(sales, History) else source_of(sales, "The sales"),
        items_sheet=items_sheet,
        **{name: source_of(table, f"The table {name}") for name, table in tables.items() if table is not None},
    )
    options = SalesOptions(
        period=period,
        date_order=date_order,
        returns=returns,
        sales_sign=sales_sign,
        since=None if since is None else str(since),
        until=None if until is None else str(until),
        where=(where,) if isinstance(where, str) else tuple(where),
        unit_sizes=unit_sizes or {},
        all_rows=all_rows,
        keep_zeros=keep_zeros,
    )
    key = [header.strip() for header in key.split(",")] if isinstance(key, str) else list(key)
    reading = Reading(columns or {}, key, sheet, encoding, decimal, skip_invalid)
    shared = {**(values or {}), **({} if lead_time is None else {"lead_time": lead_time})}
    history = load_history(
        sources, reading, options, Additions(shared, holding_rate, units={"lead_time": lead_time_unit})
    )
    reading.notes.emit()
    return history


def estimate(
    history: "History | pd.DataFrame", *, holdout: int = 0, undershoot: bool = True, **options: Any
) -> "pd.DataFrame":
    """The item table that a sales history implies, which `Instance.from_table` takes.

    Each item's demand is the mean of its observed periods. The column `history` flags the doubtful items.

    Args:
        history: A History, or a DataFrame of sales.
        holdout: How many of the last periods to leave out.
        undershoot: Whether the demand in a lead time includes how far the stock is below r when a review sends the
            order.
        **options: Those of `read_history`, such as `items`, `lead_time`, `lead_time_unit`, `values` and `holding_rate`.

    >>> history = History(["bolt"], [[70, 63, 77, 70]], "week")
    >>> table = estimate(history, lead_time=2, lead_time_unit="week", undershoot=False)
    >>> table[["item", "demand", "lead_time_demand"]]
       item  demand  lead_time_demand
    0  bolt  3650.0             140.0
    """
    import pandas as pd

    notes = Notes()
    columns = estimated_columns(History.from_frame(history, **options), notes, holdout, undershoot)
    notes.emit()
    return pd.DataFrame(columns).infer_objects()


def catalogue_from_keywords(
    sales: Any,
    limits: Iterable[Limit],
    options: Mapping[str, Any],
    notes: Notes,
    replan_days: float | None,
    review_days: float | None,
    demand_model: str | None,
) -> Catalogue:
    """`options` has the bounds of the standard limits, which override named limits, and `read_history`'s keywords."""
    named = list(limits) if isinstance(limits, Iterable) else [limits]
    if not all(isinstance(limit, Limit) for limit in named):
        raise InputError(f"limits must be a list of Limits, not {limits!r}. Use Limit(name, measure, bound).")
    standard = {name: standard_limit(name, options[name]) for name in STANDARD if options.get(name) is not None}
    history = History.from_frame(sales, **{name: value for name, value in options.items() if name not in STANDARD})
    return Catalogue.of(
        history,
        [*(limit for limit in named if limit.name not in standard), *standard.values()],
        notes,
        replan_days=replan_days,
        review_days=review_days,
        demand_model=demand_model,
        skip_invalid=options.get("skip_invalid", False),
    )


def plan(
    history: "History | pd.DataFrame",
    *,
    limits: Iterable[Limit] = (),
    stock: Any = None,
    open_orders: Any = None,
    missing_stock: str = "error",
    max_spend: float | None = None,
    replan_days: float | None = None,
    review_days: float | None = None,
    demand_model: str | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    **options: Any,
) -> Plan:
    """Forecast each item's demand, find out from the past what to aim for, and solve for whole r and Q.

    Args:
        history: A History, or a DataFrame of sales.
        limits: Named limits, beside those in `options`.
        stock, open_orders: Each a DataFrame or a path, keyed like the sales: `on_hand` and perhaps `on_order`, and
            each open order's `quantity` and `due`. Without them, those columns of the item sheet are used.
        missing_stock: "zero" takes an item whose stock is not given to have none. By default that is an error.
        max_spend: The most that today's orders may cost. The packs that are worth least are dropped.
        replan_days: How long the plan stays in force: four weeks by default, and at least a period.
        review_days: The days between reviews of the stock: one period by default.
        demand_model: "negative-binomial", "gamma" or "poisson". By default the sales decide between the first two.
        gap, time_limit: Those of `solve`, for today's plan.
        **options: Any of the limits `fill_rate`, `service`, `space`, `budget` and `max_orders`, and the keywords
            of `read_history`, such as `items`, `lead_time`, `values` and `holding_rate`.

    >>> import pandas as pd
    >>> sales, items = (pd.read_csv(f"instances/shop_{name}.csv", dtype={"SKU": str}) for name in ("sales", "items"))
    >>> result = plan(sales, items=items, values={"order_cost": 15}, holding_rate=0.25, fill_rate=0.98)
    >>> result.evidence.tested, len(result.to_frame())
    (True, 12)
    """
    notes = Notes()
    stock_options, reading = stock_keywords(stock, open_orders, missing_stock, options, notes)
    options["columns"] = reading.mapped(reading.columns.keys() - stock_options.own_columns)
    catalogue = catalogue_from_keywords(history, limits, options, notes, replan_days, review_days, demand_model)
    todays_stock = read_stock(catalogue, stock_options, reading)
    result = make_plan(catalogue, notes, todays_stock, max_spend=max_spend, gap=gap, time_limit=time_limit)
    notes.emit()
    return result


def backtest(
    history: "History | pd.DataFrame",
    *,
    limits: Iterable[Limit] = (),
    replan_days: float | None = None,
    review_days: float | None = None,
    demand_model: str | None = None,
    holdout: int | None = None,
    policy: "pd.DataFrame | None" = None,
    **options: Any,
) -> Backtest:
    """Plan at past dates from what was known then, and replay the sales with the stock carried forward.

    Args:
        history, limits, replan_days, review_days, demand_model, **options: As for `plan`.
        holdout: How many of the last periods are scored: by default 40% of them, and at most three years.
        policy: Today's settings, to replay beside the plans: columns `item`, `order_quantity` and `reorder_point`.

    >>> import pandas as pd
    >>> sales, items = (pd.read_csv(f"instances/shop_{name}.csv", dtype={"SKU": str}) for name in ("sales", "items"))
    >>> costs = dict(values={"order_cost": 15}, holding_rate=0.25)
    >>> result = backtest(sales, items=items, **costs, fill_rate=0.95, replan_days=84)
    >>> result.to_frame()["start"].tolist()
    ['2024-11-25', '2025-02-17', '2025-05-12']
    """
    notes = Notes()
    catalogue = catalogue_from_keywords(history, limits, options, notes, replan_days, review_days, demand_model)
    result = run_backtest(catalogue, notes, holdout, None if policy is None else _rule_of(policy, catalogue))
    notes.emit()
    return result


def _rule_of(policy: "pd.DataFrame", catalogue: Catalogue) -> OrderRule:
    names = ("item", "order_quantity", "reorder_point")
    table = cells_of(policy)
    if missing := [name for name in names if name not in table]:
        raise InputError(f"The policy lacks {', '.join(missing)}. Give it the columns {', '.join(names)}.")
    listed, faults = item_names(table["item"])
    items = catalogue.terms.items
    rows = rows_named(items, listed)
    if faults := faults + item_faults(rows < 0, items, "The policy lacks an item", "Add a row for it."):
        raise InputError(*faults)
    return OrderRule.fixed(*checked_policy(catalogue.as_sold(), *(table[name][rows] for name in names[1:])))
