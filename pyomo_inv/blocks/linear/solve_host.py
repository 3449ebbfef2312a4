"""`solve_host`: solve the host, solve its blocks exactly at its values, add cuts, and repeat.

This is Geoffrion's (1972) generalised Benders decomposition. The host with its cuts is a relaxation, so its bound is
proved. Its values with the blocks' exact costs are a feasible answer.
"""

import math
import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo

from pyomo_inv.blocks.linear.block import FINEST_PRECISION, set_cost, state_cuts, stock_of
from pyomo_inv.blocks.linear.cuts import Setting
from pyomo_inv.blocks.linear.host import Host, Point, Relaxation, is_countable
from pyomo_inv.blocks.linear.milp import Condition, Milp, MilpAnswer
from pyomo_inv.model.solution import Solution, Status, relative_gap
from pyomo_inv.solvers.options import DEFAULT_GAP, Options
from pyomo_inv.support.progress import Progress

# Shares of the gap. The relaxation's solver has another.
_GAP_OF_WHOLE_PLANS = 0.4
_GAP_OF_THE_CUTS = 0.1
_TIME_OF_THE_PLANS = 0.25  # of what is left, since there are more rounds to come
_LONGEST_BRANCHING = 5.0  # seconds, for one plan
_MOST_ROUNDS = 500  # unless there is a time limit
_MOST_POINT_ROUNDS = 100  # likewise
_MOST_POINT_VARIABLES = 40  # with more, the points within the gap are too many to try
_MARGINS = (1e-7, 1e-5, 1e-3, 0.01, 0.04, 0.1, 0.25, 0.6)
_TIME_RAN_OUT = "The time ran out."

DEFAULT_HOST_GAP = 1e-4


class Trial(NamedTuple):
    """One block at the host's values."""

    block: Any
    setting: Setting
    plan: Solution
    estimate: float  # its cost by the cuts
    point: Point  # of the free variables that its setting depends on

    @property
    def shortfall(self) -> float:
        """The share of the plan's cost that the cuts do not see."""
        return math.inf if self.plan.cost is None else relative_gap(self.plan.cost, self.estimate)

    @property
    def rise(self) -> float:
        """The share by which later cuts have raised the estimate."""
        return relative_gap(stock_of(self.block).cut_maker.estimate(self.setting), self.estimate)


class Best(NamedTuple):
    cost: float
    values: list[float | None]  # of the host's variables
    trials: list[Trial]


