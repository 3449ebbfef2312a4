"""The best set of switches: by trying every combination that loses little, or by HiGHS.

Under a few limits, the best plan differs from the items' best pairs by a handful of near ties that happen to fill the
limits. Trying the combinations in order of their loss finds it far sooner than a branch and bound on linear programs.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pyomo_inv.solvers.discrete.switches import Selection, Switches, WholePlan
from pyomo_inv.solvers.highs import chosen_by, is_proved_infeasible, program_of, quiet_solver, run
from pyomo_inv.support.arrays import Floats, Indices, joined, take

_NO_SWITCH = -1
# Time and memory stay bounded: the work is counted in combinations looked at, and a step costs as much as this many.
_WORK_A_COMBINATION, _WORK_OF_A_STEP = 100, 1000

# The plan in hand is better than these would find, and they take half of the time.
_SPARED_BY_A_START = (
    "mip_allow_restart",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)


class _Combinations(NamedTuple):
    """The last axis runs over combinations. `place` is where the log has each one's switches."""

    loss: Floats
    cost: Floats
    excess: Floats  # a row a limit
    place: Indices


def best_combination(base: WholePlan, switches: Switches, prices: Floats, to_beat: float, most: int) -> Selection:
    """`base` has each item's best pair at `prices`. About `most` combinations are held, so some may go untried."""
    search = _Enumeration(base, switches, prices, to_beat)
    for own in _by_item(switches.rows, search.loss):
        if not search.try_item(own, most):
            break
    plan = None if search.best is None else base.after(switches, np.array(search.best))
    return Selection(plan, search.floor + search.reach)


class _Enumeration:
    """Every combination of the items so far that loses less than `reach` has been tried."""

    def __init__(self, base: WholePlan, switches: Switches, prices: Floats, to_beat: float) -> None:
        loss, tolerances = switches.priced_cost(prices), base.problem.tolerances
        # What a plan would cost that lost nothing and left no room. No item should gain, but rounding may let one.
        self.floor = base.cost + float(prices @ (base.excess - tolerances)) + float(np.minimum(loss, 0.0).sum())
        self.loss, self._cost, self._use = np.maximum(loss, 0.0), switches.cost, _dense_use(switches, len(prices))
        self.best: list[int] | None = None
        self.reach, self._to_beat = to_beat - self.floor, to_beat
        excess = (base.excess - tolerances / 2)[:, None]
        self._held = _Combinations(np.zeros(1), np.full(1, base.cost), excess, np.full(1, _NO_SWITCH))
        self._log, self._work = _Log(), 0

    def try_item(self, own: Indices, most: int) -> bool:
        """Add each of one item's switches to each combination. Say whether a later item could add anything."""
        least_loss, held = self.loss[own].min(), self._held
        if len(held.loss) > most:
            self.reach = min(self.reach, np.partition(held.loss, most)[most] + least_loss)
        # The items come in order of their least loss, so what cannot take this one can take no other.
        held = _losing_below(held, self.reach - least_loss)
        grown = [held]
        for switch in own:
            self._work += len(held.loss) + _WORK_OF_A_STEP
            if self._work > _WORK_A_COMBINATION * most:
                self.reach = min(self.reach, least_loss)
                return False
            new = _losing_below(self._extended(held, switch), self.reach - least_loss)
            grown.append(new._replace(place=self._log.add(new.place, switch)))
        self._held = joined(*grown)
        return len(held.loss) > 0

    def _extended(self, held: _Combinations, switch: int) -> _Combinations:
        """The combinations with one switch more, at their old places in the log. The best feasible one is noted."""
        old = _losing_below(held, self.reach - self.loss[switch])
        cost, excess = old.cost + self._cost[switch], old.excess + self._use[:, switch, None]
        feasible_cost = np.where((excess <= 0).all(axis=0), cost, math.inf)
        if len(cost) and feasible_cost.min() < self._to_beat:
            self.best = [switch, *self._log.switches_of(old.place[feasible_cost.argmin()])]
            self._to_beat = feasible_cost.min()
            self.reach = min(self.reach, self._to_beat - self.floor)
        return _Combinations(old.loss + self.loss[switch], cost, excess, old.place)


