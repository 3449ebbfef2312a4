"""The public surface of whichever pyomo_inv is imported, as plain data.

`record.py` stores it for a release, and the tests hold today's against that.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
from importlib import import_module
from pathlib import Path
from unittest import mock

import pyomo.environ as pyo

import pyomo_inv as inv
from pyomo_inv import cli

FOLDER = Path(__file__).parent
RELEASES = ("0074916", "20a7f18")  # each has a folder, with the files that it wrote and the record of its surface
NEWEST = FOLDER / RELEASES[-1]
PROMISED_MODULES = {
    "pyomo_inv": inv.__all__,
    "pyomo_inv.options": ["DEFAULT_GAP", "Options", "Outcome", "Policy"],
    "pyomo_inv.methods": ["DEFAULT_METHOD", "METHODS", "Method"],
    "heuristics.annealing": ["solve"],
    "heuristics.annealing_paper": ["Settings", "solve"],
    "heuristics.chains": ["Chains", "Scheme", "anneal"],
    "heuristics.hadley_whitin": ["passes", "solve"],
    "heuristics.logbook": ["Logbook", "Trial"],
    "heuristics.lagrangian": ["solve"],
    "heuristics.taguchi": ["FACTORS", "Effect", "Study", "Trial", "analyse", "tune"],
}
# Pyomo makes the blocks' signatures, and no one is told to call the other two.
UNPROMISED_SIGNATURES = {
    f"pyomo_inv:{name}" for name in ("InventoryBlock", "LinearInventoryBlock", "Instance", "InputError")
}

COSTS = "--set order_cost=15 --holding-rate 0.25"
PLANNING = f"long_sales.csv --items long_sheet.csv {COSTS} --fill-rate 0.95"
PLAN = f"plan {PLANNING} --stock stock.csv --open-orders open_orders.csv --max-spend 300"
# Run in a release's folder, between them these print every kind of JSON object and give every exit code but Ctrl-C's.
COMMAND_LINES = [
    "solve items.dat --json",
    "solve items.dat --method ipopt --solver casadi --json",
    "solve items.dat --service 1 --json",
    "solve items.dat --service 95",
    "solve missing.dat",
    "solve items.dat --no-such-flag",
    "evaluate items.dat --policy plan.csv --json",
    "evaluate items.dat --policy plan.csv --space 10 --json",
    "simulate items.dat --years 1 --json",
    "simulate estimated.csv --fill-rate 0.95 --history sales.csv --json",
    "frontier items.dat --vary space --points 2 --json",
    "compare items.dat --methods lagrangian,annealing --seeds 1 --time-limit 0.05 --json",
    "compare items.dat --methods lagrangian --service 1 --json",
    "generate 2",
    "solve counts.dat --json",
    f"{PLAN} --json",
    f"plan {PLANNING} --json",
    f"plan {PLANNING} --max-orders 0.001 --space 1 --set unit_space=1 --json",
    f"backtest {PLANNING} --replan-days 84 --policy today.csv --json",
    "plan long_sales.csv",
]
ERP_FORMATS = ("odoo", "odoo-17", "odoo-18", "odoo-19", "erpnext", "business-central")
ESTIMATE = "estimate sales.csv --items sheet.csv " + COSTS
# One short run a trial may or may not find a policy, so only this one's keys are held.
TUNE = "tune items.dat --space 1e6 --limits loose.csv --seeds 1 --time-limit 0.03 --json"


def find(address):
    """The object at "module:name" or "module:name.attribute"."""
    module, path = address.split(":")
    found = import_module(module)
    for name in path.split("."):
        found = getattr(found, name)
    return found


def names():
    return [f"{module}:{name}" for module, promised in PROMISED_MODULES.items() for name in promised]


def public_methods(address):
    members = vars(find(address))
    return [
        f"{address}.{name}"
        for name, member in members.items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, classmethod | staticmethod))
    ]


def parameters(address):
    """Each one's name, kind and default. A default that is no plain value is told only as being there."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "optional"

    return [
        [parameter.name, parameter.kind.name, default(parameter.default)]
        for parameter in inspect.signature(find(address)).parameters.values()
    ]


def signatures():
    callables = [address for address in names() if callable(find(address))]
    classes = [address for address in callables if inspect.isclass(find(address))]
    methods = [method for address in classes for method in public_methods(address)]
    return {address: parameters(address) for address in callables + methods if address not in UNPROMISED_SIGNATURES}


