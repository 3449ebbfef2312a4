"""From the settings to a history and its plan: `read_history`, `estimate`, `plan` and `backtest`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyomo_inv.data.history import History
from pyomo_inv.forecast.forecast import Forecaster
from pyomo_inv.model.limits import Limit
from pyomo_inv.planning.backtest import Backtest, run_backtest
from pyomo_inv.planning.estimate import estimated_columns
from pyomo_inv.planning.plan import DEFAULT_GAP, Plan, make_plan
from pyomo_inv.project.loading import load_backtest_inputs, load_history, load_plan_inputs
from pyomo_inv.project.opening import opened, takes_a_project
from pyomo_inv.project.project import Project
from pyomo_inv.project.settings import Settings
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.progress import OnProgress, ShouldStop, watched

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
    forecasters: Sequence[Forecaster] = (),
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
        max_spend: The most that today's orders may cost, with their freight. The packs that are worth most are kept.
        replan_days: How long the plan stays in force: four weeks by default, and at least a period.
        review_days: The days between reviews of the stock: one period by default.
        demand_model: "negative-binomial", "gamma" or "poisson". By default the sales decide between the first two.
        gap: The relative gap at which the solve of today's plan stops.
        time_limit: The seconds for that solve. Reading and the tests on the past come before it.
        forecasters: Your own, which compete with ours in the replay.
        progress: A function that is told what is going on, and the share of that step which is done, or None.
        stop: A function that is asked often, and ends the work by returning true. If there is no plan by then,
            `Stopped` is raised.
        **options: Any of the limits `fill_rate`, `service`, `space`, `budget`, `max_orders` and `min_item_service`;
            `fill_rate_by` and `order_rule`; the tables `suppliers` and `offers`; the tables `events`, `kits` and
            `own_forecast`, with `notice_days`, `use_forecast` and `season_by`;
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
        catalogue, todays_stock = load_plan_inputs(history, settings, notes, forecasters)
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
    forecasters: Sequence[Forecaster] = (),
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
        forecasters: As for `plan`.
        progress: As for `plan`.
        stop: A function that is asked often. If it returns true, `Stopped` is raised.
        **options: All else that `plan` takes, and `policy_sheet`. Those about today's stock have no effect, but
            `max_spend` holds at every review.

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
        catalogue, todays_rule = load_backtest_inputs(history, settings, notes, forecasters)
        result = run_backtest(catalogue, notes, settings.holdout, todays_rule, settings.max_spend)
    notes.emit()
    return result
