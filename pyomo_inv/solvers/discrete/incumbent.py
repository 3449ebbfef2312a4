"""The best plan and bound that a search has so far, and how much work it may still do."""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from pyomo_inv.model.solution import relative_gap
from pyomo_inv.solvers.continuous.branching import WORK_A_SECOND
from pyomo_inv.solvers.discrete.boxes import Allowance
from pyomo_inv.solvers.discrete.pairs import PairModel
from pyomo_inv.solvers.discrete.switches import WholePlan
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.progress import Progress

_ROUNDING_GAP = 1e-12
_LEAST_SWITCHES_A_LIMIT = 60  # for a repair
_LAST_REACH_AN_ITEM = 5e-7  # many items settle at this times their number, up to `near_reach`
_BOXES_AN_ITEM = 1000  # beyond the effort's own


@dataclass(frozen=True)
class Effort:
    """How much work a search does. It is all counted, so that without a time limit the same input gives the same plan.

    None of these can make a bound false. A `reach` is the share of its size by which a price may move in a round.
    """

    persists: bool = False  # whether to go on to the gap that was asked for, however small

    # The prices
    first_reach: float = 0.7  # from a rough start
    near_reach: float = 0.04  # from a start that is nearly right
    last_reach: float = 0.004  # at which the prices count as settled
    most_rounds: int = 40

    # The first plan
    repair_switches: int = 1000  # that free some of a limit, shared among the limits
    worth_diving: float = 2e-5  # a plan this far above the prices' own bound is improved by holding fractional items
    limits_minimised: int = 3  # one at a time, if that gives no plan

    # The proof
    proves: bool = True  # if not, the search ends with the first plan
    boxes: float = 1_000_000  # for the proofs and the listings together

    # Closing the gap
    nearest_switches: int = 400  # from the candidates, among which a better plan is sought first
    listed_pairs: int = 1200  # beyond these, a gap is left open unless the search persists or has no plan
    most_listed_pairs: int = 20_000
    combinations: int = 60_000
    worth_highs: float = 5e-5  # a smaller gap is not worth HiGHS's time, unless the search persists
    continuous_work: float = 3 * WORK_A_SECOND  # for the continuous search, which is tried against a wide gap

    def switches_to_repair(self, limits: int) -> int:
        return max(self.repair_switches // max(limits, 1), _LEAST_SWITCHES_A_LIMIT)

    def settled_reach(self, items: int) -> float:
        return min(max(self.last_reach, _LAST_REACH_AN_ITEM * items), self.near_reach)


USUAL = Effort()
# For a caller who gave a time limit.
PERSISTENT = Effort(persists=True, boxes=math.inf, most_listed_pairs=400_000)
# For the least use of one limit. Advice leaves about 0.1% of room in any case, so the slower steps need get no nearer.
LEAST_USE = Effort(
    limits_minimised=0, boxes=50_000, most_listed_pairs=4800, worth_highs=1e-3, worth_diving=1e-4, continuous_work=0
)
# For a plan that is wanted at once.
QUICK = Effort(
    proves=False,
    first_reach=0.4,
    near_reach=0.08,
    last_reach=0.08,
    repair_switches=300,
    nearest_switches=150,
    combinations=2000,
    worth_diving=0.01,
)


class Incumbent:
    """`plan` and `bound` are valid at every moment, so that the search can stop at any."""

    def __init__(self, problem: Problem, model: PairModel, options: Options, effort: Effort) -> None:
        self.problem, self.model, self.options, self.effort = problem, model, options, effort
        self.plan: WholePlan | None = None  # the best that is feasible
        self.nearest: WholePlan | None = None  # the last that was offered, feasible or not
        self.bound = -math.inf
        self.prices = np.zeros(len(problem.rows))  # a ray, if the bound is infinite
        self.is_part = False  # of another search
        self.allowance = Allowance(effort.boxes + _BOXES_AN_ITEM * len(problem), lambda: self.options.seconds_left)
        self.history: list[tuple[float, float, float]] = []  # bound, cost and the worst limit's excess
        self.progress = Progress("Whole units:")

    def part(self, problem: Problem, model: PairModel, effort: Effort, gap: float | None = None) -> "Incumbent":
        """For a search that serves this one, and ends at the same time limit."""
        options = replace(self.options, gap=self.options.gap if gap is None else gap, verbose=False)
        part = Incumbent(problem, model, options, effort)
        part.is_part, part.progress = True, self.progress
        return part

    @property
    def cost(self) -> float:
        return math.inf if self.plan is None else self.plan.cost

    @property
    def gap(self) -> float:
        if self.plan is None:
            return 0.0 if self.bound == math.inf else math.inf
        return relative_gap(self.plan.cost, self.bound)

    @property
    def is_closed(self) -> bool:
        return self.gap <= max(self.options.gap, _ROUNDING_GAP)

    @property
    def is_out_of_time(self) -> bool:
        return self.options.seconds_left <= 0

    @property
    def may_go_on(self) -> bool:
        """The rule for stopping, which is asked between steps. Ctrl-C and `stop` come as a KeyboardInterrupt."""
        return not self.is_closed and not self.is_out_of_time

    @property
    def should_persist(self) -> bool:
        """Any plan at all is worth more than the usual effort."""
        return self.plan is None or self.effort.persists

    def offer(self, plan: WholePlan | None) -> None:
        self.nearest = plan or self.nearest
        if plan and plan.is_feasible and plan.cost < self.cost:
            self.plan = plan

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost))
        if self.plan:
            self.history.append((self.bound, self.cost, 0.0))
            self.tell(f"cost {self.cost:.10g}, gap {self.gap:.1e}")

    def tell(self, state: str) -> None:
        self.progress.update(detail=state)
        if self.options.verbose:
            print(f"{self.options.seconds_used:6.2f} s  {state}", file=sys.stderr)