def attributes():
    """Of the objects that the functions return, and the names that serve as keys in them."""
    instance = inv.read(NEWEST / "items.dat")
    solution = inv.solve(instance)
    simulation = inv.simulate(solution, years=1)
    model = inv.build_model(instance)
    objects = {
        "instance": instance,
        "limit": instance.limits["space"],
        "solution": solution,
        "use of a limit": solution.limits["space"],
        "simulation": simulation,
        "simulated figure": simulation.totals["cost"],
        "simulated limit": simulation.limits["space"],
        "frontier point": inv.frontier(instance, "space", [900])[0],
        **planned_objects(),
        **hosted_objects(instance),
    }
    found = {kind: [name for name in dir(each) if not name.startswith("_")] for kind, each in objects.items()}
    found["solution's frame"] = list(solution.to_frame())
    found["simulation's frame"] = list(simulation.to_frame())
    plan = objects["plan"]
    frames = {"plan's frame": plan.to_frame(), "purchase list": plan.purchase_list(), "item table": plan.item_table()}
    frames |= {f"alerts of {kind}": frame for kind, frame in plan.alerts().items()}
    frames["backtest's frame"] = objects["backtest"].to_frame()
    found |= {kind: list(frame) for kind, frame in frames.items()}
    found["history's flags"] = list(objects["history"].flags)
    found["linear block"] = [name for name in ("cost", "solution", "add_cuts") if hasattr(hosted(instance).stock, name)]
    found["model"] = list(model.component_map())
    found["block"] = [name for name in model.inventory.component_map() if not name.startswith("_")]
    found["block"] += [name for name in ("solution", "start_from") if hasattr(model.inventory, name)]
    for method in ("lagrangian", "ipopt", "hadley-whitin", "annealing", "annealing-paper"):
        found[f"history of {method}"] = list(inv.solve(instance, method, time_limit=0.05).history)
    return found


def planning_keywords():
    costs = {"values": {"order_cost": 15}, "holding_rate": 0.25}
    return {"items": NEWEST / "long_sheet.csv", **costs, "fill_rate": 0.95}


def planned_objects():
    sales, stock = NEWEST / "long_sales.csv", {"stock": NEWEST / "stock.csv", "open_orders": NEWEST / "open_orders.csv"}
    plan = inv.plan(sales, **planning_keywords(), **stock)
    backtest = inv.backtest(sales, **planning_keywords(), replan_days=84)
    return {
        "history": plan.history,
        "plan": plan,
        "evidence": plan.evidence,
        "promise": plan.evidence.fill_rate,
        "window": plan.evidence.windows[0],
        "backtest": backtest,
        "score": backtest.plan,
        "stretch": backtest.stretches[0],
    }


def hosted(instance):
    host = pyo.ConcreteModel()
    host.stock = inv.LinearInventoryBlock(instance=instance)
    host.total = pyo.Objective(expr=host.stock.cost)
    return host


def hosted_objects(instance):
    return {"host's result": inv.solve_host(hosted(instance), gap=0.1)}


def optimum(instance):
    return inv.solve(instance, whole_units=None if instance.demand_model != "normal" else False).cost


def methods():
    return {name: [method.function, method.random] for name, method in find("pyomo_inv.methods:METHODS").items()}


def flags(command):
    """Each argument of a command: how many values it takes, its choices, its default and whether it is required."""
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        contextlib.suppress(SystemExit),
    ):
        cli.main([command, "--help"])
    parser = print_help.call_args.args[0]
    positional = [action for action in parser._actions if not action.option_strings]
    spellings = {flag: action for action in parser._actions for flag in action.option_strings}
    spellings |= {f"argument {number}": action for number, action in enumerate(positional, 1)}
    return {
        spelling: {
            "values": action.nargs,
            "choices": action.choices and list(action.choices),
            "default": repr(action.default),
            "required": action.required,
        }
        for spelling, action in spellings.items()
    }


@dataclasses.dataclass
class Printed:
    code: int
    text: str


def run(line, folder=NEWEST):
    """Run a command line in a release's folder."""
    out = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        try:
            code = cli.main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            code = stop.code
    return Printed(code, out.buffer.getvalue().decode())


def json_keys(text):
    """Every path of keys, as in "items[].cost"."""

    def paths(value, above):
        if isinstance(value, list):
            return {path for element in value for path in paths(element, f"{above}[]")}
        if not isinstance(value, dict):
            return set()
        own = {f"{above}.{key}".lstrip("."): inner for key, inner in value.items()}
        return set(own).union(*(paths(inner, path) for path, inner in own.items()))

    return sorted(paths(json.loads(text), ""))
