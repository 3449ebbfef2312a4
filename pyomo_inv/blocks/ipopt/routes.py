"""The routes to IPOPT: its executable, CasADi and cyipopt, and Bonmin through CasADi for integer variables.

Each takes a `Request` and gives an `Answer`. CasADi supplies the derivatives for all but the executable.
"""

import io
import math
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.core.base.suffix import SuffixFinder
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_inv.blocks.ipopt.translate import Graph, reachable, refuse_zero_divisors
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.errors import InputError


class Stop(Enum):
    """Why the solver stopped, which is not the same as how good its point is."""

    OPTIMAL = auto()
    ACCEPTABLE = auto()  # it met only its looser tolerances
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    ITERATIONS = auto()
    TIME = auto()
    TINY_STEP = auto()
    ERROR = auto()


# What Pyomo's own writers allow a constraint with no free variable.
_CONSTANT_TOLERANCE = 1e-8

# IPOPT's return codes: the number that cyipopt gives, and the name that CasADi gives.
_RETURNS = [
    (0, "Solve_Succeeded", Stop.OPTIMAL),
    (1, "Solved_To_Acceptable_Level", Stop.ACCEPTABLE),
    (2, "Infeasible_Problem_Detected", Stop.INFEASIBLE),
    (3, "Search_Direction_Becomes_Too_Small", Stop.TINY_STEP),
    (4, "Diverging_Iterates", Stop.UNBOUNDED),
    (6, "Feasible_Point_Found", Stop.ACCEPTABLE),
    (-1, "Maximum_Iterations_Exceeded", Stop.ITERATIONS),
    (-4, "Maximum_CpuTime_Exceeded", Stop.TIME),
    (-5, "Maximum_WallTime_Exceeded", Stop.TIME),
]
_BONMIN_RETURNS = {"SUCCESS": Stop.OPTIMAL, "INFEASIBLE": Stop.INFEASIBLE, "LIMIT_EXCEEDED": Stop.TIME}
_DEFAULTS = {
    "option_file_name": "",  # or a stray ipopt.opt is read
    "mumps_pivot_order": 6,  # QAMD, which copes with the limits' dense rows
    "sb": "yes",
}
# By the solve_result_num of IPOPT's AMPL interface, and then by its hundreds.
_AMPL_CODES = {0: Stop.OPTIMAL, 400: Stop.ITERATIONS, 500: Stop.TINY_STEP}
_AMPL_HUNDREDS = {0: Stop.ACCEPTABLE, 1: Stop.ACCEPTABLE, 2: Stop.INFEASIBLE, 3: Stop.UNBOUNDED, 4: Stop.TIME}
_GRACE_SECONDS = 5.0  # for the executable to start and to write its answer


@dataclass(frozen=True)
class Request:
    """How one solve is to be run."""

    options: dict[str, Any]  # IPOPT's own
    time_limit: float | None
    verbose: bool


@dataclass(frozen=True)
class Answer:
    stop: Stop
    message: str
    objective: float | None = None  # None when there is no point
    feasible: bool = False
    values: list[tuple[Any, float]] = field(default_factory=list)
    duals: dict[Any, float] = field(default_factory=dict)
    reduced_costs: list[tuple[Any, float]] = field(default_factory=list)


def with_casadi(program: "Program", request: Request) -> Answer:
    options = _options(request, "max_wall_time")
    solver = _nlpsol("ipopt", program, options)
    point = _run(solver, program)
    status = solver.stats()["return_status"]
    stop = next((stop for _, name, stop in _RETURNS if name == status), Stop.ERROR)
    return program.answer(stop, status.replace("_", " "), point["x"], point["lam_g"], point["lam_x"])


