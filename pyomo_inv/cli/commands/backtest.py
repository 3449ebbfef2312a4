"""The `backtest` command."""

import argparse
from pathlib import Path

import numpy as np

from pyomo_inv.cli.arguments.output import add_json_argument, add_plot_argument, check_outputs
from pyomo_inv.cli.arguments.planning import add_planning_arguments, load_catalogue
from pyomo_inv.cli.arguments.policy import add_policy_arguments, evaluate_policy
from pyomo_inv.cli.printing import or_dash, print_json, printable, table, told
from pyomo_inv.files.writing import TABLE_SUFFIXES, write_json, write_table
from pyomo_inv.planning.backtest import Backtest, run_backtest
from pyomo_inv.planning.replay import Score
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.phrases import amount, percent

_SUFFIXES = (*TABLE_SUFFIXES, ".json")
_FIGURES = ("stock", "orders a year", "cost a year")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"write a row a plan: {', '.join(_SUFFIXES)}")
    parser.add_argument(
        "--holdout", type=int, metavar="N", help="score the last N periods (default: 40%%, and at most three years)"
    )
    add_policy_arguments(parser, required=False)
    add_plot_argument(parser, "promised and delivered service, stock and cost")
    add_json_argument(parser)
    add_planning_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments, _SUFFIXES)
    notes = Notes()
    catalogue = load_catalogue(arguments, notes)
    today = evaluate_policy(catalogue.as_sold(), arguments, notes)[1] if arguments.policy else None
    with told(notes):
        result = run_backtest(catalogue, notes, arguments.holdout, today)
    if arguments.output:
        _write(result, arguments.output)
    if arguments.plot:
        from pyomo_inv.report.plots import plot_backtest

        plot_backtest(result, arguments.plot)
    if arguments.json:
        print_json(result.to_dict())
    else:
        print("\n\n".join([_verdict(result), _rules_table(result), _plans_table(result)]))
    return 0


def _write(result: Backtest, path: Path) -> None:
    fields = result.to_dict()
    if path.suffix.lower() == ".json":
        write_json(path, fields)
        return
    columns = {name: [row[name] for row in fields["windows"]] for name in fields["windows"][0]}
    write_table(path, {name: _column(cells) for name, cells in columns.items()}, "backtest")


def _column(cells: list[str | float | None]) -> np.ndarray:
    return np.array(cells, object) if isinstance(cells[0], str) else np.ma.masked_invalid(np.array(cells, float))


def _verdict(result: Backtest) -> str:
    periods = sum(stretch.periods for stretch in result.stretches)
    lines = [f"Over the last {periods} {result.period}s, each plan made from what was known at its date:"]
    for name, target in result.targets.items():
        label = "Fill rate" if name == "fill_rate" else printable(name)
        lines.append(f"{label}: promised {percent(target)}, delivered {_share(result.plan.targets[name])}.")
    if result.saving is None:
        lines.append("The textbook rule does not deliver as much with any safety factor.")
    else:
        tuned = "to the same service" if result.targets or not result.plan.shortage_cost else "to its least cost"
        change = f"{abs(result.saving):.1%} {'less' if result.saving >= 0 else 'more'}"
        lines.append(f"The plans cost {change} than the textbook rule, tuned in hindsight {tuned}.")
    return "\n".join(lines)


def _rules_table(result: Backtest) -> str:
    scores = {"plan": result.plan, f"textbook, z = {result.safety_factor:g}": result.textbook, "today": result.today}
    rows = [[name, _share(score.fill_rate), *_figures(score)] for name, score in scores.items() if score]
    return table(["rule", "fill rate", *_FIGURES], rows)


def _plans_table(result: Backtest) -> str:
    rows = [
        [str(stretch.start), _share(stretch.expected), _share(stretch.score.fill_rate), *_figures(stretch.score)]
        for stretch in result.stretches
    ]
    return table(["plan of", "expected", "delivered", *_FIGURES], rows)


def _figures(score: Score) -> list[str]:
    return [amount(figure, 3) for figure in (score.stock, score.orders, score.cost)]


def _share(share: float | None) -> str:
    return or_dash(share, "{:.1%}".format)
