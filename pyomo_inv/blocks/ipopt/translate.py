"""Pyomo expressions as CasADi expressions, and the places where they have no value or no slope.

The expressions are first laid out as a graph, without recursion, so that no depth is too great. All the nodes
of one depth and operator are then made in one vector call, since a call for each node is far slower.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import native_types, value
from pyomo.core.expr.visitor import identify_variables

from pyomo_inv.blocks.ipopt.erf import erf_argument
from pyomo_inv.support.arrays import Mask
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, shortened

DIVIDES = "divides by"
_MOST_LETTERS = 120

_FUNCTIONS = ("log", "log10", "exp", "sqrt", "ceil", "floor")
_ANGLES = [
    f"{inverse}{name}{hyperbolic}"
    for inverse in ("", "a")
    for name in ("sin", "cos", "tan")
    for hyperbolic in ("", "h")
]
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(casadi, name) for name in (*_FUNCTIONS, *_ANGLES)},
    **{name: getattr(operator, name) for name in ("mul", "truediv", "pow", "neg", "lt", "le", "eq", "ne")},
    "abs": casadi.fabs,
    "if": casadi.if_else,
    "erf": lambda z: casadi.erf(z / math.sqrt(2)),
    "max": lambda *terms: casadi.vertcat(*map(casadi.mmax, casadi.vertsplit(casadi.horzcat(*terms)))),
    "min": lambda *terms: casadi.vertcat(*map(casadi.mmin, casadi.vertsplit(casadi.horzcat(*terms)))),
    "between": lambda low, x, high: (low <= x) * (x <= high),
}
_OPERATORS = {
    expr.SumExpression: "sum",
    expr.ProductExpression: "mul",
    expr.DivisionExpression: "truediv",
    expr.PowExpression: "pow",
    expr.NegationExpression: "neg",
    expr.Expr_ifExpression: "if",
    expr.EqualityExpression: "eq",
    expr.NotEqualExpression: "ne",
    MaxExpression: "max",
    MinExpression: "min",
}
# The operations that are not smooth where one operand is 0: the words for each, and that operand's place.
_SINGULAR = {
    "truediv": (DIVIDES, 1),
    "sqrt": ("takes the root of", 0),
    "pow": ("takes a power below 1 of", 0),
    "log": ("takes the logarithm of", 0),
    "log10": ("takes the logarithm of", 0),
}
# A row with more terms than this is dense, and so is a variable with more uses, if the others have far fewer.
_DENSE = 300


class Singularity(NamedTuple):
    """An operation that is not smooth where its operand is 0."""

    owner: Any  # the constraint or the objective
    verb: str  # such as "divides by"
    operand: Any

    def __str__(self) -> str:
        operand = self.operand
        text = f"{operand.name} = {operand.expr}" if operand.is_named_expression_type() else str(operand)
        return f"{self.owner.name} {self.verb} {shortened(text, _MOST_LETTERS)}"


def refuse_zero_divisors(singularities: Iterable[Singularity]) -> None:
    """CasADi and Pyomo's writer both take 0·(x/0) for 0, and would solve another model without a word."""
    for place in singularities:
        if place.verb == DIVIDES and place.operand.is_fixed() and value(place.operand, exception=False) == 0:
            raise InputError(f"{place}, which is fixed at 0. Give it a value above 0, such as 1e-6.")


def reachable(singularities: Iterable[Singularity]) -> str:
    """The first that the variables' bounds do not rule out, with its fix, or "" if there is none."""
    for place in sorted(singularities, key=lambda place: place.verb != DIVIDES):
        if _can_be_zero(place.operand):
            names = first_few([variable.name for variable in identify_variables(place.operand, include_fixed=False)], 3)
            return (
                f"{place}, which can reach 0, and there the model is not smooth. Keep it above 0, by a bound on "
                f"{names} or by a small term, as in sqrt(share + 1e-6)."
            )
    return ""


def _can_be_zero(operand: Any) -> bool:
    if operand.is_fixed():
        return False
    try:
        low, high = compute_bounds_on_expr(operand)
    except PyomoException:  # an interval for which some function is not defined
        return False
    return (low is None or low <= 0) and (high is None or high >= 0)


class _Layer(NamedTuple):
    """The nodes of one depth and operation. Their operands follow each other in one list."""

    nodes: list[int]
    counts: list[int]
    operands: list[int]


