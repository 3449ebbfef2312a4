"""A Pyomo solver that reaches IPOPT by whichever route is installed."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, redirect_stdout, suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.common.gc_manager import PauseGC
from pyomo.common.tee import TeeStream, capture_output
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.core.base.component import ActiveComponent

from pyomo_inv.blocks.ipopt import routes
from pyomo_inv.blocks.ipopt.routes import Answer, Program, Request, Stop, find_executable
from pyomo_inv.blocks.ipopt.translate import Graph, Singularity, reachable, refuse_zero_divisors
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import suggestion
from pyomo_inv.support.version import __version__

NAME = "pyomo_inv"
# In order of preference, each with the way to get it.
ROUTES = {
    "cyipopt": "Install cyipopt, which needs IPOPT's library, or take it from conda-forge.",
    "ipopt": "Put an ipopt executable on PATH, or run `idaes get-extensions`.",
    "casadi": "Run `pip install casadi`.",
}
# Without the first, IPOPT breaks limits by up to 1e-4.
_DEFAULT_OPTIONS = {"bound_relax_factor": 0.0, "tol": 1e-9}
_CONDITIONS = {
    Stop.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Stop.ACCEPTABLE: TerminationCondition.unknown,
    Stop.INFEASIBLE: TerminationCondition.locallyInfeasible,
    Stop.UNBOUNDED: TerminationCondition.unbounded,
    Stop.ITERATIONS: TerminationCondition.iterationLimit,
    Stop.TIME: TerminationCondition.maxTimeLimit,
    Stop.TINY_STEP: TerminationCondition.minStepLength,
    Stop.ERROR: TerminationCondition.error,
}


def ipopt_solver(route: str | None = None) -> Any:
    """Return a Pyomo solver that hands any smooth model to IPOPT, with nothing more to install.

    The solver finds a local optimum, so "infeasible" from it is no proof. Its `solve` takes `tee`, `timelimit`,
    `load_solutions` and IPOPT's `options`, and uses the Suffixes `dual`, `rc` and `scaling_factor`. The options of one
    call do not carry over to the next. The defaults are `tol=1e-9` and `bound_relax_factor=0`, and no `ipopt.opt`
    is read.

    A model with integer variables goes to CasADi's Bonmin, which suits about ten of them. Bonmin's own options take
    the prefix `bonmin.`. Where CasADi has no Bonmin, the model is refused.

    Args:
        route: The way to IPOPT: "cyipopt", "ipopt" for the executable, or "casadi". The default is the first of
            these that is installed.

    Returns:
        The solver. From then on, `SolverFactory("pyomo_inv")` gives one too.

    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0.1, None), initialize=1)
    >>> model.cost = pyo.Objective(expr=model.x + 9 / model.x)
    >>> pyo.check_optimal_termination(ipopt_solver().solve(model, options={"max_iter": 50}))
    True
    >>> round(model.x.value, 6)
    3.0
    """
    return _LegacyIpoptSolver(route=chosen_route(route))


def chosen_route(route: str | None) -> str:
    if route is not None and route not in ROUTES:
        raise InputError(f"There is no route {route!r} to IPOPT. {suggestion(route, ROUTES)}")
    wanted = [route] if route else list(ROUTES)
    for name in filter(_is_installed, wanted):
        return name
    raise InputError(f"IPOPT is not there by the route {wanted[-1]!r}. {ROUTES[wanted[-1]]}")


def solve_model(model: Any, route: str, request: Request, log: Sequence[Any]) -> Answer:
    """Solve without touching the model. The solver's output goes to the streams of `log`."""
    objective = _objective(model)
    started = time.perf_counter()
    options = _DEFAULT_OPTIONS | _typed(request.options)
    with ExitStack() as stack:
        if log and route == "cyipopt":
            # It writes past Python's sys.stdout. The capture must own the tee, or it closes before that has drained.
            stack.enter_context(capture_output(TeeStream(*log), capture_fd=True))
        elif log:
            stack.enter_context(redirect_stdout(stack.enter_context(TeeStream(*log)).STDOUT))
        if route == "ipopt":
            answer = routes.with_executable(model, objective, Request(options, request.time_limit, request.verbose))
            if answer is not None:
                return answer

        with PauseGC():  # the collector would go over the whole model again and again
            program = Program(model, objective)
        if program.impossible:
            return Answer(Stop.INFEASIBLE, f"Nothing can meet the bounds of {program.impossible}")
        if not program.variables:
            return program.answer(Stop.OPTIMAL, "There is no free variable", [], [], [])
        run = routes.with_cyipopt if route == "cyipopt" else routes.with_casadi
        run = routes.with_bonmin if program.discrete.any() else run
        left = request.time_limit and max(request.time_limit - (time.perf_counter() - started), 1e-6)
        return run(program, Request(options, left, request.verbose))


