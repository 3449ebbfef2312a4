"""The kinds of source that a project may have: the roles of each one's columns, and the keys of its section."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyomo_inv.files.events import EVENT_WORDS
from pyomo_inv.files.forecasts import FORECAST_WORDS
from pyomo_inv.files.kits import KIT_WORDS
from pyomo_inv.files.purchasing.offers import OFFER_WORDS
from pyomo_inv.files.purchasing.suppliers import SUPPLIER_WORDS
from pyomo_inv.files.sales.item_sheets import RECEIPT_DATES
from pyomo_inv.files.sales.moves import ENDS
from pyomo_inv.files.sales.read import ATTRIBUTES, IN_STOCK_WORDS, SALES_WORDS
from pyomo_inv.files.stock.on_hand import STATED_IN_STOCK, STOCK_WORDS
from pyomo_inv.files.stock.open_orders import ORDER_WORDS, REFERENCE
from pyomo_inv.files.units import UNIT_ROLES
from pyomo_inv.tables.headers import DETAILS, ITEM, ITEM_TABLE, Vocabulary

# What may become of the rows that have some value. A column that any of these names is a deciding column.
VERDICTS = ("keep", "drop", "subtract", "not_bought")
# These are read under their own names alone, so a column that has one of the roles is given that name.
NAMED_ROLES = ("forecast_override", "max_reorder_point", "warehouse")
# The roles of columns that say yes or no.
TICKS = ("discontinued", "blocked", "stocked", "drop_ship")
DATES = ("date", "due", "order_date", "receipt_date", "start", "end", "cutoff")

_LAYOUT_KEYS = ("files", "headers", "join", "fill_down", "overlap", "keep", "drop")
_READING_KEYS = ("columns", "key", "ignore", "sheet", "encoding", "decimal", "date_order", "skip_invalid", "where")
_OF_ITEMS = ("pass_through", "lead_time_unit", "exchange_rates", "values")
_ITEM_WORDS = {name: words for name, words in ATTRIBUTES.items() if name != "forecast_error"} | DETAILS


class SourceKind(NamedTuple):
    name: str  # of its section
    title: str
    words: Vocabulary  # its roles, with the headers that suggest each
    needs: Sequence[Sequence[str]]  # one role of each of these, beside the item
    own_keys: Sequence[str]
    needs_an_item: bool = True

    @property
    def keys(self) -> tuple[str, ...]:
        return (*_LAYOUT_KEYS, *_READING_KEYS, *self.own_keys)

    @property
    def has_orders(self) -> bool:
        """Whether its rows may be the lines of orders, each of which has fields of its own."""
        return self.name in ("sales", "open_orders")

    def with_own_roles(self, columns: Mapping[str, str]) -> dict[str, str]:
        """Without a project an open order's quantity is called `ordered`, to tell it from a sale's. Both will do."""
        is_orders = self.name == "open_orders"
        return {"quantity" if is_orders and role == "ordered" else role: header for role, header in columns.items()}


_KINDS = (
    SourceKind(
        "sales",
        "the sales",
        {**DETAILS, **SALES_WORDS, **ENDS},
        [["date"], ["quantity"]],
        (
            *_OF_ITEMS,
            *("subtract", "period", "since", "until", "period_dates", "missing_sales", "keep_zeros"),
            *("sales_sign", "returns", "unit_sizes", "all_rows"),
        ),
    ),
    SourceKind("items", "an item sheet", _ITEM_WORDS | dict.fromkeys(NAMED_ROLES, ()), [], (*_OF_ITEMS, "not_bought")),
    SourceKind(
        "stock",
        "the stock on hand",
        {**dict.fromkeys(STATED_IN_STOCK, ()), **STOCK_WORDS},
        [["on_hand"]],
        ("unit_sizes", "missing_stock", "repeated_stock"),
    ),
    SourceKind(
        "open_orders",
        "the open orders from suppliers",
        {**dict.fromkeys(UNIT_ROLES, ()), **ORDER_WORDS, **REFERENCE},
        [["quantity", "open_quantity"]],
        ("unit_sizes", "count_drafts", "overdue_days"),
    ),
    SourceKind(
        "receipts",
        "past deliveries",
        {**ITEM, **RECEIPT_DATES, "lead_time": ITEM_TABLE["lead_time"]},
        [["order_date", "lead_time"], ["receipt_date", "lead_time"]],
        ("lead_time_unit",),
    ),
    SourceKind("in_stock", "when each item was in stock", {**ITEM, **IN_STOCK_WORDS}, [["date"], ["in_stock"]], ()),
    SourceKind(
        "events",
        "promotions, prices and closed days",
        EVENT_WORDS,
        [["start"], ["kind", "price", "discount"]],
        ("pass_through",),
        needs_an_item=False,
    ),
    SourceKind("kits", "the components of kits", KIT_WORDS, [["kit"], ["quantity"]], ()),
    SourceKind(
        "suppliers", "the suppliers' terms", SUPPLIER_WORDS, [["supplier"]], ("exchange_rates",), needs_an_item=False
    ),
    SourceKind(
        "offers", "a price list", OFFER_WORDS, [["unit_cost"]], ("lead_time_unit", "exchange_rates", "unit_sizes")
    ),
    SourceKind("own_forecast", "a forecast of your own", FORECAST_WORDS, [["date"], ["forecast"]], ()),
)
KINDS = {kind.name: kind for kind in _KINDS}
