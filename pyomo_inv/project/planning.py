"""From the settings to a history and its plan: `read_history`, `estimate`, `plan`, `backtest` and their steps."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyomo_inv.data.history import History
from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import Stock
from pyomo_inv.files.histories import Sources, load, observed_sales
from pyomo_inv.files.instances import stated_limits
from pyomo_inv.files.policies import POLICY as POLICY_COLUMNS
from pyomo_inv.files.policies import read_policy
from pyomo_inv.files.profiles import UNREAD
from pyomo_inv.files.sales.ending import day_named
from pyomo_inv.files.sales.layouts import SALES as SALES_COLUMNS
from pyomo_inv.files.sales.layouts import SalesOptions
from pyomo_inv.files.sales.selection import on_columns_of
from pyomo_inv.files.stock.lines import StockOptions
from pyomo_inv.files.stock.read import read_stock
from pyomo_inv.files.units import UNIT_ROLES, check_sizes_were_used
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.limits import Limit
from pyomo_inv.planning.backtest import Backtest, run_backtest
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.estimate import estimated_columns
from pyomo_inv.planning.plan import DEFAULT_GAP, Plan, make_plan
from pyomo_inv.project.instances import additions_of, files_among, named_limits, reading_of
from pyomo_inv.project.opening import opened, takes_a_project
from pyomo_inv.project.project import Project
from pyomo_inv.project.settings import SCHEMA, Settings
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.progress import OnProgress, Progress, ShouldStop, watched
from pyomo_inv.tables.headers import must_find, plain
from pyomo_inv.tables.table import Source, source_of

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
    ignore: str | Sequence[str] = (),
    exchange_rates: Mapping[str, float] | None = None,
    skip_items: str | Sequence[str] = (),
    today: Any = None,
    period_dates: str | None = None,
    missing_sales: str = "zero",
) -> History:
    """Read sales from a file or a DataFrame, with a row a sale, a column a period, or a column an item.

    What is left out or assumed is told as an `InventoryWarning`, and which headers were taken for what is logged.

    Args:
        sales: A path or a DataFrame. It may also be a History, to which only `items`, `in_stock` and the like are
            added.
        items: An item sheet, as a path or a DataFrame, with a row an item and its costs, lead time and pack size.
        receipts: Past deliveries, from which the lead times are worked out.
        in_stock: When each item was in stock, laid out like the sales.
        key: The headers that together name an item, as in `["Store", "Product"]`.
        columns: The header to take for each name, as in `{"quantity": "Boxes"}`.
        values: What all items share, as in `{"order_cost": 15}`.
        holding_rate: The cost of holding a unit for a year, as a share of its unit cost.
        lead_time: One lead time for all items.
        lead_time_unit: The unit of the lead times, such as "week", where no header states it.
        period: What to add the sales up by: "day", "week", "month", "quarter" or "year".
        since: The first date that counts.
        until: The last date that counts.
        where: Conditions on the rows that count, as in `"Status!=Void"`.
        sales_sign: "negative" if a sale is written below zero.
        returns: "net" takes returns off the sales, and "ignore" counts the sales alone.
        unit_sizes: The size of each unit of measure, as in `{"case": 24}`.
        all_rows: Count all rows, whatever their status, unit or date.
        keep_zeros: Count every zero as no demand, and infer no late start or stock-out.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        sheet: The sheet of the sales' workbook.
        items_sheet: The sheet of the item sheet's workbook.
        encoding: The encoding of text that is not Unicode, such as "cp1251".
        decimal: The decimal mark, "." or ",", where the file leaves it open.
        skip_invalid: Go on without the rows that cannot be used, and list them in a warning.
        ignore: The headers of columns to go without.
        exchange_rates: What one of each other currency is worth in your own, as in `{"USD": 0.92}`.
        skip_items: The items to leave out of every table, such as a delivery charge.
        today: The day of the stock count and of the orders. By default it is the day after the sales. What is dated
            today or later is left out.
        period_dates: "start" or "end", for whether a week's date is its first day or its last.
        missing_sales: "unknown" if a period that has no row was not recorded. By default nothing sold in it.

    >>> import pandas as pd
    >>> sales = pd.DataFrame({"Date": ["2024-01-01", "2024-01-15", "2024-01-22"], "SKU": "bolt", "Qty": [4, 2, 6]})
    >>> history = read_history(sales)
    >>> history, history.demand.tolist()
    (<History: 1 item over 4 weeks from 2024-01-01>, [[4.0, 0.0, 2.0, 6.0]])
    """
    settings, notes = Settings.of_call("read_history", locals(), {}), Notes()
    history = load_history(sales, settings, notes)
    notes.emit()
    return history


@takes_a_project
def estimate(
    history: "History | Project | pd.DataFrame | str | Path",
    *,
    holdout: int = 0,
    undershoot: bool = True,
    **options: Any,
) -> "pd.DataFrame":
    """The item table that a sales history implies, which `Instance.from_table` takes.

    Each item's demand is the mean of its observed periods. The column `history` flags the doubtful items.

    Args:
        history: The sales, as a path, a DataFrame or a History. Or a Project or its file, which keywords override.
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

    settings, notes = Settings.of_call("estimate", locals(), options), Notes()
    history, settings = opened(history, settings, notes, "estimate")
    columns = estimated_columns(load_history(history, settings, notes), notes, holdout, undershoot)
    notes.emit()
    return pd.DataFrame(columns).infer_objects()


