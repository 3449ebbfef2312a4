"""A whole plan, and the switches of single items to other pairs by which it is repaired or improved.

A feasible plan costs what the bound says, plus what its items lose against their best pairs, plus the priced room
that it leaves. So the switches lower the sum of those two, under a charge for any excess that rises until none is left.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.measures import Measures, weighted_sum
from pyomo_inv.solvers.discrete.pairs import Measured
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, copied, put, take

# A broken limit gets switches that free this many times its excess, since some will clash with other limits.
_SPARE = 3.0
_NO_GAIN = 1e-13  # as a share of a limit
_MOST_FOR_A_BROKEN_LIMIT = 10  # as a multiple of the usual number

# The share of its price at which a limit's room or excess counts, stage by stage. The nearest ties thus go first.
_APPROACH = (1e-3, 1e-2, 0.1, 1.0)
# Then the excess alone is charged more, as a multiple of the price.
_CHARGES = (4.0, 30.0, 1e3, 1e6)
_MOST_ATTEMPTS = 5
_MOST_SWEEPS = 200
# Each sweep ranks all the switches once, and tries this many of the best for each limit in turn.
_TRIED_A_LIMIT = 4


@dataclass(frozen=True, eq=False)
class WholePlan:
    """A pair for each item, which meets its floors. The plan may break the limits."""

    problem: Problem
    pairs: Measured

    @cached_property
    def cost(self) -> float:
        return float(self.pairs.value(self.problem.cost).sum())

    @cached_property
    def excess(self) -> Floats:
        """Each limit's use less its bound."""
        uses = [(row.coefficients * getattr(self.pairs, row.measure)[row.members]).sum() for row in self.problem.rows]
        return np.array(uses) - self.problem.bounds

    @property
    def is_feasible(self) -> bool:
        return bool((self.excess <= self.problem.tolerances).all())

    def after(self, switches: "Switches", chosen: Indices) -> "WholePlan":
        pairs = copied(self.pairs)
        put(pairs, switches.rows[chosen], take(switches.pairs, chosen))
        return WholePlan(self.problem, pairs)


class Selection(NamedTuple):
    """The outcome of choosing among switches."""

    plan: WholePlan | None
    bound: float  # on the cost of any feasible plan that the switches lead to
    interrupted: bool = False


class Switches(NamedTuple):
    """What each switch changes. An item is in only a few of the limits, so `use` has a row for each of those.

    `limits` says which they are. An item that is in fewer than the most has limit 0 there, with no use.
    """

    rows: Indices  # ascending
    pairs: Measured
    cost: Floats
    limits: Indices
    use: Floats

    @classmethod
    def of(cls, plan: WholePlan, rows: Indices, pairs: Measured) -> "Switches":
        """From `plan` to these pairs, less the repeats and those that are no better in any way."""
        order = np.lexsort((*pairs.pairs, rows))
        keys = np.stack([rows, *pairs.pairs])[:, order]
        order = order[np.diff(keys, prepend=-1).any(axis=0)]
        rows, pairs = rows[order], take(pairs, order)
        change = Measures(*map(np.subtract, pairs.measures, take(plan.pairs.measures, rows)))
        cost = weighted_sum(take(plan.problem.cost, rows), change)
        limits, use = _uses(plan.problem, rows, change)
        useful = np.flatnonzero((cost < 0) | (use < 0).any(axis=0))
        return cls(rows[useful], take(pairs, useful), cost[useful], limits[:, useful], use[:, useful])

    def priced_cost(self, prices: Floats) -> Floats:
        return self.cost + (prices[self.limits] * self.use).sum(axis=0)


def _uses(problem: Problem, rows: Indices, change: Measures) -> tuple[Indices, Floats]:
    entries, filled = [], np.zeros(len(rows), np.intp)
    for number, row in enumerate(problem.rows):
        if not len(row.members):
            continue
        place = np.minimum(np.searchsorted(row.members, rows), len(row.members) - 1)
        inside = np.flatnonzero(row.members[place] == rows)
        use = row.coefficients[place[inside]] * getattr(change, row.measure)[inside]
        entries.append((number, filled[inside], inside, use))
        filled[inside] += 1
    shape = filled.max(initial=0), len(rows)
    limits, uses = np.zeros(shape, np.intp), np.zeros(shape)
    for number, slot, inside, use in entries:
        limits[slot, inside], uses[slot, inside] = number, use
    return limits, uses


def nearest_ties(plan: WholePlan, candidates: Measured, weights: Measures, count: int) -> Switches:
    """About `count` switches that lose least."""
    loss = candidates.value(weights) - plan.pairs.value(weights)
    differs = (candidates.packs != plan.pairs.packs) | (candidates.point != plan.pairs.point)
    entries, rows = np.nonzero(differs)
    chosen = _least(loss[differs], count)
    return Switches.of(plan, rows[chosen], take(candidates, (entries[chosen], rows[chosen])))