def with_cyipopt(program: "Program", request: Request) -> Answer:
    import cyipopt

    def function(output: Any) -> Any:
        compiled = casadi.Function("part", [program.x], [output])
        return lambda x: np.array(compiled(x).nonzeros())

    upper_rows, upper_columns = program.hessian.sparsity_out(0).get_triplet()
    jacobian = program.jacobian
    if jacobian.numel() and not jacobian.nnz():  # IPOPT's C interface wants constraints to have some entry
        jacobian = casadi.densify(jacobian)
    objective = function(casadi.densify(program.f))
    callbacks = SimpleNamespace(
        objective=lambda x: objective(x)[0],
        gradient=function(casadi.densify(casadi.gradient(program.f, program.x))),
        constraints=function(casadi.densify(program.g)),
        jacobian=function(jacobian),
        jacobianstructure=lambda: np.array(jacobian.sparsity().get_triplet(), int),
        hessian=lambda x, weights, weight: np.array(program.hessian(x, [], weight, weights).nonzeros()),
        hessianstructure=lambda: np.array([upper_columns, upper_rows], int),
    )
    problem = cyipopt.Problem(
        len(program.start), len(program.g_low), callbacks, program.x_low, program.x_high, program.g_low, program.g_high
    )
    clock = "max_wall_time" if cyipopt.IPOPT_VERSION >= (3, 14) else "max_cpu_time"
    for name, setting in _options(request, clock).items():
        _set_option(problem, name, setting)
    x, info = problem.solve(program.start)
    stop = next((stop for number, _, stop in _RETURNS if number == info["status"]), Stop.ERROR)
    return program.answer(stop, info["status_msg"].decode(), x, info["mult_g"], info["mult_x_U"] - info["mult_x_L"])


def with_bonmin(program: "Program", request: Request) -> Answer:
    """Bonmin gives no duals, so IPOPT solves once more with the integers fixed."""
    if not casadi.has_nlpsol("bonmin"):
        name = program.variables[int(np.argmax(program.discrete))].name
        raise InputError(
            f"{name} is an integer variable, which IPOPT would relax, and CasADi has no Bonmin on this platform. "
            "Fix the integer variables, or use a solver for mixed-integer nonlinear programs."
        )
    started = time.perf_counter()
    quiet = {} if request.verbose else {"bb_log_level": 0, "nlp_log_level": 0}
    solver = _nlpsol("bonmin", program, _options(request, "time_limit") | quiet | {"print_level": 0})
    try:
        with nullcontext() if request.verbose else redirect_stdout(io.StringIO()):
            x = _flat(_run(solver, program)["x"])
    except RuntimeError:  # which is how Bonmin ends when IPOPT fails at one of its nodes
        if cause := reachable(program.singularities):
            raise InputError(f"Bonmin failed. {cause}") from None
        return Answer(Stop.ERROR, "Bonmin failed on one of its subproblems. Try another start, or tighter bounds")
    status = solver.stats()["return_status"]
    stop, message = _BONMIN_RETURNS.get(status, Stop.ERROR), f"Bonmin: {status.replace('_', ' ').lower()}"
    left = request.time_limit and max(request.time_limit - (time.perf_counter() - started), 1.0)
    ipopts_own = {name: setting for name, setting in request.options.items() if not name.startswith("bonmin.")}
    request = replace(request, options=ipopts_own, time_limit=left)
    # The Bonmin of CasADi 3.7.0 does not fail where the model has no slope, but calls it infeasible.
    cause = reachable(program.singularities) if stop is Stop.INFEASIBLE else ""
    if cause and _with_integers_fixed(program, program.start, request).feasible:
        raise InputError(f"Bonmin failed. {cause}")
    whole = np.round(x[program.discrete])
    # A search that was cut short may have found no integer point.
    is_point = (np.abs(x[program.discrete] - whole) < 1e-4).all() and (np.abs(x) < 1e20).all()
    if stop in (Stop.INFEASIBLE, Stop.ERROR) or not is_point:
        return Answer(stop, message)
    answer = _with_integers_fixed(program, x, request)
    return answer if stop is Stop.OPTIMAL else replace(answer, stop=stop, message=message)


def _with_integers_fixed(program: "Program", x: Floats, request: Request) -> Answer:
    program.start = x
    program.x_low[program.discrete] = program.x_high[program.discrete] = np.round(x[program.discrete])
    return with_casadi(program, request)


def _options(request: Request, clock: str) -> dict[str, Any]:
    timed = {} if request.time_limit is None else {clock: max(float(request.time_limit), 1e-6)}
    return _DEFAULTS | {"print_level": 5 if request.verbose else 0} | timed | request.options


