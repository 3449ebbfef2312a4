"""One solve of a mixed-integer linear program that minimises, by any of Pyomo's solvers, and what ends it early."""

import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import legacy_termination_condition_map
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_inv.blocks.arguments import named_solver
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.progress import check_stop, watched

Condition = pyo.TerminationCondition

# SCIP, CBC and GLPK have been tried besides HiGHS.
# The option for the relative gap, by a part of the solver's name. CBC and GLPK get none: when they stop at a gap,
# Pyomo reads no bound from them, or only their first.
_GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "gurobi": "MIPGap",
    "cplex": "mip_tolerances_mipgap",
    "scip": "limits/gap",
    "xpress": "miprelstop",
}
_WITHOUT_POINT = (Condition.infeasible, Condition.unbounded, Condition.infeasibleOrUnbounded)


class Interrupts:
    """Ctrl-C, the caller's `stop` and the time limit. Make it where that `stop` is in place.

    Python raises KeyboardInterrupt between any two statements, which could leave a cut half added or a variable fixed,
    and which makes HiGHS drop its incumbent. So Ctrl-C is only noted here, and the work asks for it where it can stop.
    """

    def __init__(self, options: Options) -> None:
        self.is_finishing = False
        self._options = options
        self._callers_context = copy_context()
        self._is_asked = False
        self._is_urgent = False  # after a second Ctrl-C
        self._may_break = False

    def ask(self) -> None:
        self._is_asked = True

    def is_asked(self) -> bool:
        """Whether Ctrl-C or `stop` has come. Once is enough."""
        if not self._is_asked:
            try:
                self._callers_context.copy().run(check_stop)  # a copy, since a solver may ask from several threads
            except KeyboardInterrupt:
                self.ask()
        return self._is_asked

    def should_stop(self) -> bool:
        return not self.is_finishing and (self.is_asked() or self._options.seconds_left <= 0)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Within this, all three reach any step as its `stop`. A program's own handler of Ctrl-C is left alone."""
        is_main = threading.current_thread() is threading.main_thread()
        takes_over = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        try:
            if takes_over:
                signal.signal(signal.SIGINT, self._on_ctrl_c)
            with watched(None, self.should_stop):
                yield
        finally:
            if takes_over:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """For the little work that turns the values in hand into an answer. Only a second Ctrl-C stops that."""
        self.is_finishing = True
        try:
            yield
        finally:
            self.is_finishing = False

    @contextmanager
    def breakable(self) -> Iterator[None]:
        """For work that changes nothing in the host but its values, so that a second Ctrl-C can end it at once."""
        self._break_if_urgent()
        self._may_break = True
        try:
            yield
        finally:
            self._may_break = False
        self._break_if_urgent()  # which a solver may have swallowed

    def _on_ctrl_c(self, *_: object) -> None:
        self._is_urgent = self._is_asked
        self.ask()
        if self._may_break:
            self._break_if_urgent()

    def _break_if_urgent(self) -> None:
        if self._is_urgent:
            self._may_break = False
            raise KeyboardInterrupt


class MilpAnswer(NamedTuple):
    condition: Any  # one of `pyo.TerminationCondition`
    has_point: bool  # which is then loaded into the model
    bound: float  # −∞ if the solver gives none


