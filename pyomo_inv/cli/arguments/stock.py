"""The flags that give today's stock, and ask for today's orders."""

import argparse
from copy import copy
from pathlib import Path

from pyomo_inv.cli.arguments.instance import number, pairs_of, reading_of
from pyomo_inv.cli.printing import told
from pyomo_inv.data.stock import Stock
from pyomo_inv.files.sales.layouts import SalesOptions
from pyomo_inv.files.stock import MISSING_STOCK, StockOptions, read_stock
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.plan import NO_STOCK
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError


def add_stock_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("today's orders")
    group.add_argument("--stock", type=Path, metavar="FILE", help="each item's on_hand, and perhaps on_order")
    group.add_argument(
        "--open-orders", type=Path, metavar="FILE", help="each open order's quantity, and when it is due"
    )
    group.add_argument("--stock-sheet", metavar="NAME", help="the sheet of --stock")
    group.add_argument("--open-orders-sheet", metavar="NAME", help="the sheet of --open-orders")
    group.add_argument(
        "--missing-stock",
        choices=MISSING_STOCK,
        default="error",
        help="what an item with no stock given is (default: %(default)s)",
    )
    group.add_argument("--orders", type=Path, metavar="FILE", help="write the purchase list; .xlsx has the alerts too")
    group.add_argument("--max-spend", type=number, metavar="AMOUNT", help="the most that today's orders may cost")


def without_stock_columns(arguments: argparse.Namespace) -> argparse.Namespace:
    """The arguments for reading the history, which lacks the headers that --column names in the stock's tables."""
    own, others = _options_of(arguments).own_columns, copy(arguments)
    columns = pairs_of("--column", arguments.column)
    others.column = [f"{name}={header}" for name, header in columns.items() if name not in own]
    return others


def load_stock(arguments: argparse.Namespace, catalogue: Catalogue, notes: Notes) -> Stock | None:
    """The stock by the flags or by the item sheet, if either gives it. The notes are printed."""
    with told(notes):
        stock = read_stock(catalogue, _options_of(arguments), reading_of(arguments, notes))
    if stock is None and arguments.orders:
        raise InputError(NO_STOCK)
    return stock


def _options_of(arguments: argparse.Namespace) -> StockOptions:
    sales = SalesOptions(
        date_order=arguments.date_order,
        where=arguments.where,
        unit_sizes=pairs_of("--unit", arguments.unit, "case=24"),
        all_rows=arguments.all_rows,
    )
    return StockOptions(
        arguments.stock,
        arguments.open_orders,
        arguments.missing_stock,
        sales,
        arguments.stock_sheet,
        arguments.open_orders_sheet,
    )
