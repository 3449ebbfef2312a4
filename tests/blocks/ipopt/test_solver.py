import math

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.gdp import Disjunction

import pyomo_inv as inv
from tests.conftest import require

Condition = pyo.TerminationCondition


def model_of(start, objective, constraints=lambda *x: [], bounds=(None, None), sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    model.goal = pyo.Objective(expr=objective(*model.x.values()), sense=sense)
    model.rules = pyo.ConstraintList()
    for constraint in constraints(*model.x.values()):
        model.rules.add(constraint)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def rosenbrock():
    return model_of([-2, 1], lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2)


def hs071():
    return model_of(
        [1, 5, 5, 1],
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: [a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40],
        (1, 5),
    )


HOCK_SCHITTKOWSKI = {
    1: (rosenbrock, 0),
    5: (
        lambda: model_of(
            [0, 0],
            lambda x, y: pyo.sin(x + y) + (x - y) ** 2 - 1.5 * x + 2.5 * y + 1,
            lambda x, y: [(-1.5, x, 4), (-3, y, 3)],
        ),
        -math.sqrt(3) / 2 - math.pi / 3,
    ),
    7: (
        lambda: model_of([2, 2], lambda x, y: pyo.log(1 + x**2) - y, lambda x, y: [(1 + x**2) ** 2 + y**2 == 4]),
        -math.sqrt(3),
    ),
    37: (
        lambda: model_of(
            [10] * 3, lambda x, y, z: x * y * z, lambda x, y, z: [(0, x + 2 * y + 2 * z, 72)], (0, 42), pyo.maximize
        ),
        3456,
    ),
    71: (hs071, 17.0140173),
}


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_schittkowski(route, number):
    make, optimum = HOCK_SCHITTKOWSKI[number]
    model = make()
    assert pyo.check_optimal_termination(inv.ipopt_solver(route).solve(model))
    assert pyo.value(model.goal) == pytest.approx(optimum, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_the_objectives_slopes_in_the_bounds_whatever_the_scaling(route, sense):
    model = model_of(
        [5, 5, 5], lambda x, y, z: int(sense) * (x**2 + y**2 + z**2), lambda x, y, z: [x >= 2, y == 3], sense=sense
    )
    model.x[2].setlb(4)
    model.rc, model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(model.x, 10), (model.rules[1], 0.1), (model.goal, 3)])
    inv.ipopt_solver(route).solve(model)
    slopes = [model.dual[model.rules[1]], model.dual[model.rules[2]], model.rc[model.x[2]]]
    assert slopes == pytest.approx([4 * int(sense), 6 * int(sense), 8 * int(sense)], rel=1e-5)


def test_fixed_variables_and_inactive_parts(route):
    model = model_of([0, 7], lambda x, y: (x - y) ** 2, lambda x, y: [x <= 1, y <= 8])
    model.x[1].fix()
    model.rules[1].deactivate()
    model.off = pyo.Block()
    model.off.goal, model.off.rule = pyo.Objective(expr=model.x[0]), pyo.Constraint(expr=model.x[0] == 0)
    model.off.deactivate()
    assert pyo.check_optimal_termination(inv.ipopt_solver(route).solve(model))
    assert model.x[0].value == pytest.approx(7)
    model.x[1].fix(9)
    assert inv.ipopt_solver(route).solve(model).solver.termination_condition == Condition.infeasible
    model.x.fix(8)
    assert pyo.check_optimal_termination(inv.ipopt_solver(route).solve(model))


