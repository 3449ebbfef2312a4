"""The flags that write a plan, for every command that makes one."""

import argparse
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from pyomo_inv.cli.arguments.output import check_outputs
from pyomo_inv.cli.printing import told
from pyomo_inv.files.erp import FORMATS, erp_table, odoo_19_tables
from pyomo_inv.files.plans import PLAN_SUFFIXES, warn_of_apostrophes, write_plan
from pyomo_inv.files.writing import TABLE_SUFFIXES, Columns, check_target, delimited, write_table
from pyomo_inv.model.solution import Solution
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError


def add_plan_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"write the plan: {', '.join(PLAN_SUFFIXES)}")
    parser.add_argument(
        "--format", choices=FORMATS, help="write the plan in this system's import columns, in whole units"
    )
    parser.add_argument(
        "--odoo-units",
        type=Path,
        metavar="FILE",
        help="with --format odoo-19: also write the units of measure by which it orders exactly Q",
    )


def check_plan_outputs(arguments: argparse.Namespace) -> None:
    """Check all the command's outputs before any work is done."""
    check_outputs(arguments, TABLE_SUFFIXES if arguments.format else PLAN_SUFFIXES)
    if arguments.odoo_units:
        _check_odoo_units(arguments)
    if arguments.format and arguments.json and not arguments.output:
        raise InputError("--format and --json cannot both go to standard output. Add -o FILE.")


def write_plan_output(
    solution: Solution,
    arguments: argparse.Namespace,
    more_json: Mapping[str, Any] | None = None,
    more_sheets: Mapping[str, Columns] | None = None,
) -> Solution:
    """Write the plan as the flags ask, if there is one. `more_json` is for .json, and `more_sheets` for .xlsx.

    An export's warnings are printed, and the solution comes back with them added, for --json and the report.
    """
    if not solution.per_item:
        return solution
    if not arguments.format:
        if arguments.output:
            write_plan(solution, arguments.output, more_json, more_sheets)
        return solution
    notes = Notes()
    with told(notes):
        _export(solution, arguments, notes)
    return replace(solution, warnings=(*solution.warnings, *notes.warnings))


def text_stream(arguments: argparse.Namespace) -> TextIO:
    """Where the text for a person goes. An export without -o has standard output to itself."""
    return sys.stderr if arguments.format and not arguments.output else sys.stdout


def _check_odoo_units(arguments: argparse.Namespace) -> None:
    if arguments.format != "odoo-19":
        raise InputError("--odoo-units is for --format odoo-19. The other formats need no units.")
    others = [path for name, path in vars(arguments).items() if isinstance(path, Path) and name != "odoo_units"]
    if any(path.resolve() == arguments.odoo_units.resolve() for path in others):
        raise InputError("--odoo-units needs a file of its own. Choose another name.")
    check_target(arguments.odoo_units, TABLE_SUFFIXES, [getattr(arguments, "file", None)])


def _export(solution: Solution, arguments: argparse.Namespace, notes: Notes) -> None:
    if arguments.odoo_units:
        columns, units = odoo_19_tables(solution, notes)
        write_table(arguments.odoo_units, units, "units")
        notes.remarks.append(f"Import {arguments.odoo_units} into Odoo's Units & Packagings before the rules.")
    else:
        columns = erp_table(solution, arguments.format, notes)
    warn_of_apostrophes(columns, arguments.output, notes)
    if arguments.output:
        write_table(arguments.output, columns, "plan")
    else:
        sys.stdout.buffer.writelines(delimited(columns))
