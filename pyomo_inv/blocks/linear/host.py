"""A host as `solve_host` sees it, and the master problem: the host with its cuts, which the solver is handed."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp.disjunct import Disjunct, DisjunctData
from pyomo.repn import generate_standard_repn
from pyomo.util.subsystems import TemporarySubsystemManager

from pyomo_inv.blocks.linear.block import LinearInventoryBlockData, inventory_of, is_blocks_own, reserve
from pyomo_inv.blocks.linear.milp import Condition, Interrupts, Milp, MilpAnswer
from pyomo_inv.model.solution import Solution
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.errors import InputError

# Variables, each with its value.
Point = list[tuple[Any, float]]

_KNOWN_KINDS = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.SOSConstraint}

_SHARE_OF_THE_GAP = 0.4
_SHARE_OF_THE_TIME = 0.8  # that is left, since the blocks must still be solved afterwards
_SECONDS_TO_FINISH = 1.0  # after an interrupt, for the variables that follow the blocks' costs
_TOLERANCE = 1e-9  # of the host's constraints on a cost, relative


def is_countable(point: Point) -> bool:
    return all(variable.is_integer() and variable.has_lb() and variable.has_ub() for variable, _ in point)


class PointCuts:
    """The integer cuts of Laporte and Louveaux (1993).

    They hold only while the host's Params and fixed variables stay as they are, so they do not outlive a run.
    """

    def __init__(self, block: Any) -> None:
        self._moved = block.moved = pyo.VarList(domain=pyo.Binary)
        self._cuts = block.cuts = pyo.ConstraintList()

    def raise_cost(self, point: Point, cost: Any, here: float, anywhere: float) -> None:
        """`cost` is at least `here` at this point, and at least `anywhere` at any other."""
        self._cuts.add(cost >= here - (here - anywhere) * self._distance(point))

    def exclude(self, point: Point) -> None:
        # Without a variable there is no other point, and Pyomo takes no constraint that is merely False.
        self._cuts.add(self._distance(point) >= 1 if point else self._moved.add() >= 2)

    def _distance(self, point: Point) -> Any:
        """A linear expression that is 0 at the point, and can be 1 or more at any other."""
        steps = []
        for variable, here in point:
            low, high = variable.bounds
            if here == low:
                steps.append(variable - low)
            elif here == high:
                steps.append(high - variable)
            else:
                up, down = self._moved.add(), self._moved.add()
                self._cuts.add(variable >= low + (here + 1 - low) * up)
                self._cuts.add(variable <= high - (high - here + 1) * down)
                steps += [up, down]
        return pyo.quicksum(steps)


class _Row(NamedTuple):
    """The objective or a constraint of the host's own."""

    component: Any
    terms: list[tuple[Any, float]]  # each free variable and its coefficient
    minds_a_rise: bool
    minds_a_fall: bool


