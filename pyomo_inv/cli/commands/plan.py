"""The `plan` command."""

import argparse
from dataclasses import replace
from pathlib import Path

from pyomo_inv.cli.arguments.output import add_json_argument, add_plot_argument
from pyomo_inv.cli.arguments.plan_output import (
    add_plan_output_arguments,
    check_plan_outputs,
    text_stream,
    write_plan_output,
)
from pyomo_inv.cli.arguments.planning import add_planning_arguments, load_catalogue
from pyomo_inv.cli.arguments.stock import add_stock_arguments, load_stock, without_stock_columns
from pyomo_inv.cli.plan_text import plan_text
from pyomo_inv.cli.printing import print_json, print_warnings, told
from pyomo_inv.files.plans import todays_sheets, warn_of_apostrophes, write_purchase_list
from pyomo_inv.files.writing import write_table, write_text
from pyomo_inv.planning.plan import DEFAULT_GAP, Plan, forecast_columns, make_plan
from pyomo_inv.support.diagnostics import Notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plan_output_arguments(parser)
    parser.add_argument("--forecast", type=Path, metavar="FILE", help="write the forecast as an item table for solve")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write one HTML page for a manager")
    add_plot_argument(parser, "what past plans delivered")
    add_json_argument(parser)
    add_stock_arguments(parser)
    add_planning_arguments(parser)
    solving = parser.add_argument_group("solving today's plan")
    solving.add_argument(
        "--gap", type=float, default=DEFAULT_GAP, help="the relative gap at which to stop (default: %(default)g)"
    )
    solving.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop then, with the best plan so far")


def run(arguments: argparse.Namespace) -> int:
    check_plan_outputs(arguments)
    notes = Notes()
    catalogue = load_catalogue(without_stock_columns(arguments), notes)
    stock = load_stock(arguments, catalogue, notes)
    printed = len(list(notes.warnings))
    result = make_plan(
        catalogue, notes, stock, max_spend=arguments.max_spend, gap=arguments.gap, time_limit=arguments.time_limit
    )
    print_warnings(result.solution.warnings[printed:])

    result = _write_tables(result, arguments)
    if arguments.plot and result.evidence:
        from pyomo_inv.report.plots import plot_evidence

        plot_evidence(result.evidence, arguments.plot)
    if arguments.report:
        from pyomo_inv.report.plan_page import plan_html

        write_text(arguments.report, plan_html(result))
    if arguments.json:
        print_json(result.to_dict())
    else:
        print(plan_text(result), file=text_stream(arguments))
    return 0 if result.evidence else 1


def _write_tables(result: Plan, arguments: argparse.Namespace) -> Plan:
    """The plan comes back with the warnings about its files."""
    as_json = result.to_dict() if arguments.output and arguments.output.suffix.lower() == ".json" else None
    sheets = todays_sheets(result.today) if result.today else None
    solution = write_plan_output(result.solution, arguments, as_json, sheets)
    if arguments.forecast:
        write_table(arguments.forecast, forecast_columns(result), "items")
    notes = Notes()
    if arguments.orders and result.today:
        with told(notes):
            warn_of_apostrophes(result.today.lines, arguments.orders, notes)
            write_purchase_list(result.today, arguments.orders)
    return replace(result, solution=replace(solution, warnings=(*solution.warnings, *notes.warnings)))
