"""Handing a mixed-integer program to HiGHS as a sparse matrix, and running it so that it can be stopped."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import highspy
import numpy as np

from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.progress import check_stop

# The least that HiGHS allows. Rows are scaled so that this is within the limits' own tolerance.
_FEASIBILITY_TOLERANCE = 1e-9
_WAIT_SECONDS = 0.1


def quiet_solver(**options: Any) -> Any:
    """With these of HiGHS's options, but for any that is None."""
    solver = highspy.Highs()
    usual = {"output_flag": False, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": _FEASIBILITY_TOLERANCE}
    for name, value in (usual | options).items():
        if value is not None:
            solver.setOptionValue(name, value)
    return solver


def program_of(cost: Floats, matrix: Any, lowest: Floats, highest: Floats, is_binary: Mask) -> Any:
    """Minimise cost·x, with matrix·x between the two. A variable that is not binary is free."""
    program, by_column = highspy.HighsLp(), matrix.tocsc()
    program.num_row_, program.num_col_ = by_column.shape
    program.col_cost_ = cost
    program.col_lower_, program.col_upper_ = np.where(is_binary, 0.0, -np.inf), np.where(is_binary, 1.0, np.inf)
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    program.integrality_ = [kinds[each] for each in is_binary.tolist()]
    program.row_lower_, program.row_upper_ = lowest, highest
    program.a_matrix_.start_, program.a_matrix_.index_ = by_column.indptr, by_column.indices
    program.a_matrix_.value_ = by_column.data
    return program


def is_proved_infeasible(solver: Any) -> bool:
    return bool(solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible)


def chosen_by(solver: Any) -> Mask | None:
    """Which binary variables are 1 in the best solution, if one was found."""
    info = solver.getInfo()
    if not info.valid or info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    return np.array(solver.getSolution().col_value) > 0.5


def run(solver: Any) -> bool:
    """Whether Ctrl-C or `stop` cut the run short. Python sees neither during the run, so HiGHS gets its own thread.

    highspy's `startSolve` would do as much, but its lock lets a process run only one solver at a time.
    """
    stop = threading.Event()
    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(_run_and_release, solver)
        try:
            while not wait([running], _WAIT_SECONDS).done:
                check_stop()
        except KeyboardInterrupt:
            stop.set()
    running.result()
    return stop.is_set()


def _run_and_release(solver: Any) -> None:
    """On Windows, a thread that ends while it has HiGHS's workers can deadlock. So release them, as highspy does."""
    # The first name is that of the later versions of highspy.
    reset = getattr(solver, "resetThreadScheduler", None) or solver.resetGlobalScheduler
    try:
        solver.run()
    finally:
        reset(False)  # without waiting for them
