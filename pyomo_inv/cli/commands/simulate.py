"""The `simulate` command."""

import argparse
from collections.abc import Callable
from pathlib import Path

from pyomo_inv.cli.arguments.history import add_history_arguments, load_sales
from pyomo_inv.cli.arguments.instance import add_instance_arguments, load_instance
from pyomo_inv.cli.arguments.method import add_solve_arguments, solve_options
from pyomo_inv.cli.arguments.output import add_json_argument, check_outputs
from pyomo_inv.cli.arguments.policy import add_policy_arguments, evaluate_policy
from pyomo_inv.cli.printing import MOST_ROWS, or_dash, print_json, print_warnings, solution_text, table
from pyomo_inv.files.policies import POLICY
from pyomo_inv.files.sales.layouts import SALES
from pyomo_inv.files.writing import TABLE_SUFFIXES, write_table
from pyomo_inv.model.solution import summary
from pyomo_inv.report.wording import rate, roughly
from pyomo_inv.simulation.simulate import DEFAULT_YEARS, Simulation, rule_of, simulate_history, simulate_random
from pyomo_inv.solvers.options import Options
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import amount, percent
from pyomo_inv.support.progress import Progress

_REVIEW_HELP = (
    "review every N days (default: as the file says, or else continuously; the normal model replays a history "
    "with a review each period)"
)


# Each total's label, and how its values are written.
_TOTALS: dict[str, tuple[str, Callable[[float], str]]] = {
    "cost": ("cost a year", roughly),
    "cycle_service": ("cycle service, mean over items", rate),
    "fill_rate": ("fill rate, over all units", rate),
    "mean_item_fill_rate": ("fill rate, mean over items", rate),
    "average_stock": ("average stock", roughly),
    "orders": ("orders a year", roughly),
    "peak_stock": ("stock just after arrivals", roughly),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the items; their optimal plan is run unless --policy is given")
    add_policy_arguments(parser, required=False)
    parser.add_argument(
        "--years", type=float, metavar="N", help=f"of random demand, after the warm-up (default: {DEFAULT_YEARS:g})"
    )
    parser.add_argument("--history", type=Path, metavar="SALES", help="replay these sales in place of random demand")
    parser.add_argument("--history-sheet", metavar="NAME", help="the sheet of that file")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write each item's figures as a table")
    add_json_argument(parser)
    add_history_arguments(parser)
    add_instance_arguments(parser, _REVIEW_HELP)
    add_solve_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments, TABLE_SUFFIXES)
    seed = Options(seed=arguments.seed).seed
    if arguments.history and arguments.years is not None:
        raise InputError("A history has its own length. Leave out --years, or use --holdout.")
    if not arguments.history and (arguments.holdout or arguments.period):
        raise InputError("--holdout and --period are about a history. Add --history SALES.")
    notes = Notes()
    instance = load_instance(
        arguments.file, arguments, notes, (*POLICY, *SALES), to_solve=not arguments.policy, review_is_simulated=True
    )
    if arguments.policy:
        plan, rule = evaluate_policy(instance, arguments, notes)
    else:
        with Progress("Solving") as progress:
            progress.show()
            plan = solve(instance, **solve_options(arguments))
        if not plan.per_item:
            print_json(plan.to_dict()) if arguments.json else print(solution_text(plan))
            return 1
        rule = rule_of(plan)

    if arguments.history:
        history = load_sales(arguments, notes)
        result = simulate_history(plan, rule, history, arguments.holdout, arguments.review_days, seed)
    else:
        years = DEFAULT_YEARS if arguments.years is None else arguments.years
        result = simulate_random(plan, rule, years, arguments.review_days, seed)
    print_warnings(result.warnings)
    if arguments.output:
        write_table(arguments.output, result.per_item, "simulation")
    if arguments.json:
        print_json(result.to_dict() | {"warnings": [*notes.warnings, *result.warnings], "plan": summary(plan)})
    else:
        print(_text(result, replayed=bool(arguments.history)))
    return 0


def _text(result: Simulation, replayed: bool) -> str:
    what = "Replayed the history's" if replayed else f"Simulated {result.runs} run{'s' * (result.runs > 1)} of"
    rows = []
    for name, figure in result.totals.items():
        label, form = _TOTALS[name]
        interval = "-" if figure.low is None else f"{or_dash(figure.low, form)} to {or_dash(figure.high, form)}"
        rows.append([label, form(figure.promised), or_dash(figure.simulated, form), interval])
    limits = [
        [excess.name, amount(excess.bound), amount(excess.highest), percent(excess.share_of_time_exceeded, 2)]
        for excess in result.limits.values()
    ]
    parts = [
        f"{what} {amount(result.years, 3)} years, reviewed {_how_often(result.review_days)}.",
        table(["", "promised", "simulated", "95% interval"], rows),
        table(["limit", "bound", "most on hand", "share of time exceeded"], limits) if limits else "",
        _failures(result),
    ]
    return "\n\n".join(filter(None, parts))


def _how_often(review_days: float | None) -> str:
    if review_days is None:
        return "continuously"
    return "daily" if round(review_days, 3) == 1 else f"every {amount(review_days, 3)} days"


def _failures(result: Simulation) -> str:
    items, count = result.per_item, len(result.failing)
    if not count:
        return "No item's promise fails."
    rows = {name: row for row, name in enumerate(items["item"].tolist())}
    names = ("promised_fill_rate", "fill_rate", "promised_cycle_service", "cycle_service")
    lines = [
        [item, *(or_dash(items[name][[rows[item]]].tolist()[0], rate) for name in names)]
        for item in result.failing[:MOST_ROWS]
    ]
    rest = f" These are the worst {MOST_ROWS}; -o FILE or --json gives all." if count > MOST_ROWS else ""
    header = ["item", "fill rate promised", "simulated", "cycle service promised", "simulated"]
    return f"The promise fails for {count:,} of {len(rows):,} items.{rest}\n{table(header, lines)}"
