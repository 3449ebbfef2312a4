"""The prices of the limits, a first plan that meets them, and the bound that those prices prove."""

import math

import numpy as np

from pyomo_inv.model.measures import Measures
from pyomo_inv.solvers.discrete.boxes import prove_minima
from pyomo_inv.solvers.discrete.incumbent import Effort, Incumbent
from pyomo_inv.solvers.discrete.pair_models import NormalPairs
from pyomo_inv.solvers.discrete.pairs import Minima, all_weights, item_scales, picked
from pyomo_inv.solvers.discrete.prices import PriceRounds, least_price_sizes, proves_infeasible
from pyomo_inv.solvers.discrete.switches import WholePlan, repaired
from pyomo_inv.solvers.dual.ascent import SUSPICIOUS_PRICES, End, Tuning, ascend, weighted_sample
from pyomo_inv.solvers.dual.function import DualFunction, DualPoint
from pyomo_inv.solvers.dual.newton_step import DualModel, Step, best_step
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, take

SAMPLED_FROM = 20_000  # from this many items, the prices are first found on a sample
_SAMPLE, _SAMPLE_A_LIMIT = 3000, 60  # of this many items, or of this many for each limit
_HOPELESS_PRICES = 1e12  # at this multiple of the cost's scale, the prices are given up

_PROOF_SHARE_AN_ITEM = 1e-9  # a proof may stop this share short of the minima, times the number of items
_MOST_PROOFS = 6  # each after one that found better pairs than the candidates had
_ROUGH_SHARE = 0.01  # of an item's cost, by which a bound that is wanted at once may fall short

# Rounding the continuous minima
GAP_OF_A_ROUNDING = 1e-4  # within this, the rounded plan will do
_PRICES_PART, _PROOF_PART = 0.02, 0.3  # of that gap, which the prices and the proof may each spend
_MOST_STEPS, _MOST_REPAIRS = 4, 3
_REPAIRABLE_ITEMS = 100  # switches can make up for as much of a limit as this many of its mean items take
_LONGEST_STEP = 0.5  # as a share of a price's size
_CONTINUOUS = Tuning(most_steps=30, kink_precision=1.0)


def find_first_plan(incumbent: Incumbent, prices: Floats) -> PriceRounds | None:
    """The settled rounds, or None if they proved that no plan can meet the limits."""
    problem, model, effort = incumbent.problem, incumbent.model, incumbent.effort
    reach = effort.first_reach if problem.rows else effort.settled_reach(len(problem))
    if problem.rows and len(problem) >= SAMPLED_FROM:
        chosen, sample = weighted_sample(problem, max(_SAMPLE, _SAMPLE_A_LIMIT * len(problem.rows)))
        sampled = PriceRounds(sample, model.subset(chosen), prices, reach)
        reach = effort.near_reach if _settle_roughly(sampled, effort) else reach
        prices = sampled.prices
    rounds = PriceRounds(problem, model, prices, reach)
    return rounds if _reprice(incumbent, rounds) else None


def _reprice(incumbent: Incumbent, rounds: PriceRounds) -> bool:
    """Run the rounds to their end and repair a plan, unless their prices prove that there is none."""
    problem, effort = incumbent.problem, incumbent.effort
    has_settled = not problem.rows
    for _ in range(0 if has_settled else effort.most_rounds):
        has_settled = rounds.run_round(effort.settled_reach(len(problem)))
        incumbent.tell(f"pricing, bound about {rounds.estimate:.8g}")
        if has_settled or rounds.prices.sum() > _HOPELESS_PRICES * problem.cost_scale:
            break
        are_suspicious = _are_suspicious(rounds)
        if are_suspicious and proves_infeasible(problem, incumbent.model, rounds.prices, rounds.candidates):
            incumbent.bound, incumbent.prices = math.inf, rounds.prices
            return False
        # The caller's first plan is worth waiting for, as long as the prices look like leading to one.
        if incumbent.is_out_of_time and (are_suspicious or incumbent.is_part or incumbent.plan):
            break
    if not has_settled:
        rounds.return_to_best()
    incumbent.prices = rounds.prices
    repair(incumbent, rounds)
    return True