class Rounds:
    """`best` and `bound` are valid at every moment, so that the rounds can stop at any."""

    def __init__(self, host: Host, milp: Milp, options: Options) -> None:
        self.best: Best | None = None
        self.bound = -math.inf
        self.count = 0
        self.message = ""  # why the gap is open
        self._host, self._options = host, options
        self._relaxation = Relaxation(host, milp, options)
        self._progress = Progress("Cuts:")
        self._highest_provable = math.inf  # once a point has been passed over with nothing proved about it
        self._point_rounds = 0
        self._costs_break_the_host = False
        self._obstacle = ""  # why the last block that had no plan had none

    @property
    def is_closed(self) -> bool:
        gap = max(self._options.gap, FINEST_PRECISION)
        return self.best is not None and relative_gap(self.best.cost, self.bound) <= gap

    def run(self) -> None:
        """Leave the host with the best values, or else with those that it had."""
        values = self._relaxation.values()
        for block in self._host.blocks:
            stock_of(block).forget()
        try:
            with self._relaxation.in_place(), self._progress:
                while self._round():
                    pass
        except KeyboardInterrupt:
            self.message = "The search was interrupted."
        finally:
            self._relaxation.load(self.best.values if self.best else values)
        for trial in self.best.trials if self.best else ():
            stock_of(trial.block).remember(trial.setting, trial.plan)

    def _round(self) -> bool:
        """Whether another is worth while."""
        self.count += 1
        answer = self._relaxation.solve()
        self._take_bound(answer)
        trials = self._try_values() if answer.has_point and not self.is_closed else []
        self._tell()
        if not trials or self.is_closed or self._must_stop():
            return False
        if self._add_price_cuts(trials) or self._add_point_cuts(trials):
            return True
        why = self._why_stalled(trials, answer)
        if self._try_with_margins(trials):
            return True
        self.message = why if self.best else self._why_no_values()
        return False

    def _take_bound(self, answer: MilpAnswer) -> None:
        bound = answer.bound if answer.has_point else -math.inf
        if answer.condition == Condition.infeasible and self.best is None:
            bound = math.inf
            proved = f"No values of the host meet its constraints and its blocks' limits. {self._obstacle}"
            self.message = proved.strip() if self._highest_provable == math.inf else self._why_no_values()
        elif answer.condition == Condition.unbounded:
            self.message = "The host is unbounded. Bound the variables of its objective."
        elif answer.condition == Condition.maxTimeLimit:
            bound, self.message = answer.bound, _TIME_RAN_OUT
        elif not answer.has_point:
            self.message = f"The host's solver gave no values, and ended as {answer.condition}."
        self.bound = max(self.bound, min(bound, self._highest_provable))

    def _try_values(self) -> list[Trial]:
        """Solve every block exactly at the host's values, and keep these if they are the best so far."""
        gap = self._gap_of_the_costs()
        trials = [self._trial(block, gap) for block in self._host.blocks]
        if any(trial.plan.cost is None for trial in trials):
            return trials
        for trial in trials:
            set_cost(trial.block, trial.plan.cost or 0.0)
        if not self._relaxation.follow_the_costs([variable for trial in trials for variable, _ in trial.point]):
            self._costs_break_the_host = True
        elif self.best is None or self._relaxation.objective < self.best.cost:
            self.best = Best(self._relaxation.objective, self._relaxation.values(), trials)
        return trials

    def _trial(self, block: Any, gap: float) -> Trial:
        stock = stock_of(block)
        setting = stock.setting()
        seconds = max(_TIME_OF_THE_PLANS * self._options.seconds_left / len(self._host.blocks), 1e-6)
        if stock.whole_units:  # which uses all the time that it is given, and is frugal without a limit
            plan = stock.plan(setting, _GAP_OF_WHOLE_PLANS * gap, seconds if seconds < _LONGEST_BRANCHING else None)
        else:
            plan = stock.plan(setting, min(_GAP_OF_THE_CUTS * gap, DEFAULT_GAP), min(seconds, _LONGEST_BRANCHING))
        if plan.cost is None:
            self._obstacle = f"At the last values that were tried, {block.name} had no plan. {plan.message}"
        point = [(variable, variable.value) for variable in stock.free_variables()]
        return Trial(block, setting, plan, pyo.value(block.cost), point)

    def _gap_of_the_costs(self) -> float:
        """The gap as a share of the blocks' costs, which can be far larger than an objective such as a profit."""
        objective, costs = abs(self._relaxation.objective), self._host.weighted_costs()
        return self._options.gap * (min(objective / costs, 1.0) if costs else 1.0)

    @property
    def _precision(self) -> float:
        """By what share of a block's cost a cut must raise it. Against a cap on the cost, any share can matter."""
        if self._costs_break_the_host:
            return FINEST_PRECISION
        return max(_GAP_OF_THE_CUTS * self._gap_of_the_costs(), FINEST_PRECISION)

    def _must_stop(self) -> bool:
        if self._options.seconds_left <= 0:
            self.message = _TIME_RAN_OUT
            return True
        if self._options.time_limit is None and self.count >= _MOST_ROUNDS:
            self.message = f"The gap was still open after {self.count} rounds. With a time limit, they go on."
            return True
        return False

    def _add_price_cuts(self, trials: list[Trial]) -> bool:
        precision, added = self._precision, 0
        for block, setting, plan, *_ in trials:
            added += state_cuts(block, stock_of(block).cut_maker.cuts_at(setting, plan, precision))
        return added > 0

    def _add_point_cuts(self, trials: list[Trial]) -> bool:
        self._point_rounds += 1
        if self._options.time_limit is None and self._point_rounds > _MOST_POINT_ROUNDS:
            return False
        added = [self._add_point_cut(trial) for trial in trials if is_countable(trial.point)]
        return any(added)

    def _add_point_cut(self, trial: Trial) -> bool:
        cuts, least = self._relaxation.point_cuts, trial.plan.lower_bound
        if trial.plan.status == "failed":
            self._highest_provable = min(self._highest_provable, self.bound)
        if trial.plan.cost is None:
            cuts.exclude(trial.point)
            return True
        if least is None or len(trial.point) > _MOST_POINT_VARIABLES:
            return False
        if relative_gap(least, trial.estimate) <= self._precision:
            return False
        cuts.raise_cost(trial.point, trial.block.cost, least, stock_of(trial.block).cut_maker.least_cost)
        return True

    def _try_with_margins(self, stalled: list[Trial]) -> bool:
        """The cuts close in from the side that is too cheap, so the best values may lie just beyond the host's.

        Returns whether the cuts from there make the stalled values dearer, so that the rounds can go on.
        """
        if self.best and all(variable.is_integer() for trial in stalled for variable, _ in trial.point):
            return False
        self._trim(stalled)
        for margin in _MARGINS:
            if self.is_closed or self._options.seconds_left <= 0:
                break
            if not self._relaxation.solve_with_margins(margin, [trial.estimate for trial in stalled]):
                break
            trials = self._try_values()
            self._trim(trials)
            if self._add_price_cuts(trials) and any(trial.rise > 10 * self._precision for trial in stalled):
                return True
        return False

    def _trim(self, trials: list[Trial]) -> None:
        """A whole plan seldom uses up its limits, and the host need not pay for the rest."""
        if self.is_closed or any(trial.plan.cost is None for trial in trials):
            return
        integers = [variable for trial in trials for variable, _ in trial.point if variable.is_integer()]
        is_solved = self._relaxation.solve_for_plans([trial.plan for trial in trials], integers)
        if is_solved and (self.best is None or self._relaxation.objective < self.best.cost):
            self._try_values()

    def _why_stalled(self, trials: list[Trial], answer: MilpAnswer) -> str:
        worst = max(trials, key=lambda trial: trial.shortfall)
        if answer.condition == Condition.maxTimeLimit:
            return _TIME_RAN_OUT
        if self._highest_provable < math.inf:
            return f"Some values of the host were passed over, with nothing proved about them. {self._obstacle}"
        if worst.shortfall <= self._precision:
            return "The cuts are exact at the host's values, and its solver gives no higher bound."
        cause = "is planned in whole units" if stock_of(worst.block).whole_units else "is not convex"
        return f"The cuts cannot close the gap, because {worst.block.name} {cause}."

    def _why_no_values(self) -> str:
        obstacle = self._obstacle or "The blocks' exact costs break the host's constraints on them."
        return f"No feasible values were found, and none are ruled out. {obstacle}"

    def _tell(self) -> None:
        state = f"round {self.count}: bound {self.bound:.10g}"
        if self.best:
            state += f", cost {self.best.cost:.10g}, gap {relative_gap(self.best.cost, self.bound):.1e}"
        self._progress.update(detail=state)
        if self._options.verbose:
            print(f"{self._options.seconds_used:6.2f} s  {state}", file=sys.stderr)


