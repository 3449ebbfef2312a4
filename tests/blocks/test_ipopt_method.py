import os
import sys

import pyomo.environ as pyo
import pytest

import pyomo_inv as inv
from pyomo_inv.blocks.ipopt_method import LocalSolver
from tests.conftest import INSTANCES, NONCONVEX, require


def test_each_route_gives_the_optimum_and_its_prices_and_is_named(p10_binding, route):
    solution = inv.solve(p10_binding, "ipopt", solver=route)
    assert (solution.status, solution.solver, solution.message) == ("optimal", route, "")
    assert solution.cost == pytest.approx(12432.753796, rel=1e-9)
    assert [use.shadow_price for use in solution.limits.values()] == pytest.approx(
        [0.48888, 0.070678, 8335.5], rel=1e-4
    )


def test_the_default_is_the_first_route_that_is_there(p10, route, monkeypatch):
    if route != "cyipopt":
        monkeypatch.setitem(sys.modules, "cyipopt", None)
    if route == "casadi":
        monkeypatch.setattr("shutil.which", lambda *_, **__: None)
        with pytest.raises(inv.InputError, match="idaes get-extensions"):
            inv.solve(p10, "ipopt", solver="ipopt")
    assert inv.solve(p10, "ipopt").solver == route


def test_any_other_pyomo_solver_will_do(p10_binding):
    inv.ipopt_solver()
    assert "pyomo_inv" in pyo.SolverFactory
    assert inv.solve(p10_binding, "ipopt", solver="pyomo_inv").cost == pytest.approx(12432.753796)


def test_verbose_leaves_standard_output_to_the_json(cli, route):
    run = cli("solve", INSTANCES / "p10.dat", "--method", "ipopt", "--solver", route, "--verbose", "--json")
    assert run.json["cost"] == pytest.approx(10369.034738)
    assert "Number of Iterations" in run.err


def test_the_result_says_when_ipopt_stopped_short():
    solution = inv.solve(inv.read(NONCONVEX / "local_optimum_1.dat"), "ipopt", solver="casadi")
    assert "stopped at a local optimum of 6,539.04, and went on through branching" in solution.message


def test_after_a_failure_ipopt_goes_on_through_branching(p10_binding, monkeypatch):
    real = LocalSolver.solve

    def fail_once(self):
        monkeypatch.setattr(LocalSolver, "solve", real)

    monkeypatch.setattr(LocalSolver, "solve", fail_once)
    solution = inv.solve(p10_binding, "ipopt")
    assert solution.status == "optimal"
    assert "failed from its own start" in solution.message


def test_no_policy_is_printed_when_the_solver_never_succeeds(cli, tmp_path, monkeypatch):
    require(os.name == "posix", "a shell")
    (tmp_path / "ipopt").write_text("#!/bin/sh\necho no licence\n")
    (tmp_path / "ipopt").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    run = cli("solve", INSTANCES / "p10.dat", "--method", "ipopt", "--solver", "ipopt")
    assert run.code == 1
    assert run.out.startswith("Failed:")
    assert "no licence" in run.out
    assert "P1" not in run.out


def test_no_policy_is_printed_when_the_time_runs_out_first(cli):
    run = cli("solve", INSTANCES / "p10.dat", "--method", "ipopt", "--time-limit", "1e-9", "--json")
    assert (run.code, run.json["status"], run.json["items"], run.json["cost"]) == (1, "failed", [], None)