class Milp:
    """`solver` is a solver, its name, or None for HiGHS. One that has a gap of its own keeps that."""

    def __init__(self, solver: Any, interrupts: Interrupts) -> None:
        self._interrupts = interrupts
        self._solver: Any = None if solver == "highs" else solver
        if isinstance(self._solver, str):
            self._solver = named_solver(solver, "leave it out to use HiGHS")
        if self._solver is not None and not hasattr(self._solver, "solve"):
            raise InputError(f"The solver must be a Pyomo solver or its name, such as 'highs', not {solver!r}.")
        # Not every solver has a name, but then one of its classes has.
        kinds = [kind.__name__ for kind in type(self._solver).__mro__]
        names = " ".join([str(getattr(self._solver, "name", "")), *kinds]).lower()
        if "ipopt" in names:
            raise InputError("IPOPT proves no bound on a mixed-integer host. Leave the solver out, to use HiGHS.")
        self._gap_option = next((option for name, option in _GAP_OPTIONS.items() if name in names), None)
        self._is_highs = self._solver is None or ("highs" in names and hasattr(self._solver, "set_instance"))

    def solve(self, model: Any, gap: float, seconds: float) -> MilpAnswer:
        """After an interrupt, the answer has the solver's incumbent if the solver gives that up."""
        solver = _new_highs() if self._solver is None else self._solver
        try:
            if self._is_highs:
                return self._by_highs(solver, model, gap, seconds)
            return self._by_any(solver, model, gap, seconds)
        except ApplicationError:
            if self._interrupts.is_asked():  # Ctrl-C reaches an executable too, and some die of it
                raise KeyboardInterrupt from None
            raise

    def _by_highs(self, solver: Any, model: Any, gap: float, seconds: float) -> MilpAnswer:
        """Pyomo runs HiGHS in this thread, so its scheduler needs no reset."""
        with self._interrupts.breakable():
            solver.set_instance(model)  # anew each time, since HiGHS counts its time limit from its first run
        # Pyomo has no public way to HiGHS's callbacks. Without this one, a stop would wait for the end of the run.
        with _Poll(getattr(solver, "_solver_model", None), self._interrupts.should_stop) as poll:
            answer = self._by_any(solver, model, gap, seconds)
        return answer._replace(condition=Condition.userInterrupt) if poll.has_stopped else answer

    def _by_any(self, solver: Any, model: Any, gap: float, seconds: float) -> MilpAnswer:
        time_limit = None if seconds == math.inf else max(seconds, 1e-6)
        if isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper):
            gaps = {"rel_gap": gap} if "rel_gap" in solver.config and solver.config.rel_gap is None else {}
            with self._interrupts.breakable():
                answer = _by_new_interface(solver, model, time_limit=time_limit, **gaps)
        else:
            timed = {} if time_limit is None else {"timelimit": math.ceil(time_limit)}
            with _default_option(solver, self._gap_option, gap), self._interrupts.breakable():
                answer = _by_legacy_interface(solver, model, **timed)
        if answer.condition == Condition.userInterrupt:  # the solver took Ctrl-C itself
            self._interrupts.ask()
        return answer


class _Poll:
    """Within this context, HiGHS asks `should_stop` as it goes, and on a yes ends with its incumbent and its bound."""

    def __init__(self, highs: Any, should_stop: Callable[[], bool]) -> None:
        self.has_stopped = False
        self._should_stop = should_stop
        self._error: Exception | None = None
        self._events = [highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt] if highs else []

    def __enter__(self) -> "_Poll":
        logging.getLogger(Highs.__module__).addFilter(self._is_news)
        for event in self._events:
            event.subscribe(self._ask)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger(Highs.__module__).removeFilter(self._is_news)
        for event in self._events:
            event.unsubscribe(self._ask)
        if self._error:
            raise self._error

    def _ask(self, event: Any) -> None:
        try:
            self.has_stopped = self.has_stopped or self._should_stop()
        except Exception as error:  # a fault in the caller's `stop`, which HiGHS would swallow
            self.has_stopped, self._error = True, error
        if self.has_stopped:
            event.interrupt()

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Pyomo warns that it does not know the status of a run that was stopped."""
        return not self.has_stopped


def _new_highs() -> Any:
    """It is handed the model afresh for each run, and so need not look for changes."""
    solver = Highs()
    for check in solver.config.auto_updates:
        solver.config.auto_updates[check] = False
    return solver


@contextmanager
def _default_option(solver: Any, option: str | None, value: float) -> Iterator[None]:
    if option is None or option in solver.options:
        yield
        return
    solver.options[option] = value
    try:
        yield
    finally:
        del solver.options[option]


def _by_new_interface(solver: Any, model: Any, **settings: Any) -> MilpAnswer:
    results = solver.solve(model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **settings)
    condition = legacy_termination_condition_map[results.termination_condition]
    # Pyomo has no condition for a HiGHS run that a KeyboardInterrupt ended, but the log tells of it.
    if condition == Condition.error and "interrupt" in (results.solver_log or "").lower():
        raise KeyboardInterrupt
    has_point = results.incumbent_objective is not None and condition not in _WITHOUT_POINT
    if has_point:
        results.solution_loader.load_vars()
    return MilpAnswer(condition, has_point, _finite(results.objective_bound))


def _by_legacy_interface(solver: Any, model: Any, **settings: Any) -> MilpAnswer:
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    results = solver.solve(model, load_solutions=False, **settings)
    condition = results.solver.termination_condition
    has_point = len(results.solution) > 0 and condition not in (*_WITHOUT_POINT, Condition.intermediateNonInteger)
    if has_point:
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo warns of a point that a time limit left, or refuses it
        model.solutions.load_from(results)
    return MilpAnswer(condition, has_point, _finite(results.problem.lower_bound))


def _finite(bound: Any) -> float:
    return float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else -math.inf