@takes_a_project
def plan(
    history: "History | Project | pd.DataFrame | str | Path",
    *,
    limits: Iterable[Limit] | str | Path = (),
    stock: Any = None,
    open_orders: Any = None,
    missing_stock: str = "error",
    max_spend: float | None = None,
    replan_days: float | None = None,
    review_days: float | None = None,
    demand_model: str | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    progress: OnProgress | None = None,
    stop: ShouldStop | None = None,
    **options: Any,
) -> Plan:
    """Forecast each item's demand, find out from the past what to aim for, and solve for whole r and Q.

    Args:
        history: The sales, as a path, a DataFrame or a History. Or a Project or its file, which keywords override.
        limits: Named limits, or the path of a table of them, beside those in `options`.
        stock: Each item's `on_hand`, and perhaps `on_order`, as a path or a DataFrame that names the items as the
            sales do. Without it, those columns of the item sheet are used.
        open_orders: Each open order's `quantity`, and when it is `due`.
        missing_stock: "zero" takes an item whose stock is not given to have none. By default that is an error.
        max_spend: The most that today's orders may cost. The packs that are worth least are dropped.
        replan_days: How long the plan stays in force: four weeks by default, and at least a period.
        review_days: The days between reviews of the stock: one period by default.
        demand_model: "negative-binomial", "gamma" or "poisson". By default the sales decide between the first two.
        gap: The relative gap at which the solve of today's plan stops.
        time_limit: The seconds for that solve. Reading and the tests on the past come before it.
        progress: A function that is told what is going on, and the share of that step which is done, or None.
        stop: A function that is asked often, and ends the work by returning true. If there is no plan by then,
            `Stopped` is raised.
        **options: Any of the limits `fill_rate`, `service`, `space`, `budget`, `max_orders` and `min_item_service`;
            `stock_sheet`, `open_orders_sheet`, `count_drafts`, `overdue_days` and `repeated_stock`; and the keywords
            of `read_history`, such as `items`, `today`, `values` and `holding_rate`.

    >>> import pandas as pd
    >>> sales, items = (pd.read_csv(f"instances/shop_{name}.csv", dtype={"SKU": str}) for name in ("sales", "items"))
    >>> result = plan(sales, items=items, values={"order_cost": 15}, holding_rate=0.25, fill_rate=0.98)
    >>> result.evidence.tested, len(result.to_frame())
    (True, 12)
    """
    settings, notes = Settings.of_call("plan", locals(), options), Notes()
    with watched(progress, stop):
        history, settings = opened(history, settings, notes, "plan")
        catalogue, todays_stock = load_plan_inputs(history, settings, notes)
        result = make_plan(catalogue, notes, todays_stock, **settings.only(["max_spend", "gap", "time_limit"]))
    notes.emit()
    return result


@takes_a_project
def backtest(
    history: "History | Project | pd.DataFrame | str | Path",
    *,
    limits: Iterable[Limit] | str | Path = (),
    replan_days: float | None = None,
    review_days: float | None = None,
    demand_model: str | None = None,
    holdout: int | None = None,
    policy: "pd.DataFrame | str | Path | None" = None,
    progress: OnProgress | None = None,
    stop: ShouldStop | None = None,
    **options: Any,
) -> Backtest:
    """Plan at past dates from what was known then, and replay the sales with the stock carried forward.

    Args:
        history: The sales, as a path, a DataFrame or a History. Or a Project or its file, which keywords override.
        limits: As for `plan`.
        replan_days: The days from one plan to the next: four weeks by default, and at least a period.
        review_days: As for `plan`.
        demand_model: As for `plan`.
        holdout: How many of the last periods are scored: by default 40% of them, and at most three years.
        policy: Today's settings, to replay beside the plans, as a path or a DataFrame. It has each item's
            `order_quantity` and `reorder_point`, or its minimum and maximum.
        progress: As for `plan`.
        stop: A function that is asked often. If it returns true, `Stopped` is raised.
        **options: The limits and the reading keywords that `plan` takes, and `policy_sheet`.

    >>> import pandas as pd
    >>> sales, items = (pd.read_csv(f"instances/shop_{name}.csv", dtype={"SKU": str}) for name in ("sales", "items"))
    >>> costs = dict(values={"order_cost": 15}, holding_rate=0.25)
    >>> result = backtest(sales, items=items, **costs, fill_rate=0.95, replan_days=84)
    >>> result.to_frame()["start"].tolist()
    ['2024-11-25', '2025-02-17', '2025-05-12']
    """
    settings, notes = Settings.of_call("backtest", locals(), options), Notes()
    with watched(progress, stop):
        history, settings = opened(history, settings, notes, "backtest")
        catalogue, todays_rule = load_backtest_inputs(history, settings, notes)
        result = run_backtest(catalogue, notes, settings.holdout, todays_rule)
    notes.emit()
    return result


