"""What a cut on an instance's least cost is made of: each item's least priced cost, and the prices to take it at.

Prices here are shadow prices, in the limits' own order and units.
"""

import math

import numpy as np

from pyomo_inv.model.instance import Instance
from pyomo_inv.solvers.continuous.branching import Search
from pyomo_inv.solvers.continuous.priced import NormalItems
from pyomo_inv.solvers.discrete.boxes import Allowance, prove_minima
from pyomo_inv.solvers.discrete.candidates import Candidates
from pyomo_inv.solvers.discrete.incumbent import USUAL
from pyomo_inv.solvers.discrete.pairs import all_weights
from pyomo_inv.solvers.discrete.solve import priced_pairs, quick_search
from pyomo_inv.solvers.dual.ascent import ascend
from pyomo_inv.solvers.dual.function import DualFunction
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.parallel import in_parallel

# Of the descent, as a share of Q. A finer one takes twice as long, to end a hundredth of a percent lower.
_STRIDE = 0.06


def least_priced_costs(
    instance: Instance, shadow_prices: Floats, whole_units: bool, gap: float | None, with_cost: bool = True
) -> Floats:
    """For each item, a proved lower bound on its cost plus its priced part in the limits. Without demand that is 0.

    An item's part in a target is what it adds to the share that is missed. Without `with_cost`, the limits alone count.
    A bound on whole pairs may fall short by the share `gap`. If that is None, a local minimum stands in for it.
    """
    problem, model = priced_pairs(instance) if whole_units else (Problem.of(instance), None)
    if not len(problem):
        return np.zeros(len(instance))
    prices = shadow_prices * problem.scales
    priced = problem if with_cost else problem.costless
    if model is None:
        items = NormalItems.of(instance, problem)
        minima = in_parallel(lambda chunk: items.minimum(chunk.span, chunk.weights(prices), False), priced.chunks)
        least, error = np.concatenate([minimum.best.value for minimum in minima]), items.error
    else:
        weights = all_weights(priced, prices)
        candidates = Candidates(model, weights, _STRIDE)
        least, error = candidates.best.value(weights), model.error
        if gap is not None:
            tolerance = gap * candidates.item_scales(weights)
            least = prove_minima(model, weights, candidates.best, tolerance, allowance=Allowance(USUAL.boxes)).bound
    return problem.scatter(least - error * np.abs(least))


def best_prices(instance: Instance, whole_units: bool) -> Floats:
    """The shadow prices that give the highest bound, whether or not a plan attains it."""
    if whole_units:
        problem, model = priced_pairs(instance)
        return quick_search(problem, model).prices / problem.scales
    problem = Problem.of(instance)
    dual = DualFunction(problem, NormalItems.of(instance, problem))
    return ascend(dual, np.zeros(len(problem.rows)), precision=1e-10).point.prices / problem.scales


def infeasibility_ray(instance: Instance, whole_units: bool) -> Floats | None:
    """Shadow prices at which the limits alone prove that no policy meets them, or None if none were found.

    Limits can be out of reach with no such prices, where only a mixture of policies would meet them.
    """
    if whole_units:
        problem, model = priced_pairs(instance)
        found = quick_search(problem, model) if len(problem) else None
        ray = found.prices if found and found.bound == math.inf else None
    else:
        problem = Problem.of(instance)
        search = Search(problem, NormalItems.of(instance, problem), Options().with_no_time_left())
        ray = next(iter(search.run().rays), None) if len(problem) else None
    return None if ray is None else ray / ray.sum() / problem.scales
