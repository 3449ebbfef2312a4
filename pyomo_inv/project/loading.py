"""From the settings to what a plan is made of: its history, its catalogue, the stock and a policy to compare."""

import re
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from pyomo_inv.data.history import History
from pyomo_inv.data.items import Items
from pyomo_inv.data.links import with_demand_passed_on, with_stock_passed_on
from pyomo_inv.data.stock import Stock
from pyomo_inv.files.events import with_events
from pyomo_inv.files.forecasts import read_own_forecast
from pyomo_inv.files.histories import Sources, load, observed_sales
from pyomo_inv.files.instances import stated_limits
from pyomo_inv.files.kits import read_kits
from pyomo_inv.files.policies import POLICY as POLICY_COLUMNS
from pyomo_inv.files.policies import read_policy
from pyomo_inv.files.profiles import UNREAD
from pyomo_inv.files.purchasing.read import TermsReader
from pyomo_inv.files.sales.ending import day_named
from pyomo_inv.files.sales.layouts import SALES as SALES_COLUMNS
from pyomo_inv.files.sales.layouts import SalesOptions
from pyomo_inv.files.sales.selection import on_columns_of
from pyomo_inv.files.stock.lines import StockOptions
from pyomo_inv.files.stock.read import read_stock
from pyomo_inv.files.units import UNIT_ROLES, check_sizes_were_used
from pyomo_inv.forecast.rivals import Rivals
from pyomo_inv.model.instance import Instance
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.suppliers.sourcing import sourced
from pyomo_inv.planning.terms import Terms
from pyomo_inv.project.instances import additions_of, files_among, for_the_terms, named_limits, reading_of, terms_reader
from pyomo_inv.project.settings import SCHEMA, Settings
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.support.diagnostics import Notes, Setting, Text
from pyomo_inv.support.progress import Progress
from pyomo_inv.tables.headers import must_find, plain
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import Source, source_of

# For each further table, its roles by the names that they have in `columns`, where the sales' own names are taken.
_ROLES = {
    "events": {"start": "start", "end": "end", "kind": "kind", "discount": "discount", "event_price": "price"},
    "kits": {"kit": "kit", "component": "item", "per_kit": "quantity"},
    "own_forecast": {"forecast": "forecast", "forecast_date": "date", "cutoff": "cutoff"},
}


