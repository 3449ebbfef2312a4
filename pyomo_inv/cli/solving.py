"""The commands that solve an item table: `solve` and `evaluate`."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pyomo_inv.cli import NO_POLICY, POLICY
from pyomo_inv.cli.flags import PAGE_SUFFIXES, PLOT_SUFFIXES, add_json, add_output, add_settings
from pyomo_inv.cli.printing import cost_parts, limits_text, solution_text
from pyomo_inv.cli.run import Run, summary_in_flags
from pyomo_inv.files.plans import PLAN_SUFFIXES
from pyomo_inv.files.writing import delimited, write_table, write_text
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.solution import Solution
from pyomo_inv.project.instances import load_instance
from pyomo_inv.project.outputs import erp_export, solution_of, write_result
from pyomo_inv.project.settings import TAKEN_BY, Group, names_in
from pyomo_inv.report.wording import service
from pyomo_inv.solvers import evaluate as evaluation
from pyomo_inv.solvers import solve as solver
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import money, percent
from pyomo_inv.support.progress import Progress

if TYPE_CHECKING:
    from pyomo_inv.planning.plan import Plan

READ_AND_SOLVE = TAKEN_BY["read"] + TAKEN_BY["solve"]
_SAME_COST = 1e-9  # relative


def add_solve_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the items: .dat, CSV, TSV, xlsx, xls or Parquet")
    add_output(parser, "output", "write the plan", PLAN_SUFFIXES)
    add_output(parser, "report", "write one page for a manager", PAGE_SUFFIXES)
    add_output(parser, "plot", "draw the method's convergence", PLOT_SUFFIXES)
    add_json(parser)
    add_settings(parser, READ_AND_SOLVE + names_in(Group.EXPORT))


def solve(run: Run) -> int:
    if run.settings.format:
        if run.settings.whole_units is False:
            raise InputError("--format writes whole units. Leave out --no-whole-units.")
        run.settings = replace(run.settings, whole_units=True)
    with run.step():
        instance = load_instance(run.arguments.file, run.settings, run.notes)
    solution = solved(instance, run)
    run.tell(solution.diagnostics)

    write_policy(run.with_all_notes(solution), run)
    solution = run.with_all_notes(solution)
    run.write("plot", lambda path: _plot(solution, path))
    run.write("report", lambda path: _report(solution, path))
    run.show(solution.to_dict, lambda: solution_text(solution))
    return POLICY if solution.per_item else NO_POLICY


def solved(instance: Instance, run: Run) -> Solution:
    with Progress("Solving") as progress:
        progress.show()
        return solver.solve(instance, **run.settings.only(TAKEN_BY["solve"]))


def write_policy(result: "Solution | Plan", run: Run) -> None:
    """Write the policy as the flags ask, if there is one. An export adds its warnings to the run's."""
    settings, output = run.settings, run.arguments.output
    if not solution_of(result).per_item:
        return
    if not settings.format:
        run.write("output", lambda path: write_result(result, path, run.wording))
        return
    with run.step():
        rules, units = erp_export(result, settings.format, output, settings.odoo_units, run.notes)
    run.write("odoo_units", lambda path: write_table(path, units, "units"))
    run.write("output", lambda path: write_table(path, rules, "plan"))
    if not output:
        sys.stdout.buffer.writelines(delimited(rules))


def _plot(solution: Solution, path: Path) -> None:
    from pyomo_inv.report.plots import plot_convergence  # here, as in the next: matplotlib and Jinja are slow to load

    plot_convergence(solution, path)


def _report(solution: Solution, path: Path) -> None:
    from pyomo_inv.report.page import report_html

    write_text(path, report_html(solution))


def add_evaluate_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the items")
    add_json(parser)
    add_settings(parser, READ_AND_SOLVE + names_in(Group.POLICY), required=["policy"])


def evaluate(run: Run) -> int:
    from pyomo_inv.project.loading import POLICY_COLUMNS, load_policy  # here, so that `solve` starts without Arrow

    with run.step():
        instance = load_instance(run.arguments.file, run.settings, run.notes, foreign=POLICY_COLUMNS)
        rule = load_policy(instance, run.settings, run.notes)
    today = evaluation.evaluate(instance, rule.quantity, rule.point)
    run.tell(today.diagnostics)
    best = solved(instance, run)
    saving = None if best.cost is None or today.cost is None else today.cost - best.cost
    run.show(
        lambda: today.to_dict() | {"saving": saving, "optimum": summary_in_flags(best)},
        lambda: _evaluation_text(today, best, saving),
    )
    return POLICY


def _evaluation_text(today: Solution, best: Solution, saving: float | None) -> str:
    verdict = f"Today's policy costs {money(today.cost or 0.0)} a year ({cost_parts(today)})."
    lines = [verdict, today.message or "It meets every limit.", service(today), _comparison(today, best, saving)]
    return "\n\n".join(filter(None, ["\n".join(filter(None, lines)), limits_text(today)]))


def _comparison(today: Solution, best: Solution, saving: float | None) -> str:
    if saving is None or best.cost is None:
        return f"There is no optimum to compare with. {best.message}"
    subject = f"The {'optimum' if best.status == 'optimal' else 'best plan found'} costs {money(best.cost)}"
    if abs(saving) <= _SAME_COST * abs(best.cost):
        return f"{subject}, the same."
    if saving < 0:
        reason = ", since it keeps to the limits" if today.status == "infeasible" else ""
        return f"{subject}, which is {money(-saving)} a year more{reason}."
    share = f" ({percent(saving / today.cost, 3)})" if today.cost and today.cost > 0 else ""
    return f"{subject}, and would save {money(saving)} a year{share}."