def cheapest_for_each_limit(plan: WholePlan, candidates: Measured, weights: Measures, count: int) -> Switches:
    """For each limit, `count` switches that free some of it and as many that take some, at the least loss a unit."""
    loss = candidates.value(weights) - plan.pairs.value(weights)
    entries, rows = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    for row, excess in zip(plan.problem.rows, plan.excess, strict=True):
        members = slice(None) if len(row.members) == len(plan.problem) else row.members
        change = getattr(candidates, row.measure)[:, members] - getattr(plan.pairs, row.measure)[members]
        use, own_loss = (row.coefficients * change).ravel(), loss[:, members].ravel()
        for sign, needed in ((-1, excess), (1, 0.0)):
            entry, member = np.divmod(_cheapest(own_loss, sign * use, count, needed), len(row.members) or 1)
            entries.append(entry)
            rows.append(row.members[member])
    chosen = np.concatenate(entries), np.concatenate(rows)
    return Switches.of(plan, chosen[1], take(candidates, chosen))


def _cheapest(loss: Floats, gain: Floats, count: int, needed: float) -> Indices:
    gaining = np.flatnonzero(gain > _NO_GAIN)
    rate = loss[gaining] / gain[gaining]
    best = _least(rate, count * (_MOST_FOR_A_BROKEN_LIMIT if needed > 0 else 1))
    best = gaining[best[np.argsort(rate[best])]]
    return best[: max(count, int(np.searchsorted(np.cumsum(gain[best]), _SPARE * needed)) + 1)]


def _least(values: Floats, count: int) -> Indices:
    return np.argpartition(values, count)[:count] if len(values) > count else np.arange(len(values))


def repaired(
    plan: WholePlan, candidates: Measured, weights: Measures, count: int, prices: Floats, least_prices: Floats
) -> WholePlan:
    """A feasible plan if `count` switches a limit lead to one. An excess is charged for at `least_prices` or more."""
    switches = cheapest_for_each_limit(plan, candidates, weights, count)
    state, charges = _Repair(plan, switches, prices), np.maximum(prices, least_prices)
    margins = np.zeros(len(prices))
    for _ in range(_MOST_ATTEMPTS):
        for share in _APPROACH:
            state.improve(share * prices, share * charges, margins)
        for multiple in _CHARGES:
            state.improve(prices, multiple * charges, margins)
            if (state.excess <= 0).all():
                state.improve(prices, np.full(len(prices), _CHARGES[-1] ** 2) * charges, np.zeros(len(prices)))
                return state.plan()
        # Freeing one limit takes from another, so aim further inside.
        margins = 2 * margins + np.maximum(state.excess, 0.0)
    return state.plan()


class _Repair:
    """`excess` is counted from a little beyond each bound, where half of its tolerance is spent."""

    def __init__(self, plan: WholePlan, switches: Switches, prices: Floats) -> None:
        self._plan, self._switches = plan, switches
        self.excess = plan.excess - plan.problem.tolerances / 2
        self._loss, self._use = switches.priced_cost(prices), switches.use.copy()
        self._least_gain = 1e-13 * abs(plan.cost)
        self._first = np.searchsorted(switches.rows, switches.rows)
        self._last = np.searchsorted(switches.rows, switches.rows, side="right")
        # The switch whose pair each one now leads to, or −1 for the plan's own; and that which each item holds.
        self._target = np.arange(len(switches.rows))
        self._held: dict[int, int] = {}

    def improve(self, room_prices: Floats, excess_prices: Floats, margins: Floats) -> None:
        """Make switches for as long as one lowers the loss plus the priced room and excess."""

        def gains(chosen: slice) -> Floats:
            limits = self._switches.limits[:, chosen]
            before = (self.excess + margins)[limits]
            after = before + self._use[:, chosen]
            less_excess = np.maximum(before, 0.0) - np.maximum(after, 0.0)
            less_room = np.minimum(after, 0.0) - np.minimum(before, 0.0)
            saved = excess_prices[limits] * less_excess + room_prices[limits] * less_room
            return saved.sum(axis=0) - self._loss[chosen]

        for _ in range(_MOST_SWEEPS):
            ranked = gains(slice(None))
            useful = np.flatnonzero(ranked > self._least_gain)
            if not len(useful):
                return
            for switch in useful[np.argsort(-ranked[useful])[: _TRIED_A_LIMIT * len(margins)]]:
                if gains(slice(switch, switch + 1))[0] > ranked[switch] / 2:
                    self._make(switch)

    def plan(self) -> WholePlan:
        chosen = [switch for switch in self._held.values() if switch >= 0]
        return self._plan.after(self._switches, np.array(chosen, np.intp))

    def _make(self, switch: int) -> None:
        """The item's other switches now start from its new pair, and this one leads back."""
        loss, use = self._loss[switch], self._use[:, switch].copy()
        np.add.at(self.excess, self._switches.limits[:, switch], use)
        siblings = slice(self._first[switch], self._last[switch])
        self._loss[siblings] -= loss
        self._use[:, siblings] -= use[:, None]
        self._loss[switch], self._use[:, switch] = -loss, -use
        item = self._switches.rows[switch]
        self._held[item], self._target[switch] = self._target[switch], self._held.get(item, -1)
