"""The prices of the limits, a first plan that meets them, and the bound that those prices prove."""

import math

import numpy as np

from pyomo_inv.solvers.discrete.boxes import prove_minima
from pyomo_inv.solvers.discrete.incumbent import Effort, Incumbent
from pyomo_inv.solvers.discrete.pairs import Minima, picked
from pyomo_inv.solvers.discrete.prices import PriceRounds, proves_infeasible
from pyomo_inv.solvers.discrete.switches import WholePlan, cheapest_for_each_limit, repaired
from pyomo_inv.solvers.dual.ascent import weighted_sample
from pyomo_inv.support.arrays import Floats


def find_first_plan(incumbent: Incumbent, prices: Floats) -> PriceRounds | None:
    """The settled rounds, or None if they proved that no plan can meet the limits."""
    problem, model, effort = incumbent.problem, incumbent.model, incumbent.effort
    reach = effort.first_reach if problem.rows else effort.settled_reach(len(problem))
    if problem.rows and len(problem) >= effort.sampled_from:
        chosen, sample = weighted_sample(problem, effort.sample_size(len(problem.rows)))
        sampled = PriceRounds(sample, model.subset(chosen), prices, reach)
        reach = effort.near_reach if settle_roughly(sampled, effort) else reach
        prices = sampled.prices
    rounds = PriceRounds(problem, model, prices, reach)
    return rounds if reprice(incumbent, rounds) else None


def reprice(incumbent: Incumbent, rounds: PriceRounds) -> bool:
    """Run the rounds to their end and repair a plan, unless their prices prove that there is none."""
    problem, effort = incumbent.problem, incumbent.effort
    has_settled = not problem.rows
    for _ in range(0 if has_settled else effort.most_rounds):
        has_settled = rounds.run_round(effort.settled_reach(len(problem)))
        incumbent.tell(f"pricing, bound about {rounds.estimate:.8g}")
        if has_settled or rounds.prices.sum() > effort.hopeless_prices * problem.cost_scale:
            break
        if _are_suspicious(rounds, effort) and proves_infeasible(
            problem, incumbent.model, rounds.prices, rounds.candidates
        ):
            incumbent.bound, incumbent.prices = math.inf, rounds.prices
            return False
    if not has_settled:
        rounds.return_to_best()
    incumbent.prices = rounds.prices
    repair(incumbent, rounds)
    return True


def settle_roughly(rounds: PriceRounds, effort: Effort) -> bool:
    """Whether a sample's prices settled, to within the sample's own error."""
    for _ in range(effort.most_rounds):
        if rounds.run_round(2 * effort.near_reach):
            return True
        if _are_suspicious(rounds, effort):
            break
    return False


def _are_suspicious(rounds: PriceRounds, effort: Effort) -> bool:
    are_high = rounds.prices.sum() > effort.suspicious_prices * rounds.problem.cost_scale
    return bool(are_high and rounds.prices @ rounds.excess > 0)


def repair(incumbent: Incumbent, rounds: PriceRounds) -> None:
    """Draw a plan from the rounds' candidates, and make it meet the limits if near ties can."""
    problem, effort, candidates = incumbent.problem, incumbent.effort, rounds.candidates.pairs
    incumbent.offer(WholePlan(problem, rounds.candidates.cheapest(rounds.weights)))
    if incumbent.plan and not np.any(rounds.prices):
        return
    drawn = WholePlan(problem, picked(candidates, rounds.choice.drawn(rounds.weights)))
    count = effort.switches_to_repair(len(problem.rows))
    switches = cheapest_for_each_limit(drawn, candidates, rounds.weights, count)
    incumbent.offer(repaired(drawn, switches, rounds.prices, rounds.least_sizes))


def prove_bound(incumbent: Incumbent, rounds: PriceRounds) -> Minima:
    """The minima at the rounds' last prices. Where the proof finds better pairs than the candidates had, it prices
    anew."""
    proofs_left = incumbent.effort.most_proofs
    while True:
        weights, start = rounds.weights, rounds.candidates.cheapest(rounds.weights)
        tolerance = item_tolerances(incumbent, rounds.candidates.item_scales(weights))
        minima = prove_minima(incumbent.model, weights, start, tolerance, incumbent.progress.update)
        incumbent.raise_bound(bound_from(incumbent, minima, rounds.prices))
        saving = rounds.candidates.offer(minima.best, weights)
        proofs_left -= 1
        if saving <= 2 * tolerance.sum() or not proofs_left or not incumbent.may_go_on:
            return minima
        if not reprice(incumbent, rounds):
            return minima


def item_tolerances(incumbent: Incumbent, scales: Floats) -> Floats:
    """How far each item's bound may fall short. A cheap item gets more than its share, which spares much work."""
    share = max(incumbent.options.gap / 4, incumbent.effort.proof_share_an_item * len(scales))
    return share * (scales + scales.mean()) / 2


def bound_from(incumbent: Incumbent, minima: Minima, prices: Floats) -> float:
    priced_bounds = float(prices @ incumbent.problem.bounds)
    rounding = incumbent.model.error * (np.abs(minima.bound).sum() + priced_bounds)
    return float(minima.bound.sum() - priced_bounds - rounding)