class Graph:
    """Nodes are numbered as they are added. Fixed variables and Params become constants."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.singularities: list[Singularity] = []
        self._numbers: dict[int, int] = {}  # by the id of the Pyomo node
        self._kept: list[Any] = []  # so that no id is used again
        self._constants: dict[float, int] = {}
        self._variable_nodes: list[int] = []
        self._depths: list[int] = []
        self._layers: dict[tuple[int, str, int], _Layer] = defaultdict(lambda: _Layer([], [], []))

    def add(self, root: Any, owner: Any) -> int:
        """The number of the expression's node. `owner` is the component that a refusal names."""
        self._kept.append(root)
        numbers, stack = self._numbers, [root]
        while stack:
            node = stack.pop()
            if type(node) is tuple:  # an expression whose operands are now all numbered
                key, operation, operands = node
                numbers[key] = self._apply(operation, [numbers[id(operand)] for operand in operands])
            elif id(node) in numbers:
                continue
            elif type(node) in native_types or not node.is_potentially_variable():
                numbers[id(node)] = self._constant(node, owner)
            elif node.is_variable_type():
                numbers[id(node)] = self._constant(node, owner) if node.fixed else self._variable(node)
            else:
                operation, operands = _parts(node, owner)
                if operation in _SINGULAR:
                    self._note_singularity(operation, operands, owner)
                stack.append((id(node), operation, operands))
                stack.extend(operands)
        return numbers[id(root)]

    def density(self, nodes: Sequence[int]) -> tuple[Mask, Mask, list[int]]:
        """Which of these nodes are constant, which are dense, and the positions of the dense variables."""
        layers = [layer for _, layer in sorted(self._layers.items())]
        terms, uses = np.zeros((2, len(self._depths)))
        terms[self._variable_nodes] = uses[nodes] = 1.0
        for layer in layers:  # counted along every path, which the cap keeps finite
            starts = np.cumsum(layer.counts) - layer.counts
            terms[layer.nodes] = np.minimum(np.add.reduceat(terms[layer.operands], starts), 1e100)
        for layer in reversed(layers):
            np.add.at(uses, layer.operands, np.repeat(np.minimum(uses[layer.nodes], 1e100), layer.counts))
        uses = uses[self._variable_nodes]
        many = max(_DENSE, 20 * np.median(uses)) if len(uses) else 0
        return terms[nodes] == 0, terms[nodes] > _DENSE, np.flatnonzero(uses > many).tolist()

    def expressions(self, variables: Any, nodes: Sequence[int]) -> Any:
        """These nodes as a CasADi column, given a column of expressions for `self.variables`."""
        table = casadi.SX.zeros(len(self._depths))
        table.nz[list(self._constants.values())] = casadi.DM(list(self._constants))
        table.nz[self._variable_nodes] = variables
        for (_, operation, arity), (targets, counts, operands) in sorted(self._layers.items()):
            if operation == "sum":
                rows, size = np.repeat(np.arange(len(targets)), counts).tolist(), len(operands)
                adder = casadi.DM.ones(casadi.Sparsity.triplet(len(targets), size, rows, list(range(size))))
                results = casadi.mtimes(adder, table.nz[operands])
            else:
                results = _OPERATIONS[operation](*(table.nz[operands[place::arity]] for place in range(arity)))
            table.nz[targets] = casadi.densify(results)
        return casadi.vec(table.nz[list(nodes)])

    def _note_singularity(self, operation: str, operands: Any, owner: Any) -> None:
        verb, place = _SINGULAR[operation]
        if operation == "pow" and (type(operands[1]) not in native_types or operands[1] >= 1 or operands[1] == 0):
            return
        if type(operands[place]) not in native_types:
            self.singularities.append(Singularity(owner, verb, operands[place]))

    def _apply(self, operation: str, operands: list[int]) -> int:
        if operation == "same":
            return operands[0]
        if not operands:  # an empty sum
            return self._constant(0.0, None)
        depth = 1 + max(map(self._depths.__getitem__, operands))
        layer = self._layers[depth, operation, 0 if operation == "sum" else len(operands)]
        layer.nodes.append(self._node(depth))
        layer.counts.append(len(operands))
        layer.operands.extend(operands)
        return layer.nodes[-1]

    def _constant(self, node: Any, owner: Any) -> int:
        number = node if type(node) in native_types else value(node, exception=False)
        if number is None or isinstance(number, str | complex) or number != number:
            raise InputError(f"{owner.name} uses {node}, which has no value. Give it one, or unfix it.")
        if number not in self._constants:
            self._constants[float(number)] = self._node(0)
        return self._constants[number]

    def _variable(self, variable: Any) -> int:
        self._variable_nodes.append(self._node(0))
        self.variables.append(variable)
        return self._variable_nodes[-1]

    def _node(self, depth: int) -> int:
        self._depths.append(depth)
        return len(self._depths) - 1


def _parts(node: Any, owner: Any) -> tuple[str, Any]:
    """A node's operation and operands."""
    operation = _OPERATORS.get(type(node))
    if operation == "truediv" and (z := erf_argument(node)) is not None:
        return "erf", (z,)
    if operation:
        return operation, node.args
    if node.is_named_expression_type():
        if node.expr is None:
            raise InputError(f"{owner.name} uses the Expression {node.name}, which is empty. Give it a value.")
        return "same", (node.expr,)
    if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in _OPERATIONS:
        return node.getname(), node.args
    if isinstance(node, expr.InequalityExpression):
        return "lt" if node.strict else "le", node.args
    if isinstance(node, expr.RangedExpression) and not any(node.strict):
        return "between", node.args
    for kind, operation in _OPERATORS.items():
        if isinstance(node, kind):
            return operation, node.args
    raise InputError(
        f"{owner.name} uses {node.getname()} ({type(node).__name__}), which cannot be translated for IPOPT. "
        "Write it with Pyomo's own functions, or use one of Pyomo's solvers."
    )
