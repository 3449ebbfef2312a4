"""The `ipopt` method: an exact reference whose policies all come from IPOPT.

IPOPT starts on its own, from the economic order quantity. The bound then says whether it found the optimum.
"""

import logging
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from pyomo_inv.blocks.arguments import named_solver
from pyomo_inv.blocks.inventory_block import build_model, set_policy
from pyomo_inv.blocks.ipopt.routes import Request, Stop
from pyomo_inv.blocks.ipopt.solver import ROUTES, chosen_route, solve_model
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.solution import Solution, relative_gap
from pyomo_inv.solvers.continuous.branching import Candidate, Relaxation, Search
from pyomo_inv.solvers.continuous.priced import NormalItems
from pyomo_inv.solvers.continuous.recovery import Fractional
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.lagrangian import obvious_outcome, outcome_of, start_prices
from pyomo_inv.solvers.options import Options, Outcome
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.diagnostics import InventoryWarning
from pyomo_inv.support.phrases import money

# The start is good, so IPOPT should not push it far from its bounds.
_OPTIONS = {"tol": 1e-10, "constr_viol_tol": 1e-10, "bound_push": 1e-4, "bound_frac": 1e-4, "max_iter": 1000}

# A solver that has failed this often without one success is not going to work.
_MOST_FAILURES = 40
_WORK_AN_ITEM = 800  # a run of IPOPT takes about as long as pricing the items this many times


class LocalSolver:
    """One model, solved again and again within different ranges of r."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._options = instance, options
        self.complaint = ""  # why the last solve that failed did so
        self._other = None
        if options.solver is None or options.solver in ROUTES:
            self.name = chosen_route(options.solver)
        else:
            self.name = options.solver
            self._other = named_solver(self.name, f"use one of: {', '.join(ROUTES)}")
        with warnings.catch_warnings(action="ignore", category=InventoryWarning):  # packs come later
            self._model = build_model(instance)
        if "baron" not in self.name:  # whose writer refuses it
            self._model.inventory.scaling_factor.direction = pyo.Suffix.EXPORT

    def restrict(self, low: Floats, high: Floats, order_quantity: Floats, reorder_point: Floats) -> None:
        """Set the ranges of r and the start, all in the instance's order."""
        block, mean = self._model.inventory, self._instance.lead_time_demand
        set_policy(block, order_quantity, reorder_point)
        for row in np.flatnonzero(self._instance.stocked):
            item, least, most = self._instance.items[row], float(low[row]), float(high[row])
            if item in block.covered:
                covered = bool(reorder_point[row] >= mean[row])
                block.covered[item] = int(covered)
                least = most if covered else least
            block.reorder_point[item].bounds = (least, most)

    def solve(self) -> Solution | None:
        """The local optimum, or None if the solver found no feasible one."""
        seconds = None if self._options.seconds_left == math.inf else self._options.seconds_left
        if seconds is not None and seconds <= 0:
            self.complaint = "the time ran out"
        elif self._by_ipopt(seconds) if self._other is None else self._by_other(seconds):
            solution = self._model.inventory.solution()
            if solution.status == "feasible":
                return solution
            self.complaint = "its policy breaks a limit"
        return None

    def _by_ipopt(self, seconds: float | None) -> bool:
        verbose = self._options.verbose
        answer = solve_model(self._model, self.name, Request(_OPTIONS, seconds, verbose), [sys.stderr] * verbose)
        if answer.stop not in (Stop.OPTIMAL, Stop.ACCEPTABLE, Stop.TINY_STEP) or not answer.feasible:
            self.complaint = answer.message
            return False
        for variable, value in answer.values:
            # Scaling can leave a value a rounding error outside its bounds.
            variable.set_value(float(np.clip(value, variable.lb, variable.ub)))
        self._model.dual.update(answer.duals)
        return True

    def _by_other(self, seconds: float | None) -> bool:
        assert self._other is not None
        timed = {} if seconds is None else {"timelimit": math.ceil(seconds)}
        try:
            with LoggingIntercept(level=logging.WARNING), redirect_stdout(sys.stderr):
                results = self._other.solve(self._model, tee=self._options.verbose, **timed)
        except Exception as error:  # each of Pyomo's interfaces has its own ways to refuse a model
            self.complaint = str(error).strip().splitlines()[0][:300] if str(error).strip() else type(error).__name__
            return False
        self.complaint = str(results.solver.termination_condition)
        return pyo.check_optimal_termination(results)


def solve(instance: Instance, options: Options) -> Outcome:
    local = LocalSolver(instance, options)
    problem = Problem.of(instance)
    if outcome := obvious_outcome(instance, problem):
        return replace(outcome, solver=local.name)
    search = _SearchWithIpopt(problem, NormalItems.of(instance, problem), options, local)
    first = search.local_optimum()
    first_complaint = local.complaint
    if first:
        search.offer(first)
    search.run(start_prices(instance, problem, options))

    outcome = outcome_of(instance, search)
    if outcome.lower_bound == math.inf:
        story = ""
    elif search.best is None:
        story = f"The solver found no feasible policy ({local.complaint.rstrip('.')})."
    else:
        story = _way_to(search.best, first, first_complaint, search.nodes, options.gap)
    return replace(outcome, solver=local.name, message=f"{story} {outcome.message}".strip())


def _way_to(best: Candidate, first: Candidate | None, first_complaint: str, nodes: int, gap: float) -> str:
    """What the branching had to add to the solver's first answer, or "" if nothing."""
    count = f"{nodes:,} node{'s' * (nodes > 1)}"
    went_on = f"and went on through branching: {count}."
    if first is None:
        return f"The solver failed from its own start ({first_complaint.rstrip('.')}), {went_on}"
    if relative_gap(first.cost, best.cost) > gap:
        return f"The solver stopped at a local optimum of {money(first.cost)}, {went_on}"
    return f"The solver's first policy stood, and the bound needed branching: {count}." if nodes > 1 else ""


class _SearchWithIpopt(Search):
    def __init__(self, problem: Problem, items: NormalItems, options: Options, local: LocalSolver) -> None:
        super().__init__(problem, items, options)
        self._local = local

    def local_optimum(self) -> Candidate | None:
        solution, problem = self._local.solve(), self.problem
        if solution is None or solution.cost is None:
            return None
        prices = np.array([use.shadow_price or 0.0 for use in solution.limits.values()]) * problem.scales
        quantity, point = (problem.gather(solution.per_item[name]) for name in ("order_quantity", "reorder_point"))
        return Candidate(solution.cost, quantity, point, prices)

    def _may_go_on(self) -> bool:
        return (self.best is not None or self.nodes < _MOST_FAILURES) and super()._may_go_on()

    def _candidates(self, relaxation: Relaxation) -> Iterator[Candidate]:
        ranges, point, fractional = relaxation.items.ranges, relaxation.ascent.point, Fractional.of(relaxation.ascent)
        start = point.reorder_point.copy()
        varies = self.items.columns.deviation[fractional.items] > 0
        start[fractional.items] = np.where(varies, fractional.blend, fractional.upper)
        self._local.restrict(*map(self.problem.scatter, (ranges.low, ranges.high, point.order_quantity, start)))
        self.work += _WORK_AN_ITEM * len(self.problem)
        if candidate := self.local_optimum():
            yield candidate
