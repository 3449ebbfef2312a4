"""How the eight real histories are read. They are not ours to ship: docs/evidence.md says where each is from."""

import warnings
from pathlib import Path

import pyomo_inv as inv

# Where a history has no costs or lead times of its own, these stand in.
ORDER_COST = {"order_cost": 20}
ALL_COSTS = {"values": ORDER_COST | {"unit_cost": 10}, "holding_rate": 0.25}
TWO_WEEKS = {"lead_time": 2, "lead_time_unit": "week"}

# For each: its file, the days from one plan to the next, and the keywords of `read_history`.
HISTORIES = {
    "aircraft spares": (
        "raf_spares.xls",
        91,
        {"columns": {"unit_cost": "PRICE (£)"}, "values": ORDER_COST, "holding_rate": 0.25},
    ),
    "manufacturer": ("manufacturer.xlsx", 56, {"holding_rate": 0.2}),
    "stores": (
        "vn2_sales.csv",
        28,
        {
            "key": ["Store", "Product"],
            "in_stock": "vn2_in_stock.csv",
            "items": "vn2_master.csv",
            **ALL_COSTS,
            **TWO_WEEKS,
        },
    ),
    "supermarket": ("m5_daily.csv", 56, {"period": "week", **ALL_COSTS, **TWO_WEEKS}),
    "hospital": ("hospital_monthly.csv", 61, {"lead_time": 1, "lead_time_unit": "month", **ALL_COSTS}),
    "online retail": (
        "online_retail_year_slice.csv",
        28,
        {
            "period": "week",
            "columns": {"unit_cost": "UnitPrice"},
            "values": ORDER_COST,
            "holding_rate": 0.25,
            **TWO_WEEKS,
        },
    ),
}

# Two more have promotions and prices. Their orders are free and take a week, and a plan is made for each.
WEEKLY_AND_FREE = {"values": {"order_cost": 0}, "holding_rate": 0.25, "lead_time": 1, "lead_time_unit": "week"}
PROMOTED = {
    "orange juice": (
        "orange_juice_sales.parquet",
        7,
        {"key": ["store", "product"], "items": "orange_juice_items.csv", "missing_sales": "unknown", **WEEKLY_AND_FREE},
    ),
    # It has no costs, so the list price stands in.
    "gadgets": (
        "gadgets_sales.csv",
        7,
        {"items": "gadgets_items.csv", "columns": {"unit_cost": "price"}, **WEEKLY_AND_FREE},
    ),
}


def read(folder, name, **changes):
    """The history without its items that are free to hold, for which no stock is too much."""
    file, _, keywords = (HISTORIES | PROMOTED)[name]
    keywords = keywords | {table: Path(folder, keywords[table]) for table in ("in_stock", "items") if table in keywords}
    with warnings.catch_warnings(action="ignore"):
        history = inv.read_history(Path(folder, file), **keywords | changes)
    return history.select(history.attributes["holding_cost"].astype(float) > 0)