def test_all_of_pyomos_functions():
    names = [
        "log",
        "log10",
        "exp",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "sinh",
        "cosh",
        "tanh",
        "asin",
        "acos",
        "atan",
        "asinh",
        "atanh",
        "ceil",
        "floor",
    ]
    functions = [(getattr(pyo, name), getattr(math, name)) for name in names] + [
        (lambda x: pyo.acosh(1 + x), lambda x: math.acosh(1 + x)),
        (lambda x: abs(-x) + 2**x + x**x, lambda x: x + 2**x + x**x),
        (lambda x: pyo.Expr_if(x <= 0.5, 3 * x, 9) + pyo.Expr_if(x > 0.5, 9, x), lambda x: 4 * x),
        (lambda x: pyo.Expr_if(pyo.inequality(0, x, 1), x, 9), lambda x: x),
        (inv.erf, math.erf),
    ]
    model = model_of(
        [0.3] * (len(functions) + 1),
        lambda x, *_: 0,
        lambda x, *ys: [x == 0.4, *(y == ours(x) for y, (ours, _) in zip(ys, functions, strict=True))],
    )
    inv.ipopt_solver("casadi").solve(model)
    assert [y.value for y in model.x.values()][1:] == pytest.approx([theirs(0.4) for _, theirs in functions], abs=1e-8)


def test_a_very_deep_expression():
    def nested(x):
        for _ in range(5000):
            x = pyo.sqrt(x * x + 1)
        return (x - 100) ** 2

    model = model_of([50], nested)
    inv.ipopt_solver("casadi").solve(model)
    assert model.x[0].value == pytest.approx(math.sqrt(100**2 - 5000))


def test_a_variable_in_every_row_beside_a_row_of_every_variable():
    """The x are all t/2 when 2·x ≤ t, so their sum of 400 makes t = 2."""
    model = model_of(
        [1] * 401,
        lambda t, *xs: t**2 + sum((x * t) ** 2 for x in xs),
        lambda t, *xs: [sum(xs) >= 400, *(2 * x <= t for x in xs)],
    )
    assert pyo.check_optimal_termination(inv.ipopt_solver("casadi").solve(model, options={"max_iter": 30}))
    assert pyo.value(model.goal) == pytest.approx(4 + 400 * 4)


def test_termination_conditions_are_true(route):
    def ending(model, **settings):
        results = inv.ipopt_solver(route).solve(model, **settings)
        assert not pyo.check_optimal_termination(results)
        return results.solver.termination_condition

    assert ending(model_of([1], lambda x: x, lambda x: [x**2 <= -1])) == Condition.infeasible
    assert ending(model_of([1], lambda x: -(x**2)), options={"diverging_iterates_tol": 1e6}) == Condition.unbounded
    assert ending(rosenbrock(), options={"max_iter": 2}) == Condition.maxIterations
    assert ending(rosenbrock(), timelimit=1e-9) == Condition.maxTimeLimit
    acceptable = {"tol": 1e-30, "acceptable_tol": 1e-2, "acceptable_iter": 1}
    assert ending(hs071(), options=acceptable) == Condition.feasible


def test_one_calls_options_do_not_outlive_it_and_standing_ones_do():
    solver = inv.ipopt_solver()
    assert not pyo.check_optimal_termination(solver.solve(rosenbrock(), options={"max_iter": 2}, timelimit=1e-9))
    assert pyo.check_optimal_termination(solver.solve(rosenbrock()))
    solver.options["max_iter"] = 2
    for _ in range(2):
        assert solver.solve(rosenbrock(), options={"tol": 1e-6}).solver.termination_condition == Condition.maxIterations