def _settle_roughly(rounds: PriceRounds, effort: Effort) -> bool:
    """Whether a sample's prices settled, to within the sample's own error."""
    for _ in range(effort.most_rounds):
        if rounds.run_round(2 * effort.near_reach):
            return True
        if _are_suspicious(rounds):
            break
    return False


def _are_suspicious(rounds: PriceRounds) -> bool:
    are_high = rounds.prices.sum() > SUSPICIOUS_PRICES * rounds.problem.cost_scale
    return bool(are_high and rounds.prices @ rounds.excess > 0)


def repair(incumbent: Incumbent, rounds: PriceRounds) -> None:
    """Draw a plan from the rounds' candidates, and make it meet the limits if near ties can."""
    problem, effort, candidates = incumbent.problem, incumbent.effort, rounds.candidates.pairs
    incumbent.offer(WholePlan(problem, candidates.cheapest(rounds.weights)))
    if incumbent.plan and not np.any(rounds.prices):
        return
    drawn = WholePlan(problem, picked(candidates, rounds.choice.drawn(rounds.weights)))
    count = effort.switches_to_repair(len(problem.rows))
    incumbent.offer(repaired(drawn, candidates, rounds.weights, count, rounds.prices, rounds.least_sizes))


def prove_bound(incumbent: Incumbent, rounds: PriceRounds) -> Minima:
    """The minima at the rounds' last prices, which are found anew if the proof beats the candidates."""
    model, proofs_left = incumbent.model, _MOST_PROOFS
    while True:
        weights, start = rounds.weights, rounds.candidates.pairs.cheapest(rounds.weights)
        tolerance = _item_tolerances(incumbent, rounds.candidates.item_scales(weights))
        minima = prove_minima(model, weights, start, tolerance, incumbent.progress.update, incumbent.allowance)
        incumbent.raise_bound(bound_from(incumbent, minima, rounds.prices))
        saving = rounds.candidates.offer(minima.best, weights)
        proofs_left -= 1
        is_last = saving <= 2 * tolerance.sum() or not proofs_left or not incumbent.may_go_on
        if is_last or not _reprice(incumbent, rounds):
            incumbent.offer(WholePlan(incumbent.problem, minima.best))
            return minima


def prove_rough_bound(incumbent: Incumbent, plan: WholePlan) -> None:
    """A bound that takes little work, for a search that was interrupted before it had one."""
    weights = all_weights(incumbent.problem, incumbent.prices)
    tolerance = _ROUGH_SHARE * item_scales(incumbent.model.lattice, plan.pairs, weights)
    minima = prove_minima(incumbent.model, weights, plan.pairs, tolerance)
    incumbent.raise_bound(bound_from(incumbent, minima, incumbent.prices))


def _item_tolerances(incumbent: Incumbent, scales: Floats) -> Floats:
    """How far each item's bound may fall short. A cheap item gets more than its share, which spares much work."""
    share = max(incumbent.options.gap / 4, _PROOF_SHARE_AN_ITEM * len(scales))
    return share * (scales + scales.mean()) / 2


def bound_from(incumbent: Incumbent, minima: Minima, prices: Floats) -> float:
    priced_bounds = float(prices @ incumbent.problem.bounds)
    rounding = incumbent.model.error * (np.abs(minima.bound).sum() + priced_bounds)
    return float(minima.bound.sum() - priced_bounds - rounding)


