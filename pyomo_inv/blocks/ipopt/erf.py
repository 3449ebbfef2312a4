"""The normal distribution in Pyomo's own operators, since Pyomo has no erf.

    erf(z/√2) = z / √(u + exp(−u/2)·P(u)/Q(u)),  u = z²

has no branch and no pole, so it can be differentiated and written to .nl. For |z| ≤ 1e4 it gives Φ within 3e-16.
"""

import math
from collections.abc import Callable
from typing import Any

from pyomo.core.expr import DivisionExpression, PowExpression, ProductExpression, SumExpression, exp, sqrt

# P/Q is a weighted minimax fit on 0 < z < 9. The coefficients run from the constant term up.
_P = (
    *(1.5707963267949012, 0.5147668733035293, 0.0898472537588736, 0.0103572289278959, 0.0008404631142691249),
    *(4.928194081680204e-05, 2.0973615865811783e-06, 6.332242858322383e-08, 1.241439907711835e-09),
    1.0201436275842602e-11,
)
_Q = (
    *(1.0, 0.130997208739182, 0.02473949701146046, 0.0017905413427677275, 0.00015545288465475507),
    *(6.107961138023926e-06, 2.6942283641098944e-07, 5.461497800099515e-09, 9.211672039066132e-11),
    1.8750457107477866e-13,
)

# Turns a part that is used several times into a named Expression, which makes a .nl file 8 times smaller.
Share = Callable[[str, Any], Any]


def erf(x: Any) -> Any:
    """Return the error function of x, which Pyomo lacks, in operators that every nonlinear solver knows.

    Its absolute error is about 1e-15 for |x| up to 7,000.

    Args:
        x: A Pyomo variable or expression, or a number.

    Returns:
        A smooth Pyomo expression, or a number if x is one.

    >>> round(erf(1.0), 12)
    0.84270079295
    """
    return _signed_mass(math.sqrt(2) * x, _unshared)[0]


def normal_cdf(z: Any) -> Any:
    """Return Φ(z), the chance that a standard normal variable is at most z.

    Args:
        z: A Pyomo variable or expression, or a number.

    Returns:
        A smooth Pyomo expression, or a number if z is one.

    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.z = pyo.Var(initialize=1.96)
    >>> round(pyo.value(normal_cdf(model.z)), 6)
    0.975002
    """
    return cdf_and_loss(z, _unshared)[0]


def normal_loss(z: Any) -> Any:
    """Return the expected excess of a standard normal variable over z, which is φ(z) − z·(1 − Φ(z)).

    Its absolute error is about 1e-15. So above z ≈ 6 it has no correct digits, and can be just below zero.

    Args:
        z: A Pyomo variable or expression, or a number.

    Returns:
        A smooth Pyomo expression, or a number if z is one.

    >>> round(normal_loss(1.0), 6)
    0.083315
    """
    return cdf_and_loss(z, _unshared)[1]


def cdf_and_loss(z: Any, share: Share) -> tuple[Any, Any]:
    z = share("z", z)
    mass, bell = _signed_mass(z, share)
    cdf = share("cycle_service", 0.5 + 0.5 * mass)
    return cdf, bell / math.sqrt(2 * math.pi) - z * (1 - cdf)


def erf_argument(node: Any) -> Any | None:
    """z, if `node` is the form above, so that a solver with an erf of its own can use that."""
    path = [(DivisionExpression, 1), (object, 0), (SumExpression, 1), (ProductExpression, 1), (DivisionExpression, 0)]
    polynomial: Any = node
    for kind, branch in path:
        operands = getattr(polynomial, "args", ())
        if not isinstance(polynomial, kind) or len(operands) <= branch:
            return None
        polynomial = operands[branch]
    if not isinstance(polynomial, SumExpression) or not any(
        type(arg) is float and arg == _P[0] for arg in polynomial.args
    ):
        return None
    z, root = node.args
    square = root.args[0].args[0]
    square = square.expr if square.is_named_expression_type() else square
    return z if isinstance(square, PowExpression) and square.args[0] is z else None


def _signed_mass(z: Any, share: Share) -> tuple[Any, Any]:
    """erf(z/√2) and exp(−z²/2)."""
    square = share("z_squared", z**2)
    bell = share("bell", exp(-0.5 * square))
    return z / sqrt(square + bell * (_horner(_P, square) / _horner(_Q, square))), bell


def _horner(coefficients: tuple[float, ...], x: Any) -> Any:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _unshared(name: str, expression: Any) -> Any:
    return expression