def load_history(sales: Any, settings: Settings, notes: Notes, foreign: Collection[str] = ()) -> History:
    """With its item sheets and the settings' values. `foreign` are the names in `columns` for other files."""
    sources = Sources(
        sales if isinstance(sales, History) else source_of(sales, "The sales"),
        items=_source(settings, "items"),
        items_sheet=settings.items_sheet,
        receipts=_source(settings, "receipts"),
        in_stock=_source(settings, "in_stock"),
    )
    reading = reading_of(settings, notes)
    reading = replace(reading, columns=reading.mapped(reading.columns.keys() - foreign))
    with Progress("Reading the history") as progress:
        progress.show()
        history = load(sources, reading, _sales_options(settings), additions_of(settings))
    if settings.stock is None and settings.open_orders is None:
        check_sizes_were_used(reading, are_for_sales_alone=True)
    earlier = sales.sources if isinstance(sales, History) else ()
    return replace(history, sources=(*earlier, *files_among([sales, *settings.tables])))


def load_sales(settings: Settings, notes: Notes) -> History:
    """The sales alone, where the other settings are about an item table."""
    given = reading_of(settings, notes).of_sheet(settings.history_sheet, "history_sheet")
    reading = replace(given, columns=given.mapped(SALES_COLUMNS), likely_key=given.item_headers)
    sources = Sources(source_of(settings.history, "The sales"), in_stock=_source(settings, "in_stock"))
    history = observed_sales(sources, reading, _sales_options(settings), with_attributes=False)[0]
    check_sizes_were_used(reading, are_for_sales_alone=True)
    return history


def load_plan_inputs(sales: Any, settings: Settings, notes: Notes) -> tuple[Catalogue, Stock | None]:
    """The catalogue, and today's stock if the settings or the item sheet give it."""
    options = StockOptions(
        _source(settings, "stock"),
        _source(settings, "open_orders"),
        is_today_stated=settings.today is not None,
        **settings.only(StockOptions.SETTINGS),
    )
    catalogue = _catalogue(load_history(sales, settings, notes, options.own_columns), settings, notes)
    reading = reading_of(settings, notes)
    catalogue, stock = read_stock(catalogue, options, reading)
    if options.stock is not None or options.open_orders is not None:
        check_sizes_were_used(reading, are_for_sales_alone=False)
        _check_shared_headers(settings, notes)
    return catalogue, stock


def _check_shared_headers(settings: Settings, notes: Notes) -> None:
    """A condition or a column of units may be meant for any of the tables, but one of them must have its header."""
    headers = list(dict.fromkeys(header for account in notes.accounts.values() for header in account.roles))
    met = on_columns_of(headers, settings.where)
    wanted = [re.split("!?=", text)[0] for text in settings.where if text not in met]
    for header in [*wanted, *(settings.columns[role] for role in UNIT_ROLES if role in settings.columns)]:
        if all(plain(header) != plain(each) for each in headers):
            must_find(headers, header)


def load_backtest_inputs(sales: Any, settings: Settings, notes: Notes) -> tuple[Catalogue, OrderRule | None]:
    """The catalogue, and the user's own policy if there is one."""
    if settings.policy is None:
        return _catalogue(load_history(sales, settings, notes), settings, notes), None
    catalogue = _catalogue(load_history(sales, settings, notes, POLICY_COLUMNS), settings, notes)
    return catalogue, load_policy(catalogue.as_sold(), settings, notes, catalogue.items)


def load_policy(instance: Instance, settings: Settings, notes: Notes, items: Items | None = None) -> OrderRule:
    """The user's own policy for these items. It names them as the first file does, if it has those headers."""
    given = reading_of(settings, notes)
    reading = replace(
        given, columns=given.mapped(POLICY_COLUMNS), key=(), likely_key=given.item_headers, sheet=settings.policy_sheet
    )
    return read_policy(source_of(settings.policy, "The policy"), instance, reading, items)


def _catalogue(history: History, settings: Settings, notes: Notes) -> Catalogue:
    headers = ["item", *history.attributes]
    limits = stated_limits(named_limits(settings), settings.bounds, headers, reading_of(settings, notes))
    named = {name for limit in limits for name in (limit.weight, *limit.where)}  # so these are read after all
    notes.diagnostics[:] = [each for each in notes.diagnostics if each.code != UNREAD or each.column not in named]
    options = settings.only(["replan_days", "review_days", "demand_model", "skip_invalid"])
    return Catalogue.of(history, limits, notes, **options)


def _source(settings: Settings, name: str) -> Source | None:
    table = getattr(settings, name)
    return None if table is None else source_of(table, f"The table {name}")


def _sales_options(settings: Settings) -> SalesOptions:
    given = settings.only(each.name for each in fields(SalesOptions) if each.name in SCHEMA)
    given["today"] = settings.today and day_named(settings.today, settings.date_order)
    has_stock = settings.stock is not None or settings.open_orders is not None
    return SalesOptions(**given, is_shared=has_stock, quantity=settings.values.get("quantity"))
