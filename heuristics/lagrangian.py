"""The fast Lagrangian method. It lives in `pyomo_inv`, since every method's bound comes from it.

`hadley_whitin.py` is the same idea as the paper has it, written to be read.
"""

from pyomo_inv.model.instance import Instance, require_normal
from pyomo_inv.options import Options, Outcome
from pyomo_inv.solvers import lagrangian


def solve(instance: Instance, options: Options) -> Outcome:
    """The best policy in fractional units, with its proved bound. `options` gives the gap and the time limit."""
    require_normal(instance, "heuristics.lagrangian.solve", instead="pyomo_inv.solve")
    return lagrangian.solve(instance, options)
