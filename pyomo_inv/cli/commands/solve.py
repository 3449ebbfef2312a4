"""The `solve` command."""

import argparse
from dataclasses import replace
from pathlib import Path

from pyomo_inv.cli.arguments.instance import add_instance_arguments, load_instance
from pyomo_inv.cli.arguments.method import add_solve_arguments, solve_options
from pyomo_inv.cli.arguments.output import add_json_argument, add_plot_argument
from pyomo_inv.cli.arguments.plan_output import (
    add_plan_output_arguments,
    check_plan_outputs,
    text_stream,
    write_plan_output,
)
from pyomo_inv.cli.printing import print_diagnostics, print_json, solution_text
from pyomo_inv.files.writing import write_text
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the items: .dat, CSV, TSV, xlsx, xls or Parquet")
    add_plan_output_arguments(parser)
    parser.add_argument("--report", type=Path, metavar="FILE", help="write one HTML page for a manager")
    add_plot_argument(parser, "the method's convergence")
    add_json_argument(parser)
    add_instance_arguments(parser)
    add_solve_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_plan_outputs(arguments)
    if arguments.format:
        if arguments.whole_units is False:
            raise InputError("--format writes whole units. Leave out --no-whole-units.")
        arguments.whole_units = True
    notes = Notes()
    instance = load_instance(arguments.file, arguments, notes)
    with Progress("Solving") as progress:
        progress.show()
        solution = solve(instance, **solve_options(arguments))
    print_diagnostics(solution.diagnostics)
    solution = replace(solution, warnings=(*notes.warnings, *solution.warnings))

    solution = write_plan_output(solution, arguments)
    if arguments.plot:
        from pyomo_inv.report.plots import plot_convergence

        plot_convergence(solution, arguments.plot)
    if arguments.report:
        from pyomo_inv.report.page import report_html

        write_text(arguments.report, report_html(solution))
    if arguments.json:
        print_json(solution.to_dict())
    else:
        print(solution_text(solution), file=text_stream(arguments))
    return 0 if solution.per_item else 1
