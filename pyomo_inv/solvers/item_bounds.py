"""What given prices of the limits prove about each item, for callers that build a bound of their own."""

import math
from collections.abc import Mapping

import numpy as np

from pyomo_inv.model.instance import Instance
from pyomo_inv.solvers.continuous.branching import Search
from pyomo_inv.solvers.continuous.item_problem import NormalItems
from pyomo_inv.solvers.discrete.boxes import Allowance, prove_minima
from pyomo_inv.solvers.discrete.candidates import Candidates
from pyomo_inv.solvers.discrete.incumbent import USUAL
from pyomo_inv.solvers.discrete.pairs import all_weights
from pyomo_inv.solvers.discrete.search import quick_search
from pyomo_inv.solvers.discrete.solve import priced_pairs
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.parallel import in_parallel

_STRIDE = 0.02  # of the descent to each item's first pair, as a share of its Q


def least_priced_costs(
    instance: Instance, shadow_prices: Mapping[str, float], whole_units: bool, with_cost: bool = True, gap: float = 1e-5
) -> Floats:
    """For each item, a proved lower bound on its cost plus its priced part in the limits. Without demand that is 0.

    An item's part in a target is what it adds to the share that is missed, so the bound on the whole is the sum of
    these, less price·bound for each limit on an amount, and less price·(1 − bound) for each target. Without
    `with_cost`, the limits alone count. For whole units the bounds may fall short of the minima by the share `gap`.
    """
    problem, model = priced_pairs(instance) if whole_units else (Problem.of(instance), None)
    if not len(problem):
        return np.zeros(len(instance))
    prices = np.array([shadow_prices.get(name, 0.0) for name in instance.limits]) * problem.scales
    priced = problem if with_cost else problem.costless
    if model is None:
        items = NormalItems.of(instance, problem)
        minima = in_parallel(lambda chunk: items.minimum(chunk.span, chunk.weights(prices), False), priced.chunks)
        least, error = np.concatenate([minimum.best.value for minimum in minima]), items.error
    else:
        weights = all_weights(priced, prices)
        candidates = Candidates(model, weights, _STRIDE)
        tolerance = gap * candidates.item_scales(weights)
        proved = prove_minima(model, weights, candidates.best, tolerance, allowance=Allowance(USUAL.boxes))
        least, error = proved.bound, model.error
    return problem.scatter(least - error * np.abs(least))


def infeasibility_ray(instance: Instance, whole_units: bool) -> dict[str, float] | None:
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
    return None if ray is None else dict(zip(instance.limits, (ray / ray.sum() / problem.scales).tolist(), strict=True))
