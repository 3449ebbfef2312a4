import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate

import pyomo_inv as inv
from pyomo_inv.blocks.ipopt.erf import erf_argument
from pyomo_inv.model.demand import normal

POINTS = [0.0, 1e-9, *np.linspace(-9, 9, 241).tolist(), 40.0, -1e4, 1e4]


@pytest.fixture
def z():
    model = pyo.ConcreteModel()
    model.z = pyo.Var()
    yield model.z


def values_at_points(expression, z):
    return [pyo.value(expression) for z.value in POINTS]


def loss(z):
    return mpmath.npdf(z) - z * mpmath.ncdf(-z)


@pytest.mark.parametrize(
    ("ours", "theirs"), [(inv.erf, mpmath.erf), (inv.normal_cdf, mpmath.ncdf), (inv.normal_loss, loss)]
)
def test_expressions_against_mpmath(z, ours, theirs):
    with mpmath.workdps(40):
        expected = [float(theirs(mpmath.mpf(point))) for point in POINTS]
    assert values_at_points(ours(z), z) == pytest.approx(expected, rel=1e-15, abs=5e-15)
    assert ours(0.7) == pytest.approx(float(theirs(0.7)), abs=1e-15)


def test_first_and_second_derivatives(z):
    slope = differentiate(inv.normal_cdf(z), wrt=z, mode="reverse_symbolic")
    densities = [float(mpmath.npdf(point)) for point in POINTS]
    assert values_at_points(slope, z) == pytest.approx(densities, abs=1e-14)
    bends = [differentiate(slope, wrt=z, mode="reverse_numeric") for z.value in POINTS[::20]]
    assert bends == pytest.approx((-np.multiply(POINTS, densities))[::20].tolist(), abs=1e-13)


def test_the_numpy_loss_keeps_its_relative_accuracy_far_out():
    points = np.array([-30, -3, 0, 2, 6, 9.5])
    with mpmath.workdps(60):
        expected = [float(loss(mpmath.mpf(point))) for point in points]
    assert normal.tail(points, np.zeros(6), np.ones(6)).shortage == pytest.approx(expected, rel=1e-11, abs=0)


def test_only_our_own_form_is_taken_for_erf(z):
    form = inv.erf(z)
    assert erf_argument(form) is form.args[0]
    assert erf_argument((2 * z) / form.args[1]) is None
    assert erf_argument(z / pyo.sqrt(z**2 + pyo.exp(z) * ((z + 1) / (z + 2)))) is None