def _nlpsol(plugin: str, program: "Program", options: dict[str, Any]) -> Any:
    no_parameters = casadi.SX(0, 1)
    common = {
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "jac_g": casadi.Function("jacobian", [program.x, no_parameters], [program.g, program.jacobian]),
        "hess_lag": program.hessian,
        plugin: {name.removeprefix("bonmin."): setting for name, setting in options.items()},
    }
    if plugin == "bonmin":
        common |= {"discrete": program.discrete.tolist(), "calc_lam_x": False, "calc_multipliers": False}
    try:
        return casadi.nlpsol("solver", plugin, {"x": program.x, "f": program.f, "g": casadi.densify(program.g)}, common)
    except RuntimeError as error:
        raise InputError(f"{plugin} refused its options: {str(error).splitlines()[-1].split(': ', 1)[-1]}") from None


def _run(solver: Any, program: "Program") -> dict[str, Any]:
    # CasADi swallows Ctrl-C, and tells of it only on standard error.
    with redirect_stderr(io.StringIO()) as complaints:
        point = solver(x0=program.start, lbx=program.x_low, ubx=program.x_high, lbg=program.g_low, ubg=program.g_high)
    if "KeyboardInterrupt" in complaints.getvalue():
        raise KeyboardInterrupt
    return point


def _set_option(problem: Any, name: str, setting: Any) -> None:
    """cyipopt takes an option's type from the value's, so 1 must be tried as 1.0 too."""
    for form in (setting, float(setting)) if isinstance(setting, int) else (setting,):
        try:
            problem.add_option(name, form)
        except TypeError:
            continue
        return
    raise InputError(f"IPOPT refused the option {name} = {setting!r}. Check its name and its value.")


def find_executable() -> str | None:
    """On PATH, or where `idaes get-extensions` puts it."""
    usual = Path(os.environ.get("LOCALAPPDATA", ""), "idaes") if os.name == "nt" else Path("~/.idaes").expanduser()
    return shutil.which("ipopt") or shutil.which("ipopt", path=Path(os.environ.get("IDAES_DATA", usual), "bin"))


def with_executable(model: Any, objective: Any | None, request: Request) -> Answer | None:
    """None if the model is no job for the executable: it has integers, no variables, or a part that is refused."""
    with tempfile.TemporaryDirectory(prefix="pyomo_inv_") as folder:
        problem = Path(folder, "model.nl")
        try:
            with problem.open("w", encoding="utf-8", newline="\n") as file, _scaling_exported(model):
                info = NLWriter().write(
                    model, file, scale_model=True, linear_presolve=False, skip_trivial_constraints=True
                )
        except InfeasibleConstraintException as error:
            return Answer(Stop.INFEASIBLE, str(error))
        except ValueError:
            return None
        if not info.variables or info.external_function_libraries or not all(v.is_continuous() for v in info.variables):
            return None
        timed = {} if request.time_limit is None else {"max_cpu_time": max(request.time_limit, 1e-6)}
        # IPOPT reads this file from its working folder, which also keeps a stray one of the user's away.
        lines = [f"{name} {setting}\n" for name, setting in (timed | request.options).items()]
        Path(folder, "ipopt.opt").write_text("".join(lines), encoding="utf-8")
        executable = Path(find_executable() or "ipopt").absolute()
        log = _run_executable([str(executable), problem.name, "-AMPL"], folder, request)
        if log is None:
            return Answer(Stop.TIME, "The time ran out")
        if not problem.with_suffix(".sol").exists():
            return Answer(Stop.ERROR, f"The ipopt executable wrote no solution: {log.strip()[-300:] or 'no output'}")
        with problem.with_suffix(".sol").open(encoding="utf-8") as file:
            return _read_answer(parse_asl_sol_file(file), info, objective)


@contextmanager
def _scaling_exported(model: Any) -> Iterator[None]:
    """The writer scales only by a Suffix that is for export, and the other routes by any."""
    suffixes = model.component_objects(pyo.Suffix, active=True)
    local = [each for each in suffixes if each.local_name == "scaling_factor" and each.direction == pyo.Suffix.LOCAL]
    try:
        for suffix in local:
            suffix.direction = pyo.Suffix.EXPORT
        yield
    finally:
        for suffix in local:
            suffix.direction = pyo.Suffix.LOCAL


