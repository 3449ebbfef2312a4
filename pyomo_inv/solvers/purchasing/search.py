"""The search for the best way to buy, by generalised Benders decomposition (Geoffrion, 1972).

Once each item's offer and each supplier's interval are chosen, an ordinary instance is left, which a method solves.
At its shadow prices λ, any other choice costs at least

    Σ its suppliers' yearly costs + Σ its variants' least priced costs − λ·bounds.

That is linear in the choice. The master problem finds the choice that the cuts so far make cheapest, and its value is
the lower bound. A choice that comes up again has a duality gap of its own. It is then excluded, and counts in the bound
with what its own solve proved.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.evaluation import evaluate
from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.measures import Policy
from pyomo_inv.model.purchasing import Variants
from pyomo_inv.model.variants import as_items, goods_costs, terms_of
from pyomo_inv.solvers.discrete.solve import quick_policy
from pyomo_inv.solvers.options import Options, Outcome
from pyomo_inv.solvers.priced_costs import best_prices, infeasibility_ray, least_priced_costs
from pyomo_inv.solvers.purchasing.first_guess import WayToBuy, first_guess
from pyomo_inv.solvers.purchasing.intervals import MOST_VARIANTS_FOR_ALL, Intervals, Slots, without
from pyomo_inv.solvers.purchasing.master import Cut, Proposal, Ways, bounds_by_slot, cheapest_choice
from pyomo_inv.support.arrays import Floats, take

# Work is counted in items solved, so that the same input gives the same plan. These bound the number of choices.
_ITEMS_SOLVED, _FEWEST_TRIALS, _MOST_TRIALS = 20_000, 8, 40
_QUICK_TRIALS, _QUICK_GAP = 3, 3e-3
_SHARE_OF_THE_GAP = 0.25  # for each of the items' minima and the master problem
_LEAST_GAP, _ROUGH_GAP = 1e-9, 0.01
_GAP_OF_NEIGHBOURS = 1e-3  # from this gap up, the intervals next to the chosen ones are proof enough
_CUTS_KEPT = 2
_MANY_ITEMS = 1000
_SPARSE_RATIO = 2.0  # between the intervals that are tried before the limits are called out of reach

Method = Callable[[Instance, Options], Outcome]


class _Trial(NamedTuple):
    choice: WayToBuy
    outcome: Outcome
    cost: float  # infinite if there is no policy
    bound: float


class _Pricing(NamedTuple):
    prices: Floats
    is_ray: bool


def solve(instance: Instance, options: Options, method: Method, whole_units: bool) -> Outcome:
    """`method` solves an instance that has no suppliers."""
    search = _Search(Intervals(instance, whole_units), options, method, proves=True)
    try:
        search.run()
    except KeyboardInterrupt:
        search.is_interrupted = True
    return search.outcome()


def quick_solve(instance: Instance) -> Outcome:
    """A good way to buy, and a whole policy that meets the limits, with nothing proved."""
    search = _Search(Intervals(instance, whole_units=True), Options(_QUICK_GAP), _without_proof, proves=False)
    search.run()
    return replace(search.outcome(), lower_bound=None)


def _without_proof(items: Instance, _: Options) -> Outcome:
    return Outcome(quick_policy(items))


@dataclass
class _Search:
    intervals: Intervals
    options: Options
    method: Method
    proves: bool

    def __post_init__(self) -> None:
        self.is_interrupted = False
        self._instance = self.intervals.instance
        self._guess = first_guess(self.intervals)
        self._ways = Ways.of(self.intervals, self.intervals.around(self._guess.multiple))
        self._trials: dict[bytes, _Trial] = {}
        self._excluded: list[_Trial] = []
        self._pricings: list[_Pricing] = []
        self._cuts: list[Cut] = []
        self._bound = -math.inf  # on the choices that are not excluded
        self._covers_all = False  # whether that takes in every interval

    def run(self) -> None:
        if len(self._ways.slot) == np.count_nonzero(self._instance.stocked):  # there is nothing to choose
            self._excluded, self._bound = [self._tried(self._guess)], math.inf
            return
        trial = self._first_trial()
        while not trial.outcome.interrupted:
            if self._is_closed and not self._wants_all_intervals:
                return
            if not self._is_closed:
                self._add_cuts(trial)
            choice = self._next_choice()
            if choice is None or not self._may_go_on:
                return
            trial = self._tried(choice)
        self.is_interrupted = True

    def _first_trial(self) -> _Trial:
        """The guess is seldom right for all of many suppliers, so it is worth only its rough prices."""
        if not (self.proves and self.intervals.whole_units and len(self._instance) >= _MANY_ITEMS):
            return self._tried(self._guess)
        policy = quick_policy(as_items(self._instance, self._guess.variants(self.intervals)))
        if policy is None or policy.shadow_prices is None:
            return self._tried(self._guess)
        self._add_cut(_Pricing(policy.shadow_prices, is_ray=False))
        choice = self._next_choice() or self._guess
        # That cut may be proof enough for a wide gap. Under the normal model, the user's choice of method must run.
        if self.options.gap >= _GAP_OF_NEIGHBOURS and not model_of(self._instance).is_normal:
            trial = self._tried(choice, _without_proof)
            if self._is_closed:
                return trial
        return self._tried(choice)

    def outcome(self) -> Outcome:
        if not self._trials:
            return Outcome(message="The search was interrupted before a plan was found.", interrupted=True)
        best = self._best
        outcome = replace(best.outcome, lower_bound=self._lower_bound, interrupted=self.is_interrupted)
        if outcome.policy is None:
            return replace(outcome, message=self._why_no_policy(outcome))
        policy = replace(outcome.policy, variants=best.choice.variants(self.intervals))
        return replace(outcome, policy=policy, message=outcome.message or self._why_open(), scope=self._scope())

    @property
    def _best(self) -> _Trial:
        """The last wins a tie, since among choices that break the limits it is the nearest to meeting them."""
        return min(
            reversed(self._trials.values()),
            key=lambda trial: trial.cost,
            default=_Trial(self._guess, Outcome(), math.inf, -math.inf),
        )

    @property
    def _lower_bound(self) -> float:
        return min([self._bound, *(trial.bound for trial in self._excluded)])

    @property
    def _tolerance(self) -> float:
        """The gap in money. It leaves out the price of the goods, beside which any choice would look good enough."""
        best = self._best
        if best.cost == math.inf:
            return 0.0
        goods = goods_costs(self._instance, best.choice.variants(self.intervals)).purchase.sum()
        return max(self.options.gap * abs(best.cost - goods), _LEAST_GAP * abs(best.cost))

    @property
    def _is_closed(self) -> bool:
        """Whether no choice that is left can be worth a trial."""
        return self._bound >= self._best.cost - self._tolerance

    @property
    def _wants_all_intervals(self) -> bool:
        """A proof that there is no plan wants them at any gap."""
        is_exacting = self.options.gap < _GAP_OF_NEIGHBOURS or self._best.cost == math.inf
        return self.proves and is_exacting and self.intervals.are_few and not self._covers_all

    @property
    def _may_go_on(self) -> bool:
        if self.options.time_limit is not None:
            return self.options.seconds_left > 0
        most = np.clip(_ITEMS_SOLVED // len(self._instance), _FEWEST_TRIALS, _MOST_TRIALS)
        return len(self._trials) < (most if self.proves or self._best.cost == math.inf else _QUICK_TRIALS)

    def _tried(self, choice: WayToBuy, method: Method | None = None) -> _Trial:
        variants = choice.variants(self.intervals)
        items, start = as_items(self._instance, variants), self.options.start_prices
        if self._pricings and not self._pricings[-1].is_ray:
            start = dict(zip(items.limits, self._pricings[-1].prices.tolist(), strict=True))
        # With a time limit a method persists, and would leave no time for the other choices.
        seconds = None if self.options.time_limit is None else max(self.options.seconds_left / 4, math.ulp(0.0))
        own = Options(self.options.gap, seconds, self.options.seed, self.options.solver, self.options.verbose, start)
        outcome = (method or self.method)(items, own)

        supplier = np.unique(terms_of(self._instance).offers.supplier[choice.offer[self._instance.stocked]])
        constant = self.intervals.yearly_costs(Slots(supplier, choice.multiple[supplier])).sum()
        constant += goods_costs(self._instance, variants).total.sum()
        bound = -math.inf if outcome.lower_bound is None else outcome.lower_bound
        trial = _Trial(choice, outcome, constant + _cost_if_feasible(items, outcome.policy), constant + bound)
        self._trials[_key(choice)] = trial
        return trial

    def _add_cuts(self, trial: _Trial) -> None:
        policy, whole_units = trial.outcome.policy, self.intervals.whole_units
        items, no_prices = (
            as_items(self._instance, trial.choice.variants(self.intervals)),
            np.zeros(len(self._instance.limits)),
        )
        if policy and policy.shadow_prices is not None:
            pricings = [_Pricing(np.maximum(policy.shadow_prices, 0.0), is_ray=False)]
        elif (ray := infeasibility_ray(items, whole_units)) is not None:
            pricings = [_Pricing(no_prices, is_ray=False)] * (not self._cuts) + [_Pricing(ray, is_ray=True)]
        else:
            pricings = [_Pricing(best_prices(items, whole_units), is_ray=False)]
        for pricing in pricings:
            if not any(np.array_equal(pricing.prices, known.prices) for known in self._pricings):
                self._add_cut(pricing)

    def _add_cut(self, pricing: _Pricing) -> None:
        cut = Cut(self._values(pricing, self._ways.variants), self._allowance(pricing), pricing.is_ray)
        self._pricings.append(pricing)
        self._cuts.append(cut)

    def _values(self, pricing: _Pricing, variants: Variants, gap: float | None = None) -> Floats:
        if gap is None and self.proves:
            gap = _SHARE_OF_THE_GAP * self.options.gap
        items, whole_units = as_items(self._instance, variants), self.intervals.whole_units
        least = least_priced_costs(items, pricing.prices, whole_units, gap, with_cost=not pricing.is_ray)
        return least if pricing.is_ray else least + goods_costs(self._instance, variants).total

    def _allowance(self, pricing: _Pricing) -> float:
        limits = self._instance.limits.values()
        allowed = [
            (1 - each.bound if each.is_target else each.bound) + each.tolerance * pricing.is_ray for each in limits
        ]
        return float(pricing.prices @ allowed)

    def _next_choice(self) -> WayToBuy | None:
        """One that has not been tried and may be the best, if there is any."""
        while True:  # each round adds intervals or excludes a choice, or ends
            choice, self._bound = self._proposal()
            if len((more := self._more_slots(choice)).supplier):
                self._add_slots(more)
            elif choice is None or self._is_closed:
                return None
            elif _key(choice) not in self._trials:
                return choice
            elif self.proves and len(self._ways.slot) <= MOST_VARIANTS_FOR_ALL:
                self._excluded.append(self._trials[_key(choice)])
            else:
                return None

    def _proposal(self) -> Proposal:
        excluded = [trial.choice for trial in self._excluded]
        return cheapest_choice(self.intervals, self._ways, self._cuts, _SHARE_OF_THE_GAP * self._tolerance, excluded)

    def _more_slots(self, choice: WayToBuy | None) -> Slots:
        """The neighbours of the chosen intervals. At the end, those of all the others that a proof cannot rule out."""
        intervals, tried = self.intervals, self._ways.slots
        if choice and len((neighbours := intervals.lacking_beside(choice.multiple, tried)).supplier):
            return neighbours
        is_in_vain = choice is None and self._best.cost == math.inf
        if is_in_vain and len((sparse := without(intervals.coarse(_SPARSE_RATIO), tried)).supplier):
            return sparse
        if self._wants_all_intervals and (self._is_closed or not self._may_go_on):
            rest = self._not_ruled_out(without(intervals.all(), tried))
            self._covers_all = True
            return rest
        return without(tried, tried)

    def _not_ruled_out(self, slots: Slots) -> Slots:
        """One rough cut, at the best policy's prices, shows that most are far too long or too short."""
        policy = self._best.outcome.policy
        if not len(slots.supplier) or policy is None or policy.shadow_prices is None:
            return slots
        pricing = _Pricing(np.maximum(policy.shadow_prices, 0.0), is_ray=False)
        ways = self._ways.joined(Ways.of(self.intervals, slots))
        cut = Cut(self._values(pricing, ways.variants, _ROUGH_GAP), self._allowance(pricing))
        bounds = bounds_by_slot(self.intervals, ways, cut)[len(self._ways.slots.supplier) :]
        return take(slots, bounds < self._best.cost)

    def _add_slots(self, slots: Slots) -> None:
        """Each cut takes a proof for each new variant, so only the last few are kept."""
        more, kept = Ways.of(self.intervals, slots), slice(None)
        if not any(pricing.is_ray for pricing in self._pricings[-_CUTS_KEPT:]):
            kept = slice(-_CUTS_KEPT, None)
        values = [self._values(pricing, more.variants) for pricing in self._pricings[kept]]
        cuts = [
            cut._replace(values=np.append(cut.values, new)) for cut, new in zip(self._cuts[kept], values, strict=True)
        ]
        self._ways, self._pricings, self._cuts = self._ways.joined(more), self._pricings[kept], cuts

    def _scope(self) -> str:
        if self._covers_all or not len(without(self.intervals.all(), self._ways.slots).supplier):
            return ""
        return "The bound holds among the intervals that were tried, which reach to either side of each supplier's own."

    def _why_open(self) -> str:
        if self._is_closed:
            return ""
        if self.is_interrupted:
            return "The search was interrupted before the gap was closed."
        return "The time ran out before the gap was closed." if self.options.seconds_left <= 0 else ""

    def _why_no_policy(self, last: Outcome) -> str:
        if last.lower_bound == math.inf:
            return last.message
        return f"No way to buy was found that meets the limits, and none is ruled out. For the last one: {last.message}"


def _cost_if_feasible(items: Instance, policy: Policy | None) -> float:
    judged = policy and evaluate(items, policy.order_quantity, policy.reorder_point)
    return judged.cost if judged and judged.status == "feasible" and judged.cost is not None else math.inf


def _key(choice: WayToBuy) -> bytes:
    return choice.offer.tobytes() + choice.multiple.tobytes()