def round_continuous_minima(incumbent: Incumbent, model: NormalPairs, prices: Floats) -> None:
    """A plan and a bound for a large catalogue of normal items, several times sooner than the rounds give them.

    Where most items sell fast, a whole pair next to the continuous minimum is as good as any, and such pairs follow the
    prices much as the continuous minima do. So a few Newton steps, with the continuous curvature and the rounded plan's
    excess, bring that plan near the limits, and the nearest ties among the roundings repair what is left.
    """
    problem = incumbent.problem
    continuous = DualFunction(problem, model.continuous)
    ascent = ascend(continuous, prices, GAP_OF_A_ROUNDING, tuning=_CONTINUOUS)
    if ascent.end not in (End.SOLVED, End.UNDECIDED):
        return
    rounded = _near_the_limits(model, continuous, _Rounded(problem, model, ascent.point))
    incumbent.prices = rounded.prices
    allowed = _PROOF_PART * GAP_OF_A_ROUNDING * abs(rounded.plan.cost)
    minima = _tightened(incumbent, rounded.weights, Minima(rounded.plan.pairs, rounded.bound), allowed)
    bound = bound_from(incumbent, minima, rounded.prices)

    margins = np.zeros(len(prices))
    for _ in range(_MOST_REPAIRS):
        incumbent.offer(rounded.repaired(incumbent.effort.switches_to_repair(len(prices))))
        if incumbent.plan or incumbent.nearest is None:
            break
        # A large fractional item has left some limit beyond what near ties can repair, so its price must rise.
        margins = 2 * (margins + np.maximum(incumbent.nearest.excess, 0.0))
        step = rounded.step(np.where(margins > 0, margins + np.maximum(rounded.plan.excess, 0.0), 0.0))
        rounded = _Rounded(problem, model, continuous(rounded.prices + step.change))
    incumbent.raise_bound(bound)


class _Rounded:
    """The items' cheapest roundings at the prices of one point of the continuous dual."""

    def __init__(self, problem: Problem, model: NormalPairs, point: DualPoint) -> None:
        self.point, self.prices, self.weights = point, point.prices, all_weights(problem, point.prices)
        self._candidates, self.bound = model.roundings(self.weights)
        self.plan = WholePlan(problem, self._candidates.cheapest(self.weights))
        self._least_sizes = least_price_sizes(problem, item_scales(model.lattice, self.plan.pairs, self.weights))

    def step(self, margins: Floats | float = 0.0) -> Step:
        """Newton's step towards the prices at which the plan is `margins` inside the limits."""
        dual = DualModel(self.plan.excess + margins, self.point.curvature, self.point.kinks)
        return best_step(dual, -_LONGEST_STEP * self.prices, _LONGEST_STEP * (self.prices + self._least_sizes))

    def repaired(self, switches_a_limit: int) -> WholePlan:
        if not len(self.prices):
            return self.plan
        return repaired(self.plan, self._candidates, self.weights, switches_a_limit, self.prices, self._least_sizes)


def _near_the_limits(model: NormalPairs, continuous: DualFunction, rounded: _Rounded) -> _Rounded:
    problem = continuous.problem
    repairable = np.array([_REPAIRABLE_ITEMS / max(len(row.members), 1) for row in problem.rows])
    for _ in range(_MOST_STEPS if problem.rows else 0):
        step, kinks = rounded.step(), rounded.point.kinks
        excess = rounded.plan.excess + (step.shares * kinks.weight) @ kinks.change
        if step.gain <= _PRICES_PART * GAP_OF_A_ROUNDING * abs(rounded.plan.cost) and (excess <= repairable).all():
            break
        rounded = _Rounded(problem, model, continuous(rounded.prices + step.change))
    return rounded


def _tightened(incumbent: Incumbent, weights: Measures, minima: Minima, allowed: float) -> Minima:
    """The minima, with a full proof for the items whose rounding is furthest above its bound."""
    shortfall = minima.best.value(weights) - minima.bound
    if shortfall.sum() <= allowed:
        return minima
    order = np.argsort(shortfall)
    worst = np.sort(order[np.searchsorted(np.cumsum(shortfall[order]), allowed) :])
    some, start = incumbent.model.subset(worst), take(minima.best, worst)
    proved = prove_minima(some, take(weights, worst), start, np.zeros(len(worst)), allowance=incumbent.allowance)
    bound = minima.bound.copy()
    bound[worst] = np.maximum(bound[worst], proved.bound)
    return minima._replace(bound=bound)
