"""The command `simulate`."""

import argparse
from collections.abc import Callable
from pathlib import Path

from pyomo_inv.cli import NO_POLICY, POLICY
from pyomo_inv.cli.flags import add_json, add_output, add_settings
from pyomo_inv.cli.printing import MOST_ROWS, or_dash, solution_text, table
from pyomo_inv.cli.run import Run, summary_in_flags
from pyomo_inv.cli.solving import READ_AND_SOLVE, solved
from pyomo_inv.files.writing import TABLE_SUFFIXES, write_table
from pyomo_inv.project.instances import load_instance
from pyomo_inv.project.loading import POLICY_COLUMNS, SALES_COLUMNS, load_policy, load_sales
from pyomo_inv.project.settings import Group, names_in
from pyomo_inv.simulation.simulate import DEFAULT_YEARS, Simulation, rule_of, simulate_history, simulate_random
from pyomo_inv.solvers.evaluate import evaluate
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import amount, percent, rate, roughly

# Each total's label, and how its values are written.
_TOTALS: dict[str, tuple[str, Callable[[float], str]]] = {
    "cost": ("cost a year", roughly),
    "cycle_service": ("cycle service, mean over items", rate),
    "fill_rate": ("fill rate, over all units", rate),
    "fill_rate_by_value": ("fill rate, by value", rate),
    "mean_item_fill_rate": ("fill rate, mean over items", rate),
    "average_stock": ("average stock", roughly),
    "orders": ("orders a year", roughly),
    "peak_stock": ("stock just after arrivals", roughly),
}


def add_simulate_flags(parser: argparse.ArgumentParser) -> None:
    meaning = "the items; their optimal plan is run unless --policy is given"
    parser.add_argument("file", type=Path, metavar="FILE", help=meaning)
    add_output(parser, "output", "write each item's figures", TABLE_SUFFIXES)
    add_json(parser)
    own = names_in(Group.POLICY, Group.REPLAY, Group.PERIODS, Group.ROWS)
    add_settings(parser, (*READ_AND_SOLVE, *own, "holdout"), holdout=0)


def simulate(run: Run) -> int:
    settings, notes = run.settings, run.notes
    seed = Options(seed=settings.seed).seed
    if settings.history and settings.years is not None:
        raise InputError("A history has its own length. Leave out --years, or use --holdout.")
    if not settings.history and (settings.holdout or settings.period):
        raise InputError("--holdout and --period are about a history. Add --history SALES.")
    with run.step():
        instance = load_instance(
            run.arguments.file,
            settings,
            notes,
            to_solve=not settings.policy,
            foreign=(*POLICY_COLUMNS, *SALES_COLUMNS),
            review_is_simulated=True,
        )
    if settings.policy:
        rule = load_policy(instance, settings, notes)
        plan = evaluate(instance, rule.quantity, rule.point)
    else:
        plan = solved(instance, run)
        if not plan.per_item:
            run.show(plan.to_dict, lambda: solution_text(plan))
            return NO_POLICY
        rule = rule_of(plan)
    # The plan's other warnings are about how well the formulas fit, which the simulation is about to show.
    run.tell(found for found in plan.diagnostics if found.code == "ignored-by-model")

    if settings.history:
        with run.step():
            history = load_sales(settings, notes)
        result = simulate_history(plan, rule, history, settings.holdout or 0, settings.review_days, seed)
    else:
        years = DEFAULT_YEARS if settings.years is None else settings.years
        result = simulate_random(plan, rule, years, settings.review_days, seed)
    run.tell(result.diagnostics)
    run.write("output", lambda path: write_table(path, result.per_item, "simulation"))
    run.show(
        lambda: result.to_dict() | {"plan": summary_in_flags(plan)},
        lambda: _text(result, replayed=bool(settings.history)),
    )
    return POLICY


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