def _losing_below(combinations: _Combinations, loss: float) -> _Combinations:
    return take(combinations, np.s_[..., np.flatnonzero(combinations.loss < loss)])


class _Log:
    """The combinations that were held at some time, in batches that each added one switch."""

    def __init__(self) -> None:
        self._starts, self._earlier, self._switches = [0], list[Indices](), list[int]()

    def add(self, earlier: Indices, switch: int) -> Indices:
        self._starts.append(self._starts[-1] + len(earlier))
        self._earlier.append(earlier)
        self._switches.append(switch)
        return np.arange(*self._starts[-2:])

    def switches_of(self, place: int) -> list[int]:
        switches = []
        while place != _NO_SWITCH:
            batch = int(np.searchsorted(self._starts, place, side="right")) - 1
            switches.append(self._switches[batch])
            place = self._earlier[batch][place - self._starts[batch]]
        return switches


def _by_item(rows: Indices, loss: Floats) -> list[Indices]:
    """Each item's switches, the item with the least loss first."""
    groups = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1) if len(rows) else []
    return sorted(groups, key=lambda own: loss[own].min())


def _dense_use(switches: Switches, limits: int) -> Floats:
    use = np.zeros((limits, len(switches.rows)))
    np.add.at(use, (switches.limits, np.arange(len(switches.rows))), switches.use)
    return use


class Budget(NamedTuple):
    gap: float  # in cost
    nodes: int | None
    seconds: float  # may be infinite


def best_switches(plan: WholePlan, switches: Switches, budget: Budget) -> Selection:
    if not len(switches.rows):
        return Selection(plan, plan.cost) if plan.is_feasible else Selection(None, math.inf)
    cost_unit = float(np.abs(switches.cost).mean()) or 1.0
    solver = _solver(budget, cost_unit)
    solver.passModel(_program(plan, switches, cost_unit))
    if plan.is_feasible:
        for name in _SPARED_BY_A_START:
            solver.setOptionValue(name, False)
        start = highspy.HighsSolution()
        start.col_value = [0.0] * len(switches.rows)
        solver.setSolution(start)
    interrupted = run(solver)

    if is_proved_infeasible(solver) and not plan.is_feasible:
        return Selection(None, math.inf, interrupted)
    if (chosen := chosen_by(solver)) is None:
        return Selection(None, -math.inf, interrupted)
    found, bound = plan.after(switches, np.flatnonzero(chosen)), solver.getInfo().mip_dual_bound
    return Selection(found if found.is_feasible else None, plan.cost + cost_unit * bound, interrupted)


def _solver(budget: Budget, cost_unit: float) -> Any:
    return quiet_solver(
        mip_abs_gap=budget.gap / cost_unit,
        # On knapsacks, many cheap nodes get further than strong branching and cuts at every node.
        mip_pscost_minreliable=0,
        mip_allow_cut_separation_at_nodes=False,
        time_limit=budget.seconds,
        mip_max_nodes=budget.nodes,
    )


def _program(plan: WholePlan, switches: Switches, cost_unit: float) -> Any:
    size, limits = len(switches.rows), len(plan.problem.rows)
    columns = np.broadcast_to(np.arange(size), switches.use.shape)
    uses = sparse.csr_array((switches.use.ravel(), (switches.limits.ravel(), columns.ravel())), (limits, size))
    room = plan.problem.tolerances / 2 - plan.excess
    units = np.clip(abs(uses).max(axis=1).toarray().ravel(), 1e-12, 0.1)
    _, item = np.unique(switches.rows, return_inverse=True)
    one_an_item = sparse.csr_array((np.ones(size), (item, np.arange(size))))
    matrix = sparse.vstack([sparse.diags_array(1 / units) @ uses, one_an_item], format="csc")
    highest = np.concatenate([room / units, np.ones(one_an_item.shape[0])])
    return program_of(switches.cost / cost_unit, matrix, np.full(len(highest), -np.inf), highest, np.ones(size, bool))
