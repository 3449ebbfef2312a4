"""Reorder points and order quantities for items that share limits, with a proved gap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyomo_inv.model.instance import Instance
from pyomo_inv.model.limits import Limit
from pyomo_inv.model.solution import Solution
from pyomo_inv.solvers.evaluate import evaluate
from pyomo_inv.solvers.solve import solve
from pyomo_inv.studies.random_instances import generate
from pyomo_inv.support.diagnostics import Diagnostic, InventoryWarning
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.progress import Stopped
from pyomo_inv.support.version import __version__ as __version__

if TYPE_CHECKING:
    from pyomo_inv.blocks.inventory_block import InventoryBlock, build_model
    from pyomo_inv.blocks.ipopt.erf import erf, normal_cdf, normal_loss
    from pyomo_inv.blocks.ipopt.solver import ipopt_solver
    from pyomo_inv.blocks.linear.block import LinearInventoryBlock
    from pyomo_inv.blocks.linear.solve_host import solve_host
    from pyomo_inv.data.history import History
    from pyomo_inv.forecast.forecast import Forecast, Forecaster, ForecastTask
    from pyomo_inv.project.instances import read
    from pyomo_inv.project.outputs import write
    from pyomo_inv.project.planning import backtest, estimate, plan, read_history
    from pyomo_inv.project.project import Project
    from pyomo_inv.simulation.simulate import simulate
    from pyomo_inv.studies.frontier import frontier

# Imported on first use, so that `import pyomo_inv` loads neither Pyomo, CasADi, pandas nor matplotlib.
_LAZY = {
    "plan": "project.planning",
    "backtest": "project.planning",
    "Project": "project.project",
    "History": "data.history",
    "Forecaster": "forecast.forecast",
    "ForecastTask": "forecast.forecast",
    "Forecast": "forecast.forecast",
    "read_history": "project.planning",
    "estimate": "project.planning",
    "read": "project.instances",
    "write": "project.outputs",
    "simulate": "simulation.simulate",
    "frontier": "studies.frontier",
    "InventoryBlock": "blocks.inventory_block",
    "build_model": "blocks.inventory_block",
    "LinearInventoryBlock": "blocks.linear.block",
    "solve_host": "blocks.linear.solve_host",
    "ipopt_solver": "blocks.ipopt.solver",
    "erf": "blocks.ipopt.erf",
    "normal_cdf": "blocks.ipopt.erf",
    "normal_loss": "blocks.ipopt.erf",
}

__all__ = [
    "Diagnostic",
    "Forecast",
    "ForecastTask",
    "Forecaster",
    "History",
    "InputError",
    "Instance",
    "InventoryBlock",
    "InventoryWarning",
    "Limit",
    "LinearInventoryBlock",
    "Project",
    "Solution",
    "Stopped",
    "backtest",
    "build_model",
    "erf",
    "estimate",
    "evaluate",
    "frontier",
    "generate",
    "ipopt_solver",
    "normal_cdf",
    "normal_loss",
    "plan",
    "read",
    "read_history",
    "simulate",
    "solve",
    "solve_host",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'pyomo_inv' has no attribute {name!r}")
    return getattr(import_module(f"pyomo_inv.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
