"""The commands that read a sales history: `plan`, `backtest` and `estimate`."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyomo_inv.cli import NO_POLICY, POLICY
from pyomo_inv.cli.flags import PAGE_SUFFIXES, PLOT_SUFFIXES, add_json, add_output, add_settings
from pyomo_inv.cli.plan_text import backtest_text, plan_text
from pyomo_inv.cli.run import Run
from pyomo_inv.cli.solving import write_policy
from pyomo_inv.files.plans import PLAN_SUFFIXES
from pyomo_inv.files.writing import TABLE_SUFFIXES, write_json, write_table, write_text
from pyomo_inv.planning.backtest import Backtest, run_backtest
from pyomo_inv.planning.estimate import estimated_columns
from pyomo_inv.planning.evidence import Evidence
from pyomo_inv.planning.plan import DEFAULT_GAP, NO_STOCK, Plan, forecast_columns, make_plan
from pyomo_inv.project.loading import load_backtest_inputs, load_history, load_plan_inputs
from pyomo_inv.project.outputs import write_todays_orders
from pyomo_inv.project.settings import TAKEN_BY
from pyomo_inv.support.arrays import Cells
from pyomo_inv.support.diagnostics import Wording
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import listing

# A backtest takes these flags too, so that a plan's command needs only its first word changed.
_WRITTEN_BY_PLAN = [f"--{name.replace('_', '-')}" for name in ("orders", "forecast", "report", *TAKEN_BY["write"])]


def add_plan_flags(parser: argparse.ArgumentParser) -> None:
    _add_history(parser)
    add_output(parser, "output", "write the plan", PLAN_SUFFIXES)
    add_output(parser, "orders", "write the purchase list, with the alerts in a workbook", TABLE_SUFFIXES)
    add_output(parser, "forecast", "write the forecast as an item table for solve", TABLE_SUFFIXES)
    add_output(parser, "report", "write one page for a manager", PAGE_SUFFIXES)
    add_output(parser, "plot", "draw what past plans delivered", PLOT_SUFFIXES)
    _add_planning_flags(parser)
    add_settings(parser, TAKEN_BY["plan"] + TAKEN_BY["write"], gap=DEFAULT_GAP)


def plan(run: Run) -> int:
    asks_for_orders = run.arguments.orders is not None
    with run.step():
        catalogue, stock = load_plan_inputs(run.open("plan"), run.settings, run.notes)
    if run.settings.orders_format and not run.arguments.orders:
        raise InputError("--orders-format is the form of the purchase list. Add --orders FILE.", code="bad-setting")
    if stock is None and asks_for_orders:
        raise InputError(NO_STOCK, code="no-stock")
    if stock is None and run.arguments.orders:  # a project's other outputs are still of use
        run.notes.warn("no-stock", f"{run.arguments.orders} is not written. " + NO_STOCK)
    made = make_plan(catalogue, run.notes, stock, **run.settings.only(["max_spend", "gap", "time_limit"]))
    run.tell(made.solution.diagnostics)

    def result() -> Plan:
        """With the warnings about its files so far."""
        return replace(made, solution=run.with_all_notes(made.solution))

    evidence = made.evidence
    if made.today:
        run.write("orders", lambda path: write_todays_orders(made, run.settings.orders_format, path, run.notes))
    write_policy(result(), run)
    run.write("forecast", lambda path: write_table(path, forecast_columns(made), "items"))
    if evidence:
        run.write("plot", lambda path: _plot_evidence(evidence, path))
    run.write("report", lambda path: _report(result(), path, run.wording))
    run.show(made.to_dict, lambda: plan_text(made))
    return POLICY if made.evidence else NO_POLICY


def add_backtest_flags(parser: argparse.ArgumentParser) -> None:
    _add_history(parser)
    add_output(parser, "output", "write a row a plan", PLAN_SUFFIXES)
    add_output(parser, "plot", "draw promised and delivered service, stock and cost", PLOT_SUFFIXES)
    _add_planning_flags(parser)
    add_settings(parser, TAKEN_BY["backtest"], gap=DEFAULT_GAP)
    for flag in _WRITTEN_BY_PLAN:  # each is stored under its flag, so that no run takes it for an output
        parser.add_argument(flag, dest=flag, help=argparse.SUPPRESS)


def backtest(run: Run) -> int:
    if unused := [flag for flag in _WRITTEN_BY_PLAN if getattr(run.arguments, flag)]:
        run.notes.warn(
            "not-written", f"A backtest makes no plan for today, so nothing is written for {listing(unused)}."
        )
    with run.step():
        catalogue, todays_rule = load_backtest_inputs(run.open("backtest"), run.settings, run.notes)
    with run.step():
        result = run_backtest(catalogue, run.notes, run.settings.holdout, todays_rule, run.settings.max_spend)
    run.write("output", lambda path: _write_backtest(result, path, run))
    run.write("plot", lambda path: _plot_backtest(result, path))
    run.show(result.to_dict, lambda: backtest_text(result))
    return POLICY


def add_estimate_flags(parser: argparse.ArgumentParser) -> None:
    _add_history(parser)
    add_output(parser, "output", "the item table to write", TABLE_SUFFIXES, required=True)
    add_settings(parser, TAKEN_BY["estimate"], holdout=0)


def estimate(run: Run) -> int:
    with run.step():
        sales = run.open("estimate")
        settings, path = run.settings, run.arguments.output
        history = load_history(sales, settings, run.notes)
        columns = estimated_columns(history, run.notes, settings.holdout or 0, settings.undershoot)
    write_table(path, columns, "items")
    lacking = " and ".join(name for name in ("order_cost", "holding_cost") if name not in columns)
    advice = f" To solve it, add {lacking}: see --set and --holding-rate." if lacking else ""
    print(f"Wrote {len(columns['item']):,} items to {path}.{advice}")
    return POLICY


def _add_history(parser: argparse.ArgumentParser) -> None:
    meaning = "sales, with a row a sale or a column a period; or a project's .toml, which flags override"
    parser.add_argument("file", type=Path, metavar="HISTORY", help=meaning)
    parser.set_defaults(takes_a_project=True)


def _add_planning_flags(parser: argparse.ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument("--whole-units", action="store_true", help="as for solve; a plan is always in whole units")


def _write_backtest(result: Backtest, path: Path, run: Run) -> None:
    fields = run.with_diagnostics(result.to_dict())
    if path.suffix.lower() == ".json":
        write_json(path, fields)
        return
    columns = {name: [row[name] for row in fields["windows"]] for name in fields["windows"][0]}
    write_table(path, {name: _column(cells) for name, cells in columns.items()}, "backtest")


def _column(cells: list[str | float | None]) -> Cells:
    return np.array(cells, object) if isinstance(cells[0], str) else np.ma.masked_invalid(np.array(cells, float))


def _report(result: Plan, path: Path, wording: Wording) -> None:
    from pyomo_inv.report.plan_page import plan_html  # here, as in the next: Jinja and matplotlib are slow to load

    write_text(path, plan_html(result, wording))


def _plot_evidence(evidence: Evidence, path: Path) -> None:
    from pyomo_inv.report.plots import plot_evidence

    plot_evidence(evidence, path)


def _plot_backtest(result: Backtest, path: Path) -> None:
    from pyomo_inv.report.plots import plot_backtest

    plot_backtest(result, path)
