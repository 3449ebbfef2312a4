"""IPOPT as an executable that reads .nl and writes .sol."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.environ import Suffix, value
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_inv.blocks.ipopt.answer import Answer, Request, Stop
from pyomo_inv.support.errors import InputError

# By the solve_result_num of IPOPT's AMPL interface, and then by its hundreds.
_CODES = {0: Stop.OPTIMAL, 400: Stop.ITERATIONS, 500: Stop.TINY_STEP}
_HUNDREDS = {0: Stop.ACCEPTABLE, 1: Stop.ACCEPTABLE, 2: Stop.INFEASIBLE, 3: Stop.UNBOUNDED, 4: Stop.TIME}
_GRACE_SECONDS = 5.0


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
        log = _run([str(Path(find_executable() or "ipopt").absolute()), problem.name, "-AMPL"], folder, request)
        if log is None:
            return Answer(Stop.TIME, "The time ran out")
        if not problem.with_suffix(".sol").exists():
            return Answer(Stop.ERROR, f"The ipopt executable wrote no solution: {log.strip()[-300:] or 'no output'}")
        with problem.with_suffix(".sol").open(encoding="utf-8") as file:
            return _answer(parse_asl_sol_file(file), info, objective)


@contextmanager
def _scaling_exported(model: Any) -> Iterator[None]:
    """The writer scales only by a Suffix that is for export, and the other routes by any."""
    suffixes = model.component_objects(Suffix, active=True)
    local = [each for each in suffixes if each.local_name == "scaling_factor" and each.direction == Suffix.LOCAL]
    try:
        for suffix in local:
            suffix.direction = Suffix.EXPORT
        yield
    finally:
        for suffix in local:
            suffix.direction = Suffix.LOCAL


def _run(command: list[str], folder: str, request: Request) -> str | None:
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


def _answer(result: Any, info: Any, objective: Any | None) -> Answer:
    code, message = result.solve_code, " ".join(result.message.split())
    stop = _CODES.get(code) or _HUNDREDS.get(code // 100, Stop.ERROR)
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
        return 0.0 if objective is None else value(objective, exception=False)
    finally:
        for var, x in own:
            var.set_value(x, skip_validation=True)