def _typed(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as every route takes them. In an options file all values are text, and users write them so."""
    typed = {name: _typed_value(setting) for name, setting in options.items()}
    if typed.get("nlp_scaling_method") == "user-scaling":
        typed["nlp_scaling_method"] = "none"  # the user's factors are in the program already
    return typed


def _typed_value(setting: Any) -> Any:
    if isinstance(setting, bool):
        return "yes" if setting else "no"
    try:
        number = float(setting)
    except (TypeError, ValueError):
        return setting
    # A whole number serves an option of either type.
    return int(number) if number.is_integer() and abs(number) < 2**31 else number


def _explained(answer: Answer, model: Any) -> Answer:
    """An answer that fell short, with the likely cause if the model has one."""
    if answer.stop in (Stop.OPTIMAL, Stop.TIME, Stop.UNBOUNDED):
        return answer
    cause = reachable(_singularities(model))
    return replace(answer, message=f"{answer.message.rstrip('.')}. A likely cause: {cause}") if cause else answer


def _singularities(model: Any) -> list[Singularity]:
    graph = Graph()
    with PauseGC(), suppress(InputError):  # what cannot be translated is refused elsewhere
        for component in model.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
            graph.add(component.expr if component.ctype is pyo.Objective else component.body, component)
    return graph.singularities


def _is_installed(route: str) -> bool:
    if route == "ipopt":
        return find_executable() is not None
    try:
        import_module(route)
    except ImportError:
        return False
    return True


def _objective(model: Any) -> Any | None:
    """The one active objective, after a check that the model has no active part that would be passed over."""
    for kind in model.collect_ctypes(active=True) - {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}:
        foreign = issubclass(kind, ActiveComponent) or kind.__name__ in ("ContinuousSet", "DerivativeVar")
        for component in model.component_objects(kind, active=True) if foreign else ():
            raise InputError(
                f"{component.name} is a {kind.__name__}, which IPOPT cannot take. Transform or deactivate it."
            )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"{objectives[0].name} and {objectives[1].name} are both active objectives. Deactivate one.")
    return objectives[0] if objectives else None


class _Loader(SolutionLoader):
    def __init__(self, model: Any, answer: Answer) -> None:
        self._pyomo_model, self._answer = model, answer

    def get_number_of_solutions(self) -> int:
        return int(self._answer.objective is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _some(ComponentMap(self._answer.values), vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return _some(self._answer.duals, cons_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _some(ComponentMap(self._answer.reduced_costs), vars_to_load)


def _some(mapping: Any, keys: Sequence[Any] | None) -> Any:
    return mapping if keys is None else type(mapping)((key, mapping[key]) for key in keys if key in mapping)


class IpoptSolver(SolverBase):
    """The solver in the form of `pyomo.contrib.solver`."""

    CONFIG = SolverConfig()
    CONFIG.declare("route", ConfigValue(description="cyipopt, ipopt or casadi; by default the first that is there"))

    def available(self) -> Any:
        routes = [self.config.route] if self.config.route else ROUTES
        return Availability.FullLicense if any(map(_is_installed, routes)) else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdecimal())

    def solve(self, model: Any, **settings: Any) -> Any:
        started = time.perf_counter()
        config = self.config(value=settings, preserve_implicit=True)
        route = chosen_route(config.route)
        if route == "ipopt":  # the other routes see to this as they translate
            refuse_zero_divisors(_singularities(model))
        request = Request(config.solver_options.value(), config.time_limit, bool(config.tee))
        answer = _explained(solve_model(model, route, request, config.tee), model)

        results = Results()
        results.solver_name, results.solver_version, results.solver_config = f"{NAME} ({route})", self.version(), config
        results.termination_condition = _CONDITIONS[answer.stop]
        if answer.objective is not None:
            short_of_optimal = SolutionStatus.feasible if answer.feasible else SolutionStatus.infeasible
            results.solution_status = SolutionStatus.optimal if answer.stop is Stop.OPTIMAL else short_of_optimal
        results.incumbent_objective = answer.objective
        results.extra_info.message = answer.message
        results.solution_loader = _Loader(model, answer)
        results.timing_info.wall_time = time.perf_counter() - started
        if config.raise_exception_on_nonoptimal_result and answer.stop is not Stop.OPTIMAL:
            raise NoOptimalSolutionError
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


class _LegacyIpoptSolver(LegacySolverWrapper, IpoptSolver):
    """The solver in the form that `pyomo.environ.SolverFactory` gives."""

    options: Any

    def solve(self, model: Any, *, options: Any = None, suffixes: Any = None, **settings: Any) -> Any:
        # Pyomo's wrapper would keep this call's options for the next, and drop the solver's own for this.
        own, limit = self.options.value(), self.config.time_limit
        options = own | dict(options or settings.pop("solver_options", None) or {})
        try:
            return super().solve(model, options=options, **settings)
        finally:
            self.options.reset()
            self.options, self.config.time_limit = own, limit

    def _map_results(self, model: Any, results: Any) -> Any:
        legacy, solution = super()._map_results(model, results)
        legacy.solver.name = results.solver_name
        legacy.solver.message = legacy.solver.termination_message = results.extra_info.message
        if results.termination_condition is TerminationCondition.unknown:
            legacy.solver.termination_condition = pyo.TerminationCondition.feasible
        if results.termination_condition is not _CONDITIONS[Stop.OPTIMAL] and results.incumbent_objective is not None:
            legacy.solver.status = pyo.SolverStatus.warning  # as Pyomo's own IPOPT says, and so that it can be loaded
        return legacy, solution


SolverFactory.register(NAME, doc="IPOPT through cyipopt, its executable or CasADi")(IpoptSolver, _LegacyIpoptSolver)