def load_history(
    sales: Any, settings: Settings, notes: Notes, foreign: Collection[str] = (), terms: TermsReader | None = None
) -> History:
    """With its item sheets and the settings' values. `foreign` are the names in `columns` for other files."""
    sources = Sources(
        sales if isinstance(sales, History) else source_of(sales, "The sales"),
        items=_source(settings, "items"),
        items_sheet=settings.items_sheet,
        receipts=_source(settings, "receipts"),
        in_stock=_source(settings, "in_stock"),
        terms=terms,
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


def load_plan_inputs(
    sales: Any, settings: Settings, notes: Notes, forecasters: Any = None
) -> tuple[Catalogue, Stock | None]:
    """The catalogue, and today's stock if the settings or the item sheet give it."""
    options = _stock_options(settings)
    catalogue = _catalogue(sales, settings, notes, options.own_columns, forecasters)
    catalogue, reading = sourced(catalogue, catalogue.history.periods, notes), reading_of(settings, notes)
    catalogue, stock = read_stock(catalogue, options, reading)
    if options.stock is not None or options.open_orders is not None:
        check_sizes_were_used(reading, are_for_sales_alone=False)
        _check_shared_headers(settings, notes)
    return catalogue, stock and with_stock_passed_on(stock, catalogue.history, notes)


def _stock_options(settings: Settings) -> StockOptions:
    tables = _source(settings, "stock"), _source(settings, "open_orders")
    return StockOptions(*tables, is_today_stated=settings.today is not None, **settings.only(StockOptions.SETTINGS))


def _check_shared_headers(settings: Settings, notes: Notes) -> None:
    """A condition or a column of units may be meant for any of the tables, but one of them must have its header."""
    headers = list(dict.fromkeys(header for account in notes.accounts.values() for header in account.roles))
    met = on_columns_of(headers, settings.where)
    wanted = [re.split("!?=", text)[0] for text in settings.where if text not in met]
    for header in [*wanted, *(settings.columns[role] for role in UNIT_ROLES if role in settings.columns)]:
        if all(plain(header) != plain(each) for each in headers):
            must_find(headers, header)


def load_backtest_inputs(
    sales: Any, settings: Settings, notes: Notes, forecasters: Any = None
) -> tuple[Catalogue, OrderRule | None]:
    """The catalogue, and the user's own policy if there is one."""
    foreign = {*_stock_options(settings).own_columns, *(() if settings.policy is None else POLICY_COLUMNS)}
    catalogue = _catalogue(sales, settings, notes, foreign, forecasters)
    if tables := [Setting(name) for name in ("stock", "open_orders") if getattr(settings, name) is not None]:
        notes.note(
            "not-replayed",
            "A backtest starts from the usual stock, and does not read " + Text.join(" or ", tables) + ".",
        )
    if settings.policy is None:
        return catalogue, None
    return catalogue, load_policy(catalogue.as_stocked(), settings, notes, catalogue.items)


def load_policy(instance: Instance, settings: Settings, notes: Notes, items: Items | None = None) -> OrderRule:
    """The user's own policy for these items. It names them as the first file does, if it has those headers."""
    given = reading_of(settings, notes)
    reading = replace(
        given, columns=given.mapped(POLICY_COLUMNS), key=(), likely_key=given.item_headers, sheet=settings.policy_sheet
    )
    return read_policy(source_of(settings.policy, "The policy"), instance, reading, items)


def _catalogue(sales: Any, settings: Settings, notes: Notes, foreign: Collection[str], forecasters: Any) -> Catalogue:
    further = [name for table, roles in _ROLES.items() if getattr(settings, table) is not None for name in roles]
    offered = terms_reader(settings, notes)
    history = load_history(sales, settings, notes, {*foreign, *further, *for_the_terms(settings)}, offered)
    if events := _source(settings, "events"):
        history = with_events(history, events, _reading_for("events", settings, notes))
    kits = read_kits(history, _source(settings, "kits"), _reading_for("kits", settings, notes))
    history = with_demand_passed_on(history, kits, notes)

    own = None
    if forecasts := _source(settings, "own_forecast"):
        reading = replace(
            _reading_for("own_forecast", settings, notes),
            key=settings.key,
            likely_key=reading_of(settings, notes).item_headers,
        )
        own = read_own_forecast(history, forecasts, reading)

    headers = ["item", *history.attributes]
    limits = stated_limits(named_limits(settings), settings.bounds, headers, reading_of(settings, notes))
    named = {*settings.season_by, *(name for limit in limits for name in (limit.weight, *limit.where))}
    notes.diagnostics[:] = [each for each in notes.diagnostics if each.code != UNREAD or each.column not in named]
    terms = Terms(**settings.only(each.name for each in fields(Terms)))
    rivals = Rivals.of(history, forecasters, own, settings.use_forecast)
    return Catalogue.of(history, limits, notes, terms, rivals, offered.for_items if offered else None)


def _reading_for(table: str, settings: Settings, notes: Notes) -> Reading:
    columns = {role: settings.columns[name] for name, role in _ROLES[table].items() if name in settings.columns}
    return replace(reading_of(settings, notes).of_sheet(None, None), columns=columns, key=())


def _source(settings: Settings, name: str) -> Source | None:
    table = getattr(settings, name)
    return None if table is None else source_of(table, f"The table {name}")


def _sales_options(settings: Settings) -> SalesOptions:
    given = settings.only(each.name for each in fields(SalesOptions) if each.name in SCHEMA)
    given["today"] = settings.today and day_named(settings.today, settings.date_order)
    has_stock = settings.stock is not None or settings.open_orders is not None
    return SalesOptions(**given, is_shared=has_stock, quantity=settings.values.get("quantity"))
