"""The flags of the commands that read a sales history."""

import argparse
from dataclasses import replace
from pathlib import Path

from pyomo_inv.cli.arguments.instance import add_file_arguments, additions_of, pairs_of, reading_of
from pyomo_inv.cli.printing import told
from pyomo_inv.data.history import History
from pyomo_inv.files.histories import Sources, load, observed_sales
from pyomo_inv.files.sales.layouts import CHOICES, SALES, SalesOptions
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.progress import Progress


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the HISTORY argument, and all the flags that `load_history` reads."""
    parser.add_argument("history", type=Path, metavar="HISTORY", help="sales: a row a sale, or a column a period")
    parser.add_argument("--items", type=Path, metavar="FILE", help="an item sheet to join: costs, lead times, packs")
    parser.add_argument("--items-sheet", metavar="NAME", help="the sheet of that file")
    parser.add_argument("--receipts", type=Path, metavar="FILE", help="past deliveries, which give the lead times")
    parser.add_argument("--lead-time", type=float, metavar="N", help="one lead time for all items, in --lead-time-unit")
    _add_sales_arguments(parser)
    add_file_arguments(parser)


def add_history_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `load_sales` reads, and --holdout. The command adds --history and --history-sheet."""
    _add_sales_arguments(parser)
    parser.add_argument("--holdout", type=int, default=0, metavar="N", help="replay only the last N periods")


def load_history(arguments: argparse.Namespace, notes: Notes) -> History:
    """The history with its item sheet joined and the flags' values applied. The notes are printed."""
    additions = additions_of(arguments)
    if arguments.lead_time is not None:
        additions = replace(additions, values={**additions.values, "lead_time": arguments.lead_time})
    sources = Sources(arguments.history, arguments.items, arguments.items_sheet, arguments.receipts, arguments.in_stock)
    with told(notes), Progress("Reading the history") as progress:
        progress.show()
        return load(sources, reading_of(arguments, notes), _options_of(arguments), additions)


def load_sales(arguments: argparse.Namespace, notes: Notes) -> History:
    """The sales alone, for a command whose other flags are about an item table. The notes are printed."""
    given = reading_of(arguments, notes)
    reading = replace(given, columns=given.mapped(SALES), likely_key=given.item_headers, sheet=arguments.history_sheet)
    sources = Sources(arguments.history, in_stock=arguments.in_stock)
    with told(notes):
        return observed_sales(sources, reading, _options_of(arguments), with_attributes=False)[0]


def _add_sales_arguments(parser: argparse.ArgumentParser) -> None:
    periods = parser.add_argument_group("the history's periods")
    periods.add_argument(
        "--period",
        type=lambda unit: unit.lower().removesuffix("s"),
        choices=CHOICES["period"],
        metavar="UNIT",
        help=f"add up sales by {', '.join(CHOICES['period'])} (default: as the dates fall)",
    )
    periods.add_argument("--date-order", choices=CHOICES["date_order"], help="how to read 01/02/2024")
    periods.add_argument("--since", metavar="DATE", help="the first date that counts")
    periods.add_argument("--until", metavar="DATE", help="the last date that counts")
    periods.add_argument("--in-stock", type=Path, metavar="FILE", help="yes or no, laid out like the sales")
    periods.add_argument("--keep-zeros", action="store_true", help="infer no late start or stock-out from zeros")

    rows = parser.add_argument_group("which rows are demand")
    rows.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="HEADER=VALUE",
        help="keep the rows that have this value, or with != those that do not",
    )
    rows.add_argument("--sales-sign", choices=CHOICES["sales_sign"], help="negative, if a sale is below zero")
    rows.add_argument(
        "--returns",
        choices=CHOICES["returns"],
        default="net",
        help="net: take them off the sales (the default); ignore: count sales alone",
    )
    rows.add_argument(
        "--unit", action="append", default=[], metavar="NAME=SIZE", help="the size of a unit of measure: case=24"
    )
    rows.add_argument("--all-rows", action="store_true", help="all rows count, whatever their status, unit or date")


def _options_of(arguments: argparse.Namespace) -> SalesOptions:
    return SalesOptions(
        period=arguments.period,
        date_order=arguments.date_order,
        returns=arguments.returns,
        sales_sign=arguments.sales_sign,
        since=arguments.since,
        until=arguments.until,
        where=arguments.where,
        unit_sizes=pairs_of("--unit", arguments.unit, "case=24"),
        all_rows=arguments.all_rows,
        keep_zeros=arguments.keep_zeros,
    )
