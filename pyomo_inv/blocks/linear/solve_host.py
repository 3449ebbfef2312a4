"""`solve_host`: solve the host, solve its blocks exactly at its values, add cuts, and repeat.

This is Geoffrion's (1972) generalised Benders decomposition. The host with its cuts is a relaxation, so its bound is
proved. Its values with the blocks' exact costs are a feasible answer.
"""

import math
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo

from pyomo_inv.blocks.linear.block import FINEST_PRECISION, BlockInventory, inventory_of, set_cost, state_cuts
from pyomo_inv.blocks.linear.cuts import HostChoice
from pyomo_inv.blocks.linear.host import Host, MasterProblem, Point, is_countable
from pyomo_inv.blocks.linear.milp import Condition, Interrupts, MilpAnswer
from pyomo_inv.model.solution import Solution, Status, relative_gap
from pyomo_inv.solvers.options import DEFAULT_GAP, Options
from pyomo_inv.support.progress import OnProgress, Progress, ShouldStop, check_stop, watched

# Shares of the gap. The master problem's solver has another.
_GAP_OF_WHOLE_PLANS = 0.4
_GAP_OF_THE_CUTS = 0.1
_TIME_OF_THE_PLANS = 0.25  # of what is left, since there are more rounds to come
_LONGEST_BRANCHING = 5.0  # seconds for one plan, if there is a time limit
_FIRST_PLAN_ONLY = 1e-6  # seconds, since `solve` completes its first plan whatever its limit
_MOST_ROUNDS = 500  # unless there is a time limit
_MOST_POINT_ROUNDS = 100  # likewise
_MOST_POINT_VARIABLES = 40  # with more, the points within the gap are too many to try
_MARGINS = (1e-7, 1e-5, 1e-3, 0.01, 0.04, 0.1, 0.25, 0.6)
_TIME_RAN_OUT = "The time ran out."
_INTERRUPTED = "The search was interrupted."

DEFAULT_HOST_GAP = 1e-4


@dataclass(frozen=True)
class HostResult:
    """What `solve_host` found and proved. A figure that does not exist is None.

    Attributes:
        status: "optimal" means that the values are feasible and the gap is within the tolerance. "feasible" means
            that the gap is larger. "infeasible" means that the host is proved to have no feasible values. "failed"
            means that none were found and none are ruled out, or that the host is unbounded.
        cost: The host's objective, with every block's exact cost in it. If the host maximises, this is minus its
            objective.
        lower_bound: No feasible values of the host have a lower `cost` than this.
        message: Why the status is not "optimal", such as the time limit, Ctrl-C or a block in whole units.
        rounds: The number of rounds, each of which solves the host and then its blocks.
        seconds: The time that it took.
    """

    status: Status
    cost: float | None
    lower_bound: float | None
    message: str
    rounds: int
    seconds: float

    @property
    def gap(self) -> float | None:
        """The most that other values could save, as a share of the cost: (cost − lower_bound) / |cost|."""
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
    progress: OnProgress | None = None,
    stop: ShouldStop | None = None,
) -> HostResult:
    """Solve a linear model that has `LinearInventoryBlock`s, and prove how far from the best its values can be.

    The best feasible values are loaded, and each block's `cost` is then its exact cost. If there are none, the
    variables stay as they were. The cuts stay in the blocks, so that a changed host is solved sooner.

    Ctrl-C ends the search, and the best values come back with their true gap. The values that the solver has in hand
    are priced first, which takes a first plan for each block. A second Ctrl-C skips that.

    Args:
        host: A mixed-integer linear model with one objective. It may cap a block's cost, or pass it to the objective
            through other variables, but it must never gain from a higher cost.
        solver: A Pyomo solver for such models, or its name. The default is HiGHS, which can be stopped in the middle
            of a round. Another solver may first finish its run.
        gap: The relative gap within which the values are "optimal".
        time_limit: The seconds after which the best values come back with their true gap. If there are none yet,
            the blocks' first plans are completed. Without a limit there are at most 500 rounds, and the result does
            not depend on the speed of the machine.
        verbose: Whether to tell of each round on standard error.
        progress: A function that is called with a description of the present step, and the share of it that is done
            or None.
        stop: A function that is called often, with no arguments. When it returns True, the search ends as on Ctrl-C.

    Returns:
        The status, the cost and the proved bound. Each block's `solution()` gives its plan.

    Raises:
        InputError: The host is not linear, gains from a higher cost of a block, uses the cost of a deactivated
            block, or has a block inside a Disjunct. The message names the component.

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
    with watched(progress, stop):
        rounds = HostRounds(Host(host), solver, options)
        rounds.run()

    cost = rounds.incumbent and rounds.incumbent.cost
    bound = rounds.bound if cost is None else min(rounds.bound, cost)
    status: Status
    if cost is None:
        status = "infeasible" if bound == math.inf else "failed"
    else:
        status = "optimal" if rounds.is_closed else "feasible"
    message = "" if status == "optimal" else rounds.message
    lower_bound = bound if math.isfinite(bound) else None
    return HostResult(status, cost, lower_bound, message, rounds.count, options.seconds_used)


class BlockTrial(NamedTuple):
    """One block at the host's values."""

    block: Any
    choice: HostChoice
    plan: Solution
    estimate: float  # its cost by the cuts
    point: Point  # of the free variables that its choice depends on

    @property
    def shortfall(self) -> float:
        """The share of the plan's cost that the cuts do not see."""
        return math.inf if self.plan.cost is None else relative_gap(self.plan.cost, self.estimate)

    @property
    def rise(self) -> float:
        """The share by which later cuts have raised the estimate."""
        return relative_gap(inventory_of(self.block).cut_maker.estimate(self.choice), self.estimate)


