"""The one schema of settings. The keywords in Python and the flags of the command line are both made from it.

To add a setting, add a field to `Settings` in the group that it belongs to. Every function and command that takes the
group then takes it, and `instances.py` or `loading.py` hands it to the step that needs it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from numbers import Integral
from typing import Any, NamedTuple

from pyomo_inv.files.erp import FORMATS
from pyomo_inv.files.orders import ORDER_SUFFIXES
from pyomo_inv.methods import DEFAULT_METHOD, METHODS
from pyomo_inv.model.demand.models import DEMAND_MODELS
from pyomo_inv.model.limits import STANDARD
from pyomo_inv.model.values import UNITS, WEIGHTS
from pyomo_inv.planning.terms import ORDER_RULES, PROJECTED
from pyomo_inv.solvers.options import DEFAULT_GAP
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import suggestion
from pyomo_inv.support.time_units import DAYS


class Kind(Enum):
    """What a setting holds, which decides how a keyword is checked and how a flag is parsed."""

    TABLE = auto()  # a path, or in Python a DataFrame too
    OUTPUT = auto()  # a file to write
    TEXT = auto()
    DATE = auto()
    PERIOD = auto()  # a unit of time, in any case, singular or plural
    NUMBER = auto()
    SHARE = auto()  # a number that may be typed as a percentage
    COUNT = auto()
    SWITCH = auto()
    PAIRS = auto()  # a dict
    TEXTS = auto()  # one text, or several
    HEADERS = auto()  # several headers, which one text may give with commas between them


class Group(Enum):
    """The settings that are taken together. Each value is a heading in a command's help."""

    READING = "reading the files"
    ITEM_TABLE = "the item table's units"
    ITEM_SHEETS = "what is joined to the history"
    PERIODS = "the history's periods"
    ROWS = "which rows are demand"
    LIMITS = "limits, which override a file's own"
    PURCHASING = "the suppliers' terms"
    DEMAND = "the demand model, which overrides a file's own"
    PLANNING = "planning"
    FORECAST = "what the forecast is told"
    STOCK = "today's orders"
    POLICY = "a policy of your own"
    REPLAY = "a history to replay"
    PAST = "which of the past is used"
    SOLVING = "solving"
    EXPORT = "for an ERP system"
    ORDERS = "the form of today's orders"


class Entry(NamedTuple):
    """One setting. `placeholder` stands for its value in the help, and `flag` is given where it is not the name."""

    default: Any
    kind: Kind
    group: Group
    meaning: str
    placeholder: str | None = None
    choices: Sequence[str] = ()
    flag: str | None = None


def _setting(group: Group, kind: Kind, meaning: str, placeholder: str | None = None, **more: Any) -> Any:
    usual = {Kind.SWITCH: False, Kind.PAIRS: {}, Kind.TEXTS: (), Kind.HEADERS: ()}.get(kind)
    entry = Entry(more.pop("default", usual), kind, group, meaning, placeholder, **more)
    return field(default_factory=lambda: entry.default, metadata={"entry": entry})