class Host:
    """A model that has been checked: it is linear, and never gains from a higher cost of a block."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, BlockData) or not model.is_constructed():
            raise InputError(f"solve_host takes a ConcreteModel, or an AbstractModel's instance, not {model!r}.")
        self.model = model
        self.blocks = _active_blocks(model)
        self.objective = _only_objective(model)
        self._rows_of: dict[int, list[tuple[_Row, float]]] = defaultdict(list)  # by the variable's id
        for row in self._rows():
            for variable, coefficient in row.terms:
                self._rows_of[id(variable)].append((row, coefficient))
        for block in _blocks_within(model, active=None):
            self._check(block)

    def minimand(self) -> Any:
        """The objective, with the sign at which less is better, and without the variables that do not count."""
        form = generate_standard_repn(int(self.objective.sense) * self.objective.expr)
        terms = zip(form.linear_coefs, form.linear_vars, strict=True)
        return form.constant + pyo.quicksum(coefficient * variable for coefficient, variable in terms)

    def weighted_costs(self) -> float:
        """How much of the objective the blocks' costs are, at the present values."""
        costs = [block.scaled_cost for block in self.blocks]
        terms = ((cost, row, weight) for cost in costs for row, weight in self._rows_of[id(cost)])
        return sum(abs(weight * cost.value) for cost, row, weight in terms if row.component is self.objective)

    def constraints_on_costs(self) -> list[Any]:
        rows = (row for block in self.blocks for row, _ in self._rows_of[id(block.scaled_cost)])
        return list(dict.fromkeys(row.component for row in rows if row.component is not self.objective))

    def _rows(self) -> Iterator[_Row]:
        is_minimised = self.objective.is_minimizing()
        yield _Row(self.objective, _terms(self.objective, self.objective.expr), is_minimised, not is_minimised)
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            if not is_blocks_own(constraint):
                low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
                yield _Row(constraint, _terms(constraint, body), high is not None, low is not None)

    def _check(self, block: Any) -> None:
        if not any(block is active for active in self.blocks):
            if rows := self._rows_of[id(block.scaled_cost)]:
                raise InputError(
                    f"{rows[0][0].component.name} uses the cost of {block.name}, which is deactivated. "
                    "Activate the block, and switch it with `active`."
                )
            return
        inventory_of(block).check_fixed_bounds()
        if (culprit := self._minds_a_move(block.scaled_cost, -1.0, ())) is not None:
            raise InputError(
                f"{culprit.name} rewards or demands a higher cost of {block.name}. The cuts hold that cost up from "
                "below only, so the host could raise it at will. Let the host only gain from a lower cost."
            )

    def _minds_a_move(self, variable: Any, direction: float, passed: tuple[_Row, ...]) -> Any | None:
        """The objective or a constraint that is worse off if the variable moves this way, or None.

        An equation does not mind if another of its variables can take up the move, as `total` does in total == cost.
        """
        for row, coefficient in self._rows_of[id(variable)]:
            change = direction * coefficient
            if any(row is other for other in passed) or not (row.minds_a_rise if change > 0 else row.minds_a_fall):
                continue
            takers = [term for term in row.terms if _can_take_up(row, term[0], variable)]
            culprit = row.component
            for taker, weight in takers:
                if (culprit := self._minds_a_move(taker, -change / weight, (*passed, row))) is None:
                    break
            if culprit is not None:
                return culprit
        return None


def _can_take_up(row: _Row, other: Any, moved: Any) -> bool:
    is_equation = row.minds_a_rise and row.minds_a_fall
    return is_equation and other is not moved and not is_blocks_own(other) and other.is_continuous()


def _terms(component: Any, expression: Any) -> list[tuple[Any, float]]:
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise InputError(
            f"{component.name} is not linear, so no bound on the host can be proved. "
            "Make it linear, or use InventoryBlock and ipopt_solver for a local optimum."
        )
    return list(zip(form.linear_vars, form.linear_coefs, strict=True))


def _blocks_within(model: Any, active: bool | None) -> list[Any]:
    blocks = model.block_data_objects(active=active, descend_into=(pyo.Block, Disjunct))
    return [block for block in blocks if isinstance(block, LinearInventoryBlockData)]


def _active_blocks(model: Any) -> list[Any]:
    for block in _blocks_within(model, active=None):
        _refuse_in_disjunct(block)
    for kind in model.collect_ctypes(active=True) - _KNOWN_KINDS:
        for component in model.component_objects(kind, active=True) if issubclass(kind, ActiveComponent) else ():
            raise InputError(f"{component.name} is a {kind.__name__}, which is no MILP. Transform or deactivate it.")
    if blocks := _blocks_within(model, active=True):
        return blocks
    raise InputError("The host has no active LinearInventoryBlock. Add one, or give the host to a solver directly.")


def _refuse_in_disjunct(block: Any) -> None:
    outer = block
    while (outer := outer.parent_block()) is not None:
        if isinstance(outer, DisjunctData):
            raise InputError(
                f"{block.name} is inside the Disjunct {outer.name}, whose transformation misses the cuts to come. "
                f"Move it out, and give it active={outer.name}.binary_indicator_var."
            )


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InputError("The host has no active objective. Add one, such as Objective(expr=block.cost).")
    if len(objectives) > 1:
        raise InputError(f"{objectives[0].name} and {objectives[1].name} are both active objectives. Deactivate one.")
    return objectives[0]


