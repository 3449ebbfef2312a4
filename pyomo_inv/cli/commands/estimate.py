"""The `estimate` command."""

import argparse
from pathlib import Path

from pyomo_inv.cli.arguments.history import add_reading_arguments, load_history
from pyomo_inv.cli.arguments.output import check_outputs
from pyomo_inv.cli.printing import told
from pyomo_inv.files.writing import TABLE_SUFFIXES, write_table
from pyomo_inv.planning.estimate import estimated_columns
from pyomo_inv.support.diagnostics import Notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the item table to write")
    parser.add_argument("--no-undershoot", action="store_true", help="assume that orders go out exactly at r")
    parser.add_argument("--holdout", type=int, default=0, metavar="N", help="leave out the last N periods")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments, TABLE_SUFFIXES)
    notes = Notes()
    history = load_history(arguments, notes)
    with told(notes):
        columns = estimated_columns(history, notes, arguments.holdout, not arguments.no_undershoot)
        write_table(arguments.output, columns, "items")
    lacking = " and ".join(name for name in ("order_cost", "holding_cost") if name not in columns)
    advice = f" To solve it, add {lacking}: see --set and --holding-rate." if lacking else ""
    print(f"Wrote {len(columns['item']):,} items to {arguments.output}.{advice}")
    return 0