@dataclass(frozen=True)
class HostResult:
    """`cost` is the host's objective with every block's exact cost in it, and minus that if the host maximises.

    `status` is `optimal` (`gap` is within the tolerance), `feasible` (it is not, and `message` says why),
    `infeasible` (proved so) or `failed` (nothing found, nothing proved). A figure that does not exist is None.
    """

    status: Status
    cost: float | None
    lower_bound: float | None
    message: str
    rounds: int
    seconds: float

    @property
    def gap(self) -> float | None:
        """(cost − lower_bound)/|cost|: no values of the host are cheaper than these by a greater share."""
        if self.cost is None or self.lower_bound is None:
            return None
        return relative_gap(self.cost, self.lower_bound)


def solve_host(
    host: Any,
    solver: Any = None,
    gap: float = DEFAULT_HOST_GAP,
    time_limit: float | None = None,
    *,
    verbose: bool = False,
) -> HostResult:
    """Solve a linear model that has `LinearInventoryBlock`s, and prove how far from the best its values can be.

    The best feasible values are loaded, and each block's `cost` is then its exact cost. If there are none, the
    variables stay as they were. The cuts stay in the blocks, so that a changed host is solved sooner.

    Args:
        host: A mixed-integer linear model, with one objective. It must never gain from a higher cost of a block.
        solver: A Pyomo solver for such models, or its name. The default is HiGHS.
        gap: The relative gap within which the values are `optimal`.
        time_limit: The seconds after which the best values come back with their true gap, as they do on Ctrl-C.
        verbose: Whether to tell of each round on standard error.

    >>> import pyomo.environ as pyo
    >>> import pyomo_inv as inv
    >>> host = pyo.ConcreteModel()
    >>> host.halls = pyo.Var(domain=pyo.Integers, bounds=(0, 10))
    >>> instance = inv.generate(10, min_service=0.5)
    >>> host.stock = inv.LinearInventoryBlock(instance=instance, bounds={"space": 1000 * host.halls})
    >>> host.total = pyo.Objective(expr=host.stock.cost + 1500 * host.halls)
    >>> inv.solve_host(host).status, host.halls.value
    ('optimal', 4)
    """
    options = Options(gap, time_limit, verbose=verbose)
    rounds = Rounds(Host(host), Milp(solver), options)
    rounds.run()

    cost = rounds.best and rounds.best.cost
    bound = rounds.bound if cost is None else min(rounds.bound, cost)
    status: Status
    if cost is None:
        status = "infeasible" if bound == math.inf else "failed"
    else:
        status = "optimal" if rounds.is_closed else "feasible"
    message = "" if status == "optimal" else rounds.message
    return HostResult(
        status, cost, bound if math.isfinite(bound) else None, message, rounds.count, options.seconds_used
    )