@dataclass(frozen=True)
class Settings:
    """All that a user can say about their files, limits and plan. None leaves a matter to the file or to a default."""

    columns: Mapping[str, str] = _setting(
        Group.READING, Kind.PAIRS, "take this header for that column", "NAME=HEADER", flag="column"
    )
    values: Mapping[str, Any] = _setting(
        Group.READING, Kind.PAIRS, "give all items this value", "NAME=VALUE", flag="set"
    )
    key: Sequence[str] = _setting(
        Group.READING, Kind.HEADERS, "the columns that together name an item: Store,Product", "HEADERS"
    )
    holding_rate: float | None = _setting(
        Group.READING, Kind.SHARE, "holding_cost is this share of unit_cost a year", "RATE"
    )
    lead_time_unit: str | None = _setting(
        Group.READING, Kind.TEXT, f"the unit of lead_time: {', '.join(DAYS)}, working-day", "UNIT"
    )
    sheet: str | None = _setting(Group.READING, Kind.TEXT, "the workbook's sheet", "NAME")
    encoding: str | None = _setting(Group.READING, Kind.TEXT, "such as cp1251, for text that is not Unicode", "NAME")
    decimal: str | None = _setting(
        Group.READING, Kind.TEXT, "the decimal mark, . or , if the file leaves it open", "MARK", choices=(".", ",")
    )
    skip_invalid: bool = _setting(Group.READING, Kind.SWITCH, "list the rows that cannot be used, and go on")
    ignore: Sequence[str] = _setting(
        Group.READING, Kind.TEXTS, "read the files as if they lacked this column", "HEADER"
    )
    exchange_rates: Mapping[str, float | str] = _setting(
        Group.READING, Kind.PAIRS, "what one of a currency is worth in your own", "CODE=RATE", flag="exchange-rate"
    )

    demand_unit: str | None = _setting(
        Group.ITEM_TABLE, Kind.TEXT, "the period that demand is for (default: year)", "UNIT"
    )
    demand_sd_unit: str | None = _setting(
        Group.ITEM_TABLE, Kind.TEXT, "the period that demand_sd is for (default: that of demand)", "UNIT"
    )

    items: Any = _setting(Group.ITEM_SHEETS, Kind.TABLE, "an item sheet: costs, lead times, packs")
    items_sheet: str | None = _setting(Group.ITEM_SHEETS, Kind.TEXT, "the sheet of that workbook", "NAME")
    receipts: Any = _setting(Group.ITEM_SHEETS, Kind.TABLE, "past deliveries, which give the lead times")
    lead_time: float | None = _setting(Group.ITEM_SHEETS, Kind.NUMBER, "one lead time for all items", "N")

    period: str | None = _setting(
        Group.PERIODS, Kind.PERIOD, "add up the sales by this (default: as the dates fall)", choices=tuple(DAYS)
    )
    date_order: str | None = _setting(Group.PERIODS, Kind.TEXT, "how to read 01/02/2024", choices=("dmy", "mdy"))
    since: str | None = _setting(Group.PERIODS, Kind.DATE, "the first date that counts", "DATE")
    until: str | None = _setting(Group.PERIODS, Kind.DATE, "the last date that counts", "DATE")
    today: str | None = _setting(
        Group.PERIODS, Kind.DATE, "the day of the stock count and the orders (default: the day after the sales)", "DATE"
    )
    period_dates: str | None = _setting(
        Group.PERIODS,
        Kind.TEXT,
        "which day of its week a date is (default: as its header says)",
        choices=("start", "end"),
    )
    missing_sales: str = _setting(
        Group.PERIODS, Kind.TEXT, "what a period with no row is", choices=("zero", "unknown"), default="zero"
    )
    in_stock: Any = _setting(Group.PERIODS, Kind.TABLE, "yes or no, laid out like the sales")
    keep_zeros: bool = _setting(Group.PERIODS, Kind.SWITCH, "infer no late start or stock-out from zeros")

    where: Sequence[str] = _setting(
        Group.ROWS, Kind.TEXTS, "keep the rows that have this value, or with != those that do not", "HEADER=VALUE"
    )
    sales_sign: str | None = _setting(
        Group.ROWS, Kind.TEXT, "negative, if a sale is below zero", choices=("positive", "negative")
    )
    returns: str = _setting(
        Group.ROWS, Kind.TEXT, "take returns off the sales, or ignore them", choices=("net", "ignore"), default="net"
    )
    unit_sizes: Mapping[str, float | str] = _setting(
        Group.ROWS, Kind.PAIRS, "the size of a unit of measure: case=24", "NAME=SIZE", flag="unit"
    )
    skip_items: Sequence[str] = _setting(
        Group.ROWS, Kind.TEXTS, "leave this item out of every file", "ITEM", flag="skip-item"
    )
    all_rows: bool = _setting(Group.ROWS, Kind.SWITCH, "all rows count, whatever their status, unit or date")

    space: float | None = _setting(Group.LIMITS, Kind.SHARE, "the most space that peak stock may take", "W")
    budget: float | None = _setting(Group.LIMITS, Kind.SHARE, "the most money that peak stock may tie up", "B")
    service: float | None = _setting(Group.LIMITS, Kind.SHARE, "the least mean cycle service, such as 0.95", "P")
    max_orders: float | None = _setting(Group.LIMITS, Kind.SHARE, "the most orders a year, over all items", "N")
    fill_rate: float | None = _setting(
        Group.LIMITS, Kind.SHARE, "the least share of all demand that is served from stock", "P"
    )
    fill_rate_by: str = _setting(
        Group.LIMITS, Kind.TEXT, "what a fill rate counts the demand in", choices=tuple(WEIGHTS), default=UNITS
    )
    limits: Any = _setting(Group.LIMITS, Kind.TABLE, "a table of named limits on groups of items")
    min_item_service: float | None = _setting(Group.LIMITS, Kind.SHARE, "raise each item's min_service to this", "P")

    suppliers: Any = _setting(
        Group.PURCHASING, Kind.TABLE, "each supplier's fixed cost, order days, minimum, freight, truck and closures"
    )
    offers: Any = _setting(Group.PURCHASING, Kind.TABLE, "the suppliers' prices for the items, with their breaks")

    demand_model: str | None = _setting(
        Group.DEMAND,
        Kind.TEXT,
        "default: normal for an item table; for a history, negative-binomial or gamma as the sales suggest",
        choices=DEMAND_MODELS,
    )
    review_days: float | None = _setting(
        Group.DEMAND,
        Kind.NUMBER,
        "the days between reviews of the stock (default: a history's period, and else 0, which is continuously)",
        "N",
    )
    replan_days: float | None = _setting(
        Group.PLANNING, Kind.NUMBER, "how long a plan stays in force (default: four weeks, and at least a period)", "N"
    )
    order_rule: str = _setting(
        Group.PLANNING,
        Kind.TEXT,
        "what decides the orders: the plan's projection of the stock, or r and Q alone, as in an ERP system",
        choices=ORDER_RULES,
        default=PROJECTED,
    )

    events: Any = _setting(Group.FORECAST, Kind.TABLE, "promotions, prices and closed days, past and coming")
    notice_days: float | None = _setting(
        Group.FORECAST, Kind.NUMBER, "how far ahead past plans knew of events (default: in time to order)", "N"
    )
    kits: Any = _setting(Group.FORECAST, Kind.TABLE, "each kit's components, which get its demand")
    own_forecast: Any = _setting(Group.FORECAST, Kind.TABLE, "a forecast of your own, with a cutoff on past ones")
    use_forecast: str | None = _setting(
        Group.FORECAST, Kind.TEXT, "use this one, such as own, and not the one that replays cheapest", "NAME"
    )
    season_by: Sequence[str] = _setting(
        Group.FORECAST, Kind.HEADERS, "the columns whose groups of items may share a season, or none", "HEADERS"
    )

    stock: Any = _setting(Group.STOCK, Kind.TABLE, "each item's on_hand, and perhaps on_order")
    stock_sheet: str | None = _setting(Group.STOCK, Kind.TEXT, "the sheet of that workbook", "NAME")
    open_orders: Any = _setting(Group.STOCK, Kind.TABLE, "each open order's quantity, and when it is due")
    open_orders_sheet: str | None = _setting(Group.STOCK, Kind.TEXT, "the sheet of that workbook", "NAME")
    missing_stock: str = _setting(
        Group.STOCK, Kind.TEXT, "what an item with no stock given is", choices=("error", "zero"), default="error"
    )
    repeated_stock: str | None = _setting(
        Group.STOCK, Kind.TEXT, "for a figure that is the same in all an item's rows of stock", choices=("once", "add")
    )
    count_drafts: bool = _setting(Group.STOCK, Kind.SWITCH, "count draft orders as coming")
    overdue_days: float | None = _setting(
        Group.STOCK,
        Kind.NUMBER,
        "an order that is later than this does not count (default: 60, or two lead times)",
        "N",
    )
    max_spend: float | None = _setting(
        Group.STOCK, Kind.SHARE, "the most that today's orders may cost, or in a backtest those of any review", "AMOUNT"
    )

    policy: Any = _setting(
        Group.POLICY, Kind.TABLE, "reorder points and quantities, or min and max, an ERP export, or a plan in JSON"
    )
    policy_sheet: str | None = _setting(Group.POLICY, Kind.TEXT, "the sheet of that workbook", "NAME")

    history: Any = _setting(Group.REPLAY, Kind.TABLE, "replay these sales in place of random demand", "SALES")
    history_sheet: str | None = _setting(Group.REPLAY, Kind.TEXT, "the sheet of that workbook", "NAME")
    years: float | None = _setting(Group.REPLAY, Kind.NUMBER, "the years of random demand, if there is no history", "N")

    holdout: int | None = _setting(
        Group.PAST, Kind.COUNT, "the last N periods, which estimate leaves out, and backtest and simulate score", "N"
    )
    undershoot: bool = _setting(Group.PAST, Kind.SWITCH, "assume that orders go out exactly at r", default=True)

    method: str = _setting(Group.SOLVING, Kind.TEXT, "how to solve", choices=tuple(METHODS), default=DEFAULT_METHOD)
    solver: str | None = _setting(
        Group.SOLVING,
        Kind.TEXT,
        "for the method ipopt: cyipopt, ipopt (the executable), casadi, or any Pyomo solver "
        "(default: the first of the three that is there)",
        "NAME",
    )
    gap: float = _setting(
        Group.SOLVING, Kind.NUMBER, "the relative gap within which a policy is optimal", default=DEFAULT_GAP
    )
    time_limit: float | None = _setting(
        Group.SOLVING, Kind.NUMBER, "stop solving then, with the best policy so far", "SECONDS"
    )
    whole_units: bool | None = _setting(
        Group.SOLVING,
        Kind.SWITCH,
        "order whole packs at whole reorder points (default: when there is a pack_size column)",
        default=None,
    )
    seed: int = _setting(Group.SOLVING, Kind.COUNT, "the seed of all that is random", default=0)
    verbose: bool = _setting(Group.SOLVING, Kind.SWITCH, "show the solver's log on standard error")

    format: str | None = _setting(
        Group.EXPORT,
        Kind.TEXT,
        "write the plan in this system's import columns, in whole units",
        choices=tuple(FORMATS),
    )
    odoo_units: Any = _setting(
        Group.EXPORT, Kind.OUTPUT, "with the format odoo-19: also write the units by which it orders exactly Q"
    )
    orders_format: str | None = _setting(
        Group.ORDERS,
        Kind.TEXT,
        "write the orders as Odoo's draft purchase orders, or as a workbook with a sheet to send to each supplier",
        choices=tuple(ORDER_SUFFIXES),
    )

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Settings":
        """From values by name, each in any form that its kind allows. None stands for the default."""
        return cls(**{name: _in_one_form(name, value) for name, value in given.items() if value is not None})

    @classmethod
    def of_call(cls, function: str, arguments: Mapping[str, Any], more: Mapping[str, Any]) -> "Settings":
        """From a public function's `locals()`, and the keywords that its signature leaves open."""
        taken = TAKEN_BY[function]
        if unknown := [name for name in more if name not in taken]:
            fix = _nearest_keyword(unknown[0], taken)
            raise InputError(f"{function} has no keyword {unknown[0]!r}. {fix}", code="no-such-setting")
        return cls.of({name: value for name, value in {**arguments, **more}.items() if name in taken})

    def only(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    @property
    def bounds(self) -> dict[str, float | None]:
        """Those of the standard limits."""
        return self.only(STANDARD)

    @property
    def tables(self) -> list[Any]:
        """The tables that the settings name, which no output may replace."""
        return [getattr(self, name) for name, entry in SCHEMA.items() if entry.kind is Kind.TABLE]


SCHEMA: dict[str, Entry] = {each.name: each.metadata["entry"] for each in fields(Settings)}


def names_in(*groups: Group) -> tuple[str, ...]:
    return tuple(name for name, entry in SCHEMA.items() if entry.group in groups)


_OF_A_HISTORY = names_in(Group.READING, Group.ITEM_SHEETS, Group.PERIODS, Group.ROWS)
_OF_A_CATALOGUE = _OF_A_HISTORY + names_in(Group.LIMITS, Group.PURCHASING, Group.DEMAND, Group.PLANNING, Group.FORECAST)
# A backtest takes these too, so that a plan's command needs only its first word changed.
OF_TODAYS_PLAN = (*names_in(Group.STOCK), "gap", "time_limit")
# The settings of each public function. A command takes those of the functions whose work it does.
TAKEN_BY = {
    "read": names_in(Group.READING, Group.ITEM_TABLE, Group.LIMITS, Group.PURCHASING, Group.DEMAND),
    "solve": names_in(Group.SOLVING),
    "write": names_in(Group.EXPORT, Group.ORDERS),
    "read_history": _OF_A_HISTORY,
    "estimate": _OF_A_HISTORY + names_in(Group.PAST),
    "plan": _OF_A_CATALOGUE + OF_TODAYS_PLAN,
    "backtest": (*_OF_A_CATALOGUE, *OF_TODAYS_PLAN, *names_in(Group.POLICY), "holdout"),
}


def _nearest_keyword(name: str, taken: Sequence[str]) -> str:
    if meant := [keyword for keyword in taken if SCHEMA[keyword].flag == name]:
        return f"Did you mean {meant[0]!r}?"
    if others := [function for function, names in TAKEN_BY.items() if name in names]:
        return f"It is for {' and '.join(others)}, so leave it out here."
    return suggestion(name, taken)


def _in_one_form(name: str, value: Any) -> Any:
    """A number's range is checked by the step that uses it, which can say more about it."""
    entry = SCHEMA[name]
    if entry.kind is Kind.SWITCH and isinstance(value, str):  # "False" would count as true
        raise _wrong(name, "True or False", value)
    if entry.kind in (Kind.NUMBER, Kind.SHARE) and isinstance(value, str):
        raise _wrong(name, "a number, without quotes or a % sign", value)
    if entry.kind is Kind.COUNT and not isinstance(value, Integral):
        raise _wrong(name, "a whole number", value)
    if entry.kind is Kind.PAIRS:
        if not hasattr(value, "keys"):
            raise _wrong(name, "a dict", value)
        return dict(value)
    if entry.kind in (Kind.TEXTS, Kind.HEADERS):
        return _texts(name, value)
    if entry.kind is Kind.DATE:
        return str(value)
    if entry.kind is Kind.PERIOD:
        value = period_word(str(value))
    if entry.choices and value not in entry.choices:
        raise _wrong(name, f"one of {', '.join(map(repr, entry.choices))}", value)
    return value


def period_word(text: str) -> str:
    return text.lower().removesuffix("s")


def _texts(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        is_a_list = SCHEMA[name].kind is Kind.HEADERS
        return tuple(header.strip() for header in value.split(",")) if is_a_list else (value,)
    texts = tuple(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else (value,)
    if not all(isinstance(text, str) for text in texts):
        raise _wrong(name, "a text, or a list of texts", value)
    return texts


def _wrong(name: str, wanted: str, value: Any) -> InputError:
    return InputError(Setting(name) + f" must be {wanted}, not {value!r}.", code="bad-setting")