class HostIncumbent(NamedTuple):
    cost: float
    values: list[float | None]  # of the host's variables
    trials: list[BlockTrial]


class HostRounds:
    """`incumbent` and `bound` are valid at every moment, so that the rounds can stop at any."""

    def __init__(self, host: Host, solver: Any, options: Options) -> None:
        self.incumbent: HostIncumbent | None = None
        self.bound = -math.inf
        self.count = 0
        self.message = ""  # why the gap is open
        self._host, self._options = host, options
        self._interrupts = Interrupts(options)
        self._master = MasterProblem(host, solver, options, self._interrupts)
        self._progress = Progress("Cuts:")
        self._highest_provable = math.inf  # once a point has been passed over with nothing proved about it
        self._point_rounds = 0
        self._costs_break_the_host = False
        self._obstacle = ""  # why the last block that had no plan had none

    @property
    def is_closed(self) -> bool:
        gap = max(self._options.gap, FINEST_PRECISION)
        return self.incumbent is not None and relative_gap(self.incumbent.cost, self.bound) <= gap

    def run(self) -> None:
        """Leave the host with the best values, or else with those that it had."""
        values = self._master.values()
        for block in self._host.blocks:
            inventory_of(block).forget()
        with self._interrupts.listening():
            try:
                self._go_round()
            finally:
                self._master.load(self.incumbent.values if self.incumbent else values)
                for trial in self.incumbent.trials if self.incumbent else ():
                    inventory_of(trial.block).remember(trial.choice, trial.plan)

    def _go_round(self) -> None:
        try:
            with self._master.in_place(), self._progress:
                while self._round():
                    pass
                check_stop()  # a last step that was cut short is no reason for the gap
        except KeyboardInterrupt:
            if self.bound < math.inf:
                self.message = _TIME_RAN_OUT if self._options.seconds_left <= 0 else _INTERRUPTED

    def _round(self) -> bool:
        """Whether another is worth while."""
        check_stop()
        self.count += 1
        answer = self._master.solve()
        self._take_bound(answer)
        trials = self._try_values() if answer.has_point and not self.is_closed else []
        self._tell()
        if not trials or self.is_closed or self._is_the_last_round():
            return False
        if self._add_price_cuts(trials) or self._add_point_cuts(trials):
            return True
        why = self._why_stalled(trials, answer)
        if self._try_with_margins(trials):
            return True
        self.message = why if self.incumbent else self._why_no_values()
        return False

    def _take_bound(self, answer: MilpAnswer) -> None:
        bound = answer.bound if answer.has_point else -math.inf
        if answer.condition == Condition.infeasible and self.incumbent is None:
            bound = math.inf
            proved = f"No values of the host meet its constraints and its blocks' limits. {self._obstacle}"
            self.message = proved.strip() if self._highest_provable == math.inf else self._why_no_values()
        elif answer.condition == Condition.unbounded:
            self.message = "The host is unbounded. Bound the variables of its objective."
        elif answer.condition == Condition.maxTimeLimit:
            bound, self.message = answer.bound, _TIME_RAN_OUT
        elif answer.condition == Condition.userInterrupt:
            bound = answer.bound
        elif not answer.has_point:
            self.message = f"The host's solver gave no values, and ended as {answer.condition}."
        self.bound = max(self.bound, min(bound, self._highest_provable))

    def _try_values(self) -> list[BlockTrial]:
        """Solve every block exactly at the host's values, and keep these if they are the best so far."""
        gap = self._gap_of_the_costs()
        trials = [self._trial(block, gap) for block in self._host.blocks]
        if any(trial.plan.cost is None for trial in trials):
            return trials
        for trial in trials:
            set_cost(trial.block, trial.plan.cost or 0.0)
        if not self._follow_the_costs([variable for trial in trials for variable, _ in trial.point]):
            self._costs_break_the_host = True
        elif self.incumbent is None or self._master.objective < self.incumbent.cost:
            self.incumbent = HostIncumbent(self._master.objective, self._master.values(), trials)
        return trials

    def _follow_the_costs(self, held: list[Any]) -> bool:
        if self._master.follow_the_costs(held):
            return True
        if not self._interrupts.should_stop():
            return False
        with self._finishing():
            return self._master.follow_the_costs(held)

    def _trial(self, block: Any, gap: float) -> BlockTrial:
        inventory = inventory_of(block)
        choice = inventory.choice()
        plan = self._plan(inventory, choice, gap)
        if plan.cost is None:
            self._obstacle = f"At the last values that were tried, {block.name} had no plan. {plan.message}"
        point = [(variable, variable.value) for variable in inventory.free_variables()]
        return BlockTrial(block, choice, plan, pyo.value(block.cost), point)

    def _plan(self, inventory: BlockInventory, choice: HostChoice, gap: float) -> Solution:
        """The exact solve. After an interrupt it is the best plan so far, or else a first one."""
        gap = _GAP_OF_WHOLE_PLANS * gap if inventory.whole_units else min(_GAP_OF_THE_CUTS * gap, DEFAULT_GAP)
        if not self._interrupts.should_stop():
            with self._interrupts.breakable():
                plan = inventory.solve(choice, gap, self._seconds_for_a_plan(inventory.whole_units))
            if plan.interrupted and self._options.seconds_left > 0:
                self._interrupts.ask()
            if plan.cost is not None or not plan.interrupted:
                return plan
        with self._finishing(), self._interrupts.breakable():
            return inventory.solve(choice, gap, _FIRST_PLAN_ONLY)

    def _seconds_for_a_plan(self, whole_units: bool) -> float | None:
        if self._options.time_limit is None:
            return None
        seconds = max(_TIME_OF_THE_PLANS * self._options.seconds_left / len(self._host.blocks), _FIRST_PLAN_ONLY)
        if seconds < _LONGEST_BRANCHING:
            return seconds
        # Whole units use all the time that they are given, and are frugal without a limit. Ours still stops them.
        return None if whole_units else _LONGEST_BRANCHING

    def _finishing(self) -> AbstractContextManager[None]:
        """The time limit is overrun only for the sake of any values at all."""
        if self.incumbent and self._options.seconds_left <= 0:
            raise KeyboardInterrupt
        return self._interrupts.finishing()

    def _gap_of_the_costs(self) -> float:
        """The gap as a share of the blocks' costs, which can be far larger than an objective such as a profit."""
        objective, costs = abs(self._master.objective), self._host.weighted_costs()
        return self._options.gap * (min(objective / costs, 1.0) if costs else 1.0)

    @property
    def _precision(self) -> float:
        """By what share of a block's cost a cut must raise it. Against a cap on the cost, any share can matter."""
        if self._costs_break_the_host:
            return FINEST_PRECISION
        return max(_GAP_OF_THE_CUTS * self._gap_of_the_costs(), FINEST_PRECISION)

    def _is_the_last_round(self) -> bool:
        if self._options.time_limit is None and self.count >= _MOST_ROUNDS:
            self.message = f"The gap was still open after {self.count} rounds. With a time limit, they go on."
            return True
        return False

    def _add_price_cuts(self, trials: list[BlockTrial]) -> bool:
        precision, added = self._precision, 0
        for block, choice, plan, *_ in trials:
            check_stop()
            with self._interrupts.breakable():
                cuts = inventory_of(block).cut_maker.cuts_at(choice, plan, precision)
            added += state_cuts(block, cuts)
        return added > 0

    def _add_point_cuts(self, trials: list[BlockTrial]) -> bool:
        self._point_rounds += 1
        if self._options.time_limit is None and self._point_rounds > _MOST_POINT_ROUNDS:
            return False
        added = [self._add_point_cut(trial) for trial in trials if is_countable(trial.point)]
        return any(added)

    def _add_point_cut(self, trial: BlockTrial) -> bool:
        cuts, least = self._master.point_cuts, trial.plan.lower_bound
        if trial.plan.status == "failed":
            self._highest_provable = min(self._highest_provable, self.bound)
        if trial.plan.cost is None:
            cuts.exclude(trial.point)
            return True
        if least is None or len(trial.point) > _MOST_POINT_VARIABLES:
            return False
        if relative_gap(least, trial.estimate) <= self._precision:
            return False
        cuts.raise_cost(trial.point, trial.block.cost, least, inventory_of(trial.block).cut_maker.least_cost)
        return True

    def _try_with_margins(self, stalled: list[BlockTrial]) -> bool:
        """The cuts close in from the side that is too cheap, so the best values may lie just beyond the host's.

        Returns whether the cuts from there make the stalled values dearer, so that the rounds can go on.
        """
        if self.incumbent and all(variable.is_integer() for trial in stalled for variable, _ in trial.point):
            return False
        self._trim(stalled)
        for margin in _MARGINS:
            if self.is_closed:
                break
            check_stop()
            if not self._master.solve_with_margins(margin, [trial.estimate for trial in stalled]):
                break
            trials = self._try_values()
            self._trim(trials)
            if self._add_price_cuts(trials) and any(trial.rise > 10 * self._precision for trial in stalled):
                return True
        return False

    def _trim(self, trials: list[BlockTrial]) -> None:
        """A whole plan seldom uses up its limits, and the host need not pay for the rest."""
        if self.is_closed or any(trial.plan.cost is None for trial in trials):
            return
        check_stop()
        integers = [variable for trial in trials for variable, _ in trial.point if variable.is_integer()]
        is_solved = self._master.solve_for_plans([trial.plan for trial in trials], integers)
        if is_solved and (self.incumbent is None or self._master.objective < self.incumbent.cost):
            self._try_values()

    def _why_stalled(self, trials: list[BlockTrial], answer: MilpAnswer) -> str:
        worst = max(trials, key=lambda trial: trial.shortfall)
        if answer.condition == Condition.maxTimeLimit:
            return _TIME_RAN_OUT
        if self._highest_provable < math.inf:
            return f"Some values of the host were passed over, with nothing proved about them. {self._obstacle}"
        if worst.shortfall <= self._precision:
            return "The cuts are exact at the host's values, and its solver gives no higher bound."
        cause = "is planned in whole units" if inventory_of(worst.block).whole_units else "is not convex"
        return f"The cuts cannot close the gap, because {worst.block.name} {cause}."

    def _why_no_values(self) -> str:
        obstacle = self._obstacle or "The blocks' exact costs break the host's constraints on them."
        return f"No feasible values were found, and none are ruled out. {obstacle}"

    def _tell(self) -> None:
        state = f"round {self.count}: bound {self.bound:.10g}"
        if self.incumbent:
            state += f", cost {self.incumbent.cost:.10g}, gap {relative_gap(self.incumbent.cost, self.bound):.1e}"
        self._progress.update(detail=state)
        if self._options.verbose:
            print(f"{self._options.seconds_used:6.2f} s  {state}", file=sys.stderr)
