"""The table of methods. A new method is one function and one row here."""

from typing import NamedTuple


class Method(NamedTuple):
    function: str  # "module:name" of a function (Instance, Options) -> Outcome, imported when asked for
    random: bool = False  # its answer depends on the seed
    any_demand_model: bool = False  # it handles counts and gamma demand, as well as the normal


METHODS = {
    "lagrangian": Method("pyomo_inv.solvers.lagrangian:solve", any_demand_model=True),
    "ipopt": Method("pyomo_inv.blocks.ipopt_method:solve"),
    "hadley-whitin": Method("heuristics.hadley_whitin:solve"),
    "annealing": Method("heuristics.annealing:solve", random=True),
    "annealing-paper": Method("heuristics.annealing_paper:solve", random=True),
}

DEFAULT_METHOD = "lagrangian"
