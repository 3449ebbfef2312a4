import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from pyomo_inv.solvers.dual.newton_step import KinkedQuadratic, maximise

SIZE, KINKS = 4, 25


def value(function, step):
    kinks = np.minimum(function.leads + function.changes @ step, 0).sum()
    return function.gradient @ step - step @ function.curvature @ step / 2 + kinks


def random_case(seed, rank):
    random = np.random.default_rng(seed)
    root, changes = random.normal(size=(SIZE, rank)), random.normal(size=(KINKS, SIZE))
    function = KinkedQuadratic(5 * random.normal(size=SIZE), root @ root.T, random.random(KINKS), changes)
    lowest = -random.random(SIZE) * (random.random(SIZE) < 0.8)
    return function, lowest, [(low, low + 1) for low in lowest] + [(0, None)] * KINKS


@pytest.mark.parametrize(
    ("lead", "slope", "step", "share"),
    [(1.0, -2.0, 0.4, 0.0), (0.2, -2.0, 0.1, 0.75), (0.1, -1.0, 0.2, 1.0)],
    ids=["short of the kink", "on it", "past it"],
)
def test_one_kink_by_hand(lead, slope, step, share):
    """The slope of 2·d − 5·d²/2 is 2 − 5·d, and at the maximum that equals −share × the kink's slope."""
    function = KinkedQuadratic(np.array([2.0]), np.array([[5.0]]), np.array([lead]), np.array([[slope]]))
    assert np.concatenate(maximise(function, np.array([-0.5]))) == pytest.approx([step, share], abs=1e-8)


def test_a_step_ends_exactly_on_a_side_and_an_idle_variable_stays_put():
    function = KinkedQuadratic(np.array([1.0, -1, 0]), np.zeros((3, 3)), np.empty(0), np.empty((0, 3)))
    step, _ = maximise(function, np.full(3, -0.25))
    assert step[:2].tolist() == [0.75, -0.25]
    assert step[2] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_with_no_curvature_the_step_and_the_shares_are_those_of_the_linear_program(seed):
    function, lowest, bounds = random_case(seed, rank=0)
    losses = np.concatenate([-function.gradient, np.ones(KINKS)])
    known = linprog(losses, np.hstack([-function.changes, -np.eye(KINKS)]), function.leads, bounds=bounds)
    step, shares = maximise(function, lowest)
    assert step == pytest.approx(known.x[:SIZE], abs=1e-7)
    assert shares == pytest.approx(-known.ineqlin.marginals, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_with_curvature_the_maximum_is_that_of_a_general_optimiser(seed):
    function, lowest, bounds = random_case(seed, rank=1 + seed % SIZE)

    def loss(both):
        step, behind = both[:SIZE], both[SIZE:]
        return behind.sum() + step @ function.curvature @ step / 2 - function.gradient @ step

    ahead = {"type": "ineq", "fun": lambda both: function.leads + function.changes @ both[:SIZE] + both[SIZE:]}
    known = minimize(loss, np.zeros(SIZE + KINKS), bounds=bounds, constraints=ahead, tol=1e-12)
    assert value(function, maximise(function, lowest)[0]) == pytest.approx(-known.fun, abs=1e-7)
