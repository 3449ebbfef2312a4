"""The `evaluate` command."""

import argparse

from pyomo_inv.cli.arguments.instance import add_instance_arguments, load_instance
from pyomo_inv.cli.arguments.method import add_solve_arguments, solve_options
from pyomo_inv.cli.arguments.output import add_json_argument
from pyomo_inv.cli.arguments.policy import add_policy_arguments, evaluate_policy
from pyomo_inv.cli.printing import cost_parts, limits_text, print_diagnostics, print_json
from pyomo_inv.files.policies import POLICY
from pyomo_inv.model.solution import Solution, summary
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.phrases import money, percent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the items")
    add_policy_arguments(parser, required=True)
    add_json_argument(parser)
    add_instance_arguments(parser)
    add_solve_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    notes = Notes()
    instance = load_instance(arguments.file, arguments, notes, foreign=POLICY)
    today, _ = evaluate_policy(instance, arguments, notes)
    print_diagnostics(today.diagnostics)
    best = solve(instance, **solve_options(arguments))
    saving = None if best.cost is None or today.cost is None else today.cost - best.cost
    if arguments.json:
        warnings = [*notes.warnings, *today.warnings]
        print_json(today.to_dict() | {"warnings": warnings, "saving": saving, "optimum": summary(best)})
    else:
        verdict = f"Today's policy costs {money(today.cost or 0.0)} a year ({cost_parts(today)})."
        lines = [verdict, today.message or "It meets every limit.", _comparison(today, best, saving)]
        print("\n\n".join(filter(None, ["\n".join(lines), limits_text(today)])))
    return 0


def _comparison(today: Solution, best: Solution, saving: float | None) -> str:
    if saving is None or best.cost is None:
        return f"There is no optimum to compare with. {best.message}"
    subject = f"The {'optimum' if best.status == 'optimal' else 'best plan found'} costs {money(best.cost)}"
    if abs(saving) <= 1e-9 * abs(best.cost):
        return f"{subject}, the same."
    if saving < 0:
        reason = ", since it keeps to the limits" if today.status == "infeasible" else ""
        return f"{subject}, which is {money(-saving)} a year more{reason}."
    share = f" ({percent(saving / today.cost, 3)})" if today.cost and today.cost > 0 else ""
    return f"{subject}, and would save {money(saving)} a year{share}."
