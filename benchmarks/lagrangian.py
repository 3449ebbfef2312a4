"""The Lagrangian method's speed, as ratios within this run."""

from importlib.util import find_spec
from pathlib import Path

import casadi
import numpy as np
from measuring import best_seconds, command, process, seconds, show
from scipy.special import ndtr

import pyomo_inv as inv
from pyomo_inv.model.measures import economic_quantity

ROOT = Path(__file__).parent.parent


def catalogue(size, floor, share=0.7):
    return inv.generate(size, family="catalogue", limit_share=share, service=0.85, min_service=floor)


def proved(instance):
    solution = inv.solve(instance)
    assert solution.status == "optimal", solution
    return solution


def cost_of(instance, quantity, point, library=np, cdf=ndtr):
    """An evaluation: the cost of all items, once, in plain NumPy and SciPy. It serves CasADi too."""
    z = (point - instance.lead_time_demand) / instance.lead_time_demand_sd
    short = instance.lead_time_demand_sd * (library.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * cdf(-z))
    safety = point - instance.lead_time_demand + (1 - instance.backorder_fraction) * short
    per_order = instance.order_cost + instance.shortage_cost * short
    return per_order * instance.demand / quantity + instance.holding_cost * (quantity / 2 + safety), safety, z


def by_casadi(instance):
    """IPOPT on a model written directly in CasADi: the cost, and the seconds of the solve without the set-up."""
    size, bound = len(instance), {name: limit.bound for name, limit in instance.limits.items()}
    eoq = economic_quantity(instance.demand, instance.order_cost, instance.holding_cost)
    x = casadi.SX.sym("x", 2 * size)

    def cdf(z):
        return (1 + casadi.erf(z / np.sqrt(2))) / 2

    quantity = x[:size] * eoq
    cost, safety, z = cost_of(
        instance, quantity, x[size:] * instance.lead_time_demand_sd + instance.lead_time_demand, casadi, cdf
    )
    limits = [
        casadi.dot(instance.columns[w], quantity + safety) / bound[name]
        for name, w in [("space", "unit_space"), ("budget", "unit_cost")]
    ]
    limits.append(2 - casadi.sum1(cdf(z)) / size / bound["service"])
    scale = np.median(instance.holding_cost * eoq)
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "mumps_pivot_order": 6}}
    solver = casadi.nlpsol(
        "direct", "ipopt", {"x": x, "f": casadi.sum1(cost) / scale, "g": casadi.vertcat(*limits)}, options
    )
    found = {}
    taken = seconds(lambda: found.update(solver(x0=1, lbx=0, ubg=1)))
    return float(found["f"]) * scale, taken


def a_million():
    for floor, share, target in [(0.5, 0.7, 25), (0.5, 0.5, 25), (None, 0.7, 100), (None, 0.4, 100)]:
        large, small = catalogue(10**6, floor, share), catalogue(10**5, floor, share)
        plan = proved(large)
        evaluation, solving, tenth = best_seconds(
            lambda: cost_of(large, plan.order_quantity, plan.reorder_point)[0].sum(),  # noqa: B023
            lambda: proved(large),  # noqa: B023
            lambda: proved(small),  # noqa: B023
        )
        case = f"a million items, min_service {floor}, limits at {share:.0%}"
        show(case, solving, "s")
        show("  against one evaluation", solving / evaluation, "times", at_most=target)
        show("  against a tenth of the items", solving / tenth, "times", at_most=12)


def against_others():
    instance = catalogue(10_000, 0.5)
    (ours,), (cost, theirs) = best_seconds(lambda: proved(instance)), by_casadi(instance)
    assert abs(cost / proved(instance).cost - 1) < 1e-6
    show("10,000 items", ours, "s")
    show("  IPOPT written directly in CasADi, less its set-up, takes", theirs / ours, "times", at_least=10)
    if find_spec("stockpyl"):
        from stockpyl.rq import r_q_eil_approximation

        some = inv.generate(200)
        years = some.lead_time_demand / some.demand
        rows = zip(
            some.holding_cost,
            some.shortage_cost,
            some.order_cost,
            some.demand,
            some.lead_time_demand_sd / years**0.5,
            years,
            strict=True,
        )
        each = seconds(lambda: [r_q_eil_approximation(*row) for row in rows]) / len(some)
        show("  stockpyl, with no limits, takes for each item", each / (ours / 10_000), "times")


if __name__ == "__main__":
    # Processes first: on Linux a child's peak starts from its parent's.
    script = (
        "import pyomo_inv as inv; inv.solve(inv.generate(10**6, family='catalogue', limit_share=0.7, service=0.85))"
    )
    show("a million items, generated and solved: peak memory", process("-c", script)[1], "MB", at_most=1000)
    script = "import pyomo_inv as inv; inv.generate(10**7, family='catalogue')"
    show("ten million items, generated: peak memory", process("-c", script)[1], "MB", at_most=4000)
    show(
        "solve instances/p10.dat, as a process",
        min(command("solve", ROOT / "instances/p10.dat")[0] for _ in range(3)),
        "s",
        at_most=1.5,
    )
    cases = [inv.read(path) for path in (ROOT / "tests/fixtures/nonconvex").glob("*.dat")]
    show("the slowest nonconvex case", max(proved(case).seconds for case in cases), "s", at_most=1)
    a_million()
    against_others()