def test_it_is_silent_unless_asked_and_reads_no_stray_options(route, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert pyo.check_optimal_termination(inv.ipopt_solver(route).solve(rosenbrock()))
    assert capfd.readouterr() == ("", "")
    inv.ipopt_solver(route).solve(rosenbrock(), tee=True)
    assert "Number of Iterations" in capfd.readouterr().out


def test_loading_can_wait(route):
    model = hs071()
    results = inv.ipopt_solver(route).solve(model, load_solutions=False)
    assert model.x[1].value == 5
    model.solutions.load_from(results)
    assert model.x[1].value == pytest.approx(4.7429996)


def test_both_solver_factories_know_it():
    inv.ipopt_solver()
    assert pyo.check_optimal_termination(pyo.SolverFactory("pyomo_inv").solve(hs071()))
    results = NewSolverFactory("pyomo_inv", route="casadi").solve(hs071())
    assert (results.solution_status, results.incumbent_objective) == (SolutionStatus.optimal, pytest.approx(17.0140173))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: pyo.SOSConstraint(var=m.x, sos=1), "extra is a SOSConstraint"),
        (lambda m: pyo.Objective(expr=m.x[0]), "goal and extra are both active"),
        (lambda m: Disjunction(expr=[[m.x[0] <= 0], [m.x[0] >= 1]]), "extra.* is a Disjunct"),
        (lambda m: pyo.Constraint(expr=m.outside(m.x[0]) <= 1), "extra uses outside"),
        (lambda m: pyo.Constraint(expr=m.unset * m.x[0] <= 1), "extra uses unset, which has no value"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(route, make, message):
    model = rosenbrock()
    model.outside, model.unset = pyo.ExternalFunction(lambda x: x), pyo.Param(mutable=True)
    model.extra = make(model)
    with pytest.raises(inv.InputError, match=message):
        inv.ipopt_solver(route).solve(model)


@pytest.mark.parametrize("in_process", ["casadi", None])
def test_an_unknown_option_is_refused(in_process):
    with pytest.raises(inv.InputError, match="max_itr"):
        inv.ipopt_solver(in_process).solve(rosenbrock(), options={"max_itr": 2})


def whole_model():
    model = model_of([0, 0], lambda n, y: (n - 2.4) ** 2 + y**2, lambda n, y: [y >= n / 4], (0, 9))
    model.x[0].domain = pyo.Integers
    return model


def test_integers_go_to_bonmin_and_still_get_duals(route, capfd):
    require(casadi.has_nlpsol("bonmin"), "CasADi's Bonmin")
    model = whole_model()
    assert pyo.check_optimal_termination(inv.ipopt_solver(route).solve(model))
    assert (model.x[0].value, model.x[1].value) == (2, pytest.approx(0.5))
    assert abs(model.dual[model.rules[1]]) == pytest.approx(1)
    model.rules.add((0.2, model.x[0], 0.8))
    assert inv.ipopt_solver(route).solve(model).solver.termination_condition == Condition.infeasible
    assert capfd.readouterr() == ("", "")


def test_without_bonmin_integers_are_refused_and_not_relaxed(monkeypatch):
    monkeypatch.setattr(casadi, "has_nlpsol", lambda name: False)
    with pytest.raises(inv.InputError, match=r"x\[0\] is an integer variable"):
        inv.ipopt_solver().solve(whole_model())


@pytest.mark.parametrize("most", ["2", "2e0", 2.0, np.int64(2)])
def test_options_may_be_text_or_any_kind_of_number(route, most):
    options = {"max_iter": most, "tol": "1e-6", "dual_inf_tol": "1", "mu_strategy": "adaptive"}
    results = inv.ipopt_solver(route).solve(rosenbrock(), options=options)
    assert results.solver.termination_condition == Condition.maxIterations


def test_user_scaling(route):
    model = hs071()
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.goal] = 0.1
    results = inv.ipopt_solver(route).solve(model, options={"nlp_scaling_method": "user-scaling"})
    assert pyo.check_optimal_termination(results)
    assert pyo.value(model.goal) == pytest.approx(17.0140173)


def test_a_local_scaling_suffix_counts_and_stays_local(route):
    """Without the factor, the slope at the start is within the tolerance already."""
    model = model_of([0], lambda x: 1e-14 * (x - 3) ** 2)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.scaling_factor[model.goal] = 1e14
    inv.ipopt_solver(route).solve(model)
    assert (model.x[0].value, model.scaling_factor.direction) == (pytest.approx(3), pyo.Suffix.LOCAL)


@pytest.mark.parametrize(("lowest", "blamed"), [(0, True), (0.1, False)])
def test_a_solve_that_falls_short_names_a_root_that_can_reach_zero(route, lowest, blamed):
    model = model_of([5], lambda x: pyo.sqrt(x), bounds=(lowest, 9))
    message = inv.ipopt_solver(route).solve(model, options={"max_iter": 1}).solver.message
    assert ("goal takes the root of x[0], which can reach 0" in message) == blamed