def _run_executable(command: list[str], folder: str, request: Request) -> str | None:
    """The log, or None if the executable outstayed its time."""
    patience = request.time_limit and request.time_limit + _GRACE_SECONDS
    try:
        done = subprocess.run(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=patience, check=False
        )
    except subprocess.TimeoutExpired:
        return None
    except OSError as error:
        raise InputError(f"{command[0]} cannot be run: {error.strerror}. Choose the solver 'casadi'.") from None
    log = done.stdout.decode(errors="replace")
    if request.verbose:
        print(log)
    return log


def _read_answer(result: Any, info: Any, objective: Any | None) -> Answer:
    code, message = result.solve_code, " ".join(result.message.split())
    stop = _AMPL_CODES.get(code) or _AMPL_HUNDREDS.get(code // 100, Stop.ERROR)
    if stop is Stop.ITERATIONS and "time" in message.lower():  # some builds have one code for both limits
        stop = Stop.TIME
    if not result.primals:
        return Answer(stop, message)
    scaling = info.scaling
    x_scale = scaling.variables if scaling else [1.0] * len(info.variables)
    g_scale = scaling.constraints if scaling else [1.0] * len(info.constraints)
    f_scale = scaling.objectives[0] if scaling and objective is not None else 1.0
    values = [(var, x / scale) for var, x, scale in zip(info.variables, result.primals, x_scale, strict=True)]
    duals = {row: y * scale / f_scale for row, y, scale in zip(info.constraints, result.duals, g_scale, strict=False)}
    at_bounds = [result.var_suffixes.get(name, {}) for name in ("ipopt_zL_out", "ipopt_zU_out")]
    reduced_costs = [
        (var, sum(side.get(at, 0.0) for side in at_bounds) * x_scale[at] / f_scale)
        for at, var in enumerate(info.variables)
    ]
    solved = stop in (Stop.OPTIMAL, Stop.ACCEPTABLE)
    return Answer(stop, message, _value_at(objective, values), solved, values, duals, reduced_costs)


def _value_at(objective: Any | None, values: list[tuple[Any, float]]) -> float | None:
    """The objective at a point, with the model's own values put back afterwards."""
    own = [(var, var.value) for var, _ in values]
    try:
        for var, x in values:
            var.set_value(x, skip_validation=True)
        return 0.0 if objective is None else pyo.value(objective, exception=False)
    finally:
        for var, x in own:
            var.set_value(x, skip_validation=True)


class Program:
    """Minimise f(x) within bounds on x and on g(x). The model's `scaling_factor` Suffixes are applied."""

    def __init__(self, model: Any, objective: Any | None) -> None:
        graph = Graph()
        scaling = SuffixFinder("scaling_factor", 1.0, model)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        sides = [constraint.to_bounded_expression(evaluate_bounds=True) for constraint in constraints]
        nodes = [graph.add(body, constraint) for constraint, (_, body, _) in zip(constraints, sides, strict=True)]
        goal = graph.add(0.0 if objective is None else objective.expr, objective)
        refuse_zero_divisors(graph.singularities)
        self.variables, self.singularities = graph.variables, graph.singularities
        if odd := [var for var in self.variables if not (var.is_continuous() or var.is_integer())]:
            raise InputError(f"The domain of {odd[0].name} is no range of reals or integers. Use binary variables.")
        self.discrete = np.array([var.is_integer() for var in self.variables], bool)

        self._x_scale = np.array([abs(scaling.find(var)) for var in self.variables], float)
        self._x_scale[self.discrete] = 1.0
        self.x_low, self.x_high = _limits([var.bounds for var in self.variables]) * self._x_scale
        # Zero is a bad start for a logarithm, a root or a quotient.
        start = [0.01 if var.value is None else var.value for var in self.variables]
        self.start = np.clip(np.array(start, float) * self._x_scale, self.x_low, self.x_high)

        # IPOPT counts a constraint with no variable against the degrees of freedom.
        constant, dense, self._dense_variables = graph.density([*nodes, goal])
        live, idle = np.flatnonzero(~constant[:-1]).tolist(), np.flatnonzero(constant[:-1]).tolist()
        self.constraints = [constraints[row] for row in live]
        self._idle_constraints = [constraints[row] for row in idle]
        self._dense_rows = np.flatnonzero(dense[live]).tolist()
        self._g_scale = np.array([abs(scaling.find(constraint)) for constraint in self.constraints], float)
        low, high = _limits([(low, high) for low, _, high in sides])
        self.g_low, self.g_high = low[live] * self._g_scale, high[live] * self._g_scale
        self._f_scale = 1.0 if objective is None else abs(scaling.find(objective)) * int(objective.sense)

        self.x = casadi.SX.sym("x", len(self.variables))
        bodies = graph.expressions(self.x / _column(self._x_scale), [goal, *nodes])
        self.f = bodies[0] * self._f_scale
        self.g = _rows(bodies, [1 + row for row in live]) * _column(self._g_scale)
        values = _flat(casadi.evalf(_rows(bodies, [1 + row for row in idle])))
        broken = (values < low[idle] - _CONSTANT_TOLERANCE) | (values > high[idle] + _CONSTANT_TOLERANCE)
        impossible = [self._idle_constraints[at] for at in np.flatnonzero(broken)]
        impossible += [self.variables[at] for at in np.flatnonzero(self.x_low > self.x_high)]
        impossible += [self.constraints[at] for at in np.flatnonzero(self.g_low > self.g_high)]
        self.impossible = impossible[0].name if impossible else None  # a component whose bounds nothing can meet

    @cached_property
    def jacobian(self) -> Any:
        return _jacobian(self.g, self.x, self._dense_rows)

    @cached_property
    def hessian(self) -> Any:
        """A function of x, no parameters and the weights of f and g: the upper triangle of the Lagrangian's Hessian."""
        weight, weights = casadi.SX.sym("weight"), casadi.SX.sym("weights", len(self.constraints))
        slope = casadi.gradient(weight * self.f + casadi.dot(weights, self.g), self.x)
        triangle = casadi.triu(_jacobian(slope, self.x, self._dense_variables))
        return casadi.Function("hessian", [self.x, casadi.SX(0, 1), weight, weights], [triangle])

    def answer(self, stop: Stop, message: str, x: Any, g_multipliers: Any, x_multipliers: Any) -> Answer:
        """IPOPT's point and multipliers in the model's units, and with Pyomo's signs."""
        objective, g = (_flat(values) for values in casadi.Function("at", [self.x], [self.f, self.g])(x))
        x = _flat(x)
        broken = np.maximum(self.g_low - g, g - self.g_high).max(initial=0.0)
        duals = -_flat(g_multipliers) * self._g_scale / self._f_scale
        reduced_costs = -_flat(x_multipliers) * self._x_scale / self._f_scale
        return Answer(
            stop,
            message,
            float(objective[0] / self._f_scale),
            feasible=bool(broken <= 1e-6),
            values=list(zip(self.variables, (x / self._x_scale).tolist(), strict=True)),
            duals=dict.fromkeys(self._idle_constraints, 0.0) | dict(zip(self.constraints, duals.tolist(), strict=True)),
            reduced_costs=list(zip(self.variables, reduced_costs.tolist(), strict=True)),
        )


def _flat(values: Any) -> Floats:
    """A CasADi matrix, or any sequence, as a NumPy vector."""
    return np.ravel(values.full() if isinstance(values, casadi.DM) else values).astype(float)


def _jacobian(rows: Any, x: Any, dense: Sequence[int]) -> Any:
    """Dense rows want reverse sweeps and dense columns forward ones. Together they would take one for each variable."""
    if not dense:
        return casadi.jacobian(rows, x)
    sparse = np.setdiff1d(np.arange(rows.shape[0]), dense).tolist()
    parts = [casadi.jacobian(_rows(rows, some), x) for some in (sparse, dense)]
    return casadi.vertcat(*parts)[np.argsort([*sparse, *dense]).tolist(), :]


def _rows(column: Any, rows: Sequence[int]) -> Any:
    return casadi.vec(column[list(rows)]) if rows else casadi.SX(0, 1)


def _column(values: Floats) -> Any:
    return casadi.DM(values) if len(values) else casadi.DM(0, 1)


def _limits(pairs: Sequence[tuple[float | None, float | None]]) -> Floats:
    lows = [-math.inf if low is None else low for low, _ in pairs]
    return np.array([lows, [math.inf if high is None else high for _, high in pairs]], float)