class MasterProblem:
    """Its solves change the values of the host's variables, and leave all else as it was."""

    def __init__(self, host: Host, solver: Any, options: Options, interrupts: Interrupts) -> None:
        self._host, self._options, self._interrupts = host, options, interrupts
        self._milp = Milp(solver, interrupts)
        self._variables = list(host.model.component_data_objects(pyo.Var))
        self._own = pyo.Block(concrete=True)
        # Always a minimum, since solvers differ on the sign of a maximum's bound.
        self._own.objective = pyo.Objective(expr=host.minimand())
        self._own.point_cuts = pyo.Block(concrete=True)
        self.point_cuts = PointCuts(self._own.point_cuts)

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Our objective and point cuts are part of the host only within this context."""
        model = self._host.model
        model.add_component(unique_component_name(model, "solve_host"), self._own)
        try:
            with TemporarySubsystemManager(to_deactivate=[self._host.objective]):
                yield
        finally:
            model.del_component(self._own)

    @property
    def objective(self) -> float:
        """At the present values."""
        return pyo.value(self._own.objective)

    def values(self) -> list[float | None]:
        return [variable.value for variable in self._variables]

    def load(self, values: list[float | None]) -> None:
        for variable, value in zip(self._variables, values, strict=True):
            variable.set_value(value, skip_validation=True)

    def solve(self) -> MilpAnswer:
        """The values are loaded, with those of integer variables exactly whole."""
        answer = self._run_solver()
        if answer.condition == Condition.infeasibleOrUnbounded:
            return answer._replace(condition=self._infeasible_or_unbounded())
        for variable in self._variables if answer.has_point else ():
            if variable.is_integer() and variable.value is not None:
                variable.set_value(round(variable.value), skip_validation=True)
        return answer

    def solve_with_margins(self, share: float, costs: list[float]) -> bool:
        """Show the host each block as dearer by this share of `costs`, and its limits as tighter by as much."""
        try:
            for block, cost in zip(self._host.blocks, costs, strict=True):
                block.limit_margin, block.cost_margin = share, share * abs(cost)
            return self.solve().has_point
        finally:
            for block in self._host.blocks:
                block.limit_margin = block.cost_margin = 0.0

    def solve_for_plans(self, plans: list[Solution], held: list[Any]) -> bool:
        """The best values under which these plans fit, with the costs and `held` as they are now."""
        blocks = self._host.blocks
        try:
            for block, plan in zip(blocks, plans, strict=True):
                reserve(block, plan)
            with self._holding(held):
                return self.solve().has_point
        finally:
            for block in blocks:
                reserve(block, None)

    def follow_the_costs(self, held: list[Any]) -> bool:
        """Whether the host's constraints on the blocks' costs can hold, with the costs and `held` as they are now.

        Other variables, such as `total` in total ≥ cost, are moved if that is what it takes.
        """
        broken = [constraint for constraint in self._host.constraints_on_costs() if not _holds(constraint)]
        if not broken:
            return True
        with self._holding(held):
            return not any(constraint.body.is_fixed() for constraint in broken) and self.solve().has_point

    @contextmanager
    def _holding(self, held: list[Any]) -> Iterator[None]:
        """With the costs fixed, the cuts have nothing to say, and could only be broken by a rounding error."""
        blocks = self._host.blocks
        costs, cuts = [block.scaled_cost for block in blocks], [block.cuts for block in blocks]
        with TemporarySubsystemManager(to_fix=[*held, *costs], to_deactivate=[*cuts, self._own.point_cuts]):
            yield

    def _run_solver(self) -> MilpAnswer:
        usual = _SHARE_OF_THE_TIME * self._options.seconds_left
        seconds = _SECONDS_TO_FINISH if self._interrupts.is_finishing else usual
        return self._milp.solve(self._host.model, _SHARE_OF_THE_GAP * self._options.gap, seconds)

    def _infeasible_or_unbounded(self) -> Any:
        """Without an objective, it cannot be unbounded."""
        objective = self._own.objective.expr
        self._own.objective.expr = 0.0
        answer = self._run_solver()
        self._own.objective.expr = objective
        if answer.has_point:
            return Condition.unbounded
        return Condition.infeasible if answer.condition == Condition.infeasibleOrUnbounded else answer.condition


def _holds(constraint: Any) -> bool:
    low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
    value = pyo.value(body)
    tolerance = _TOLERANCE * max(abs(value), 1.0)
    return (low is None or value >= low - tolerance) and (high is None or value <= high + tolerance)
