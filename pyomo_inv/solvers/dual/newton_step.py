"""The Newton step for the prices, on a model of the dual that has its kinks as well as its curvature.

`best_step` tries a plain Newton step. If that crosses a kink, it scales the region to a unit cube, and maximises

    gradient·d − d·curvature·d/2 + Σₖ min(0, leadₖ + changeₖ·d),        lowest ≤ d ≤ lowest + 1.

Write leadₖ + changeₖ·d = aheadₖ − behindₖ, both ≥ 0, and give each kink a share from 0 to 1. At the maximum,

    curvature·d = gradient + Σₖ shareₖ·changeₖ,        shareₖ·aheadₖ = 0,        (1 − shareₖ)·behindₖ = 0.

Newton's method solves these with the two zeros replaced by a target that falls. Each kink's unknowns are eliminated
by hand, so an iteration solves a system of the size of d, however many kinks there are. That is why a general
solver is not used. The cube's sides are kinks too steep to cross.

See Mehrotra (1992), "On the implementation of a primal-dual interior point method", SIAM J. Optimization 2(4), and
section 16.6 of Nocedal and Wright (2006), Numerical Optimization.
"""

from typing import NamedTuple

import numpy as np

from pyomo_inv.solvers.dual.function import Kinks
from pyomo_inv.support.arrays import Floats, Indices

_MOST_ITERATIONS = 60
_PRECISION = 1e-14
# A move stops this far along the way to the edge, so that the iterate stays inside.
_TO_THE_EDGE = 0.9995
# A pull to zero, as a share of a variable's steepest slope. It keeps the step from drifting where nothing is gained.
_RIDGE = 1e-10
_NOT_ZERO = 1e-200
_MOST_GUESSES = 6  # at which prices stop at a side of the region, before the plain step is given up
_FIRST_KINKS = 200  # the nearest, with which a step is first tried


class DualModel(NamedTuple):
    """The dual near some prices."""

    excess: Floats
    curvature: Floats
    kinks: Kinks


class Step(NamedTuple):
    change: Floats  # in the prices
    gain: float  # in the bound, by the model
    shares: Floats  # for each kink, how much of its item is at the rival point after the step


def best_step(model: DualModel, lowest: Floats, highest: Floats) -> Step:
    """Maximise excess·d − d·curvature·d/2 + Σ weight·min(0, lead + change·d) over lowest ≤ d ≤ highest."""
    kinks = model.kinks
    change = _plain_newton_step(model, lowest, highest)
    shares = np.zeros(len(kinks.lead))
    if change is None or (kinks.lead + kinks.change @ change < 0).any():
        change, shares = _kinked_step(model, lowest, highest)
    jumps = kinks.weight @ np.minimum(kinks.lead + kinks.change @ change, 0.0)
    return Step(change, float(change @ (model.excess - 0.5 * model.curvature @ change) + jumps), shares)


def _plain_newton_step(model: DualModel, lowest: Floats, highest: Floats) -> Floats | None:
    """The step that ignores the kinks, if a few guesses find which prices stop at their lowest or highest."""
    at_lowest = (lowest == 0) & (model.excess <= 0)
    at_highest = (highest == 0) & (model.excess > 0)
    for _ in range(_MOST_GUESSES):
        change = np.where(at_lowest, lowest, np.where(at_highest, highest, 0.0))
        free = ~(at_lowest | at_highest)
        wanted = model.excess - model.curvature @ change
        try:
            change[free] = np.linalg.solve(model.curvature[free][:, free], wanted[free])
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(change).all():
            return None
        slope = model.excess - model.curvature @ change
        next_lowest = (at_lowest & (slope <= 0)) | (change < lowest)
        next_highest = (at_highest & (slope >= 0)) | (change > highest)
        if (next_lowest == at_lowest).all() and (next_highest == at_highest).all():
            return change
        at_lowest, at_highest = next_lowest, next_highest
    return None


def _kinked_step(model: DualModel, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """Solve with the nearest kinks alone, and again with more for as long as the step crosses others."""
    kinks = model.kinks
    reach = -np.minimum(kinks.change * lowest, kinks.change * highest).sum(1)  # the most that a lead can fall
    within_reach = np.flatnonzero(kinks.lead < reach)
    used = within_reach[np.argsort(kinks.lead[within_reach] / reach[within_reach])[:_FIRST_KINKS]]
    shares = np.zeros(len(kinks.lead))
    while True:  # `used` grows each time, so this ends
        change, shares[used] = _step_with(model, used, lowest, highest)
        moves = kinks.change @ change
        missed = kinks.lead + moves < 0
        missed[used] = False
        if len(used) == len(within_reach) or not missed.any():
            return change, shares
        used = np.union1d(used, np.flatnonzero(kinks.lead + 2 * moves < 0))  # the next step may go further


def _step_with(model: DualModel, used: Indices, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """The best step, and the kinks' shares, if these were the only kinks."""
    kinks, weight = model.kinks, model.kinks.weight[used]
    width = highest - lowest  # in units of its width, the box is a unit cube
    function = KinkedQuadratic(
        model.excess * width,
        model.curvature * width * width[:, None],
        kinks.lead[used] * weight,
        kinks.change[used] * width * weight[:, None],
    )
    corner = lowest / np.where(width > 0, width, 1.0)
    step, shares = maximise(function, corner)
    change = np.clip(step * width, lowest, highest)
    return np.where(step == corner, lowest, np.where(step == corner + 1, highest, change)), shares


class KinkedQuadratic(NamedTuple):
    gradient: Floats
    curvature: Floats
    leads: Floats
    changes: Floats  # a row a kink


class _Iterate(NamedTuple):
    """The unknowns, or a direction in them."""

    step: Floats  # d
    shares: Floats  # two rows: each kink's share, and what that lacks of 1
    distances: Floats  # two rows: ahead, and behind

    @property
    def duality(self) -> float:
        """The mean of the products that are zero at the maximum."""
        return float((self.shares * self.distances).mean())

    def longest_move(self, direction: "_Iterate") -> float:
        """How much of the direction, up to all of it, leaves no share or distance negative."""
        fastest_fall = -min((direction.shares / self.shares).min(), (direction.distances / self.distances).min())
        return 1 / max(float(fastest_fall), 1.0)

    def moved(self, direction: "_Iterate", length: float) -> "_Iterate":
        return _Iterate(*(now + length * change for now, change in zip(self, direction, strict=True)))


def maximise(function: KinkedQuadratic, lowest: Floats) -> tuple[Floats, Floats]:
    """The best d in the cube, and each kink's share: 0 if d stops short of it, 1 if d passes it. The cube holds 0."""
    kinks, size = len(function.leads), len(lowest)
    walled, steepness = _with_walls(function, lowest)
    scale = np.abs(walled.changes).sum(1)
    iterate = _Iterate(np.zeros(size), np.full((2, len(scale)), 0.5), np.stack([walled.leads + scale, scale]))
    enough = _PRECISION * np.median(steepness) / len(scale)
    for _ in range(_MOST_ITERATIONS):
        if iterate.duality < enough:
            break
        try:
            iterate = _improved(walled, iterate)
        except np.linalg.LinAlgError:  # so near the end that rounding has taken over
            break

    share, ahead = iterate.shares[0], iterate.distances[0]
    share = np.where(share * scale > ahead, share, 0.0)  # of the two, the smaller is on its way to zero
    at_lowest, at_highest = share[kinks:].reshape(2, size) > 0
    return np.where(at_lowest, lowest, np.where(at_highest, lowest + 1, iterate.step)), share[:kinks]


def _with_walls(function: KinkedQuadratic, lowest: Floats) -> tuple[KinkedQuadratic, Floats]:
    """The function with a kink for each side of the cube, twice as steep as anything in it; and those slopes."""
    gradient, curvature, leads, changes = function
    steepness = 2 * (np.abs(gradient) + np.abs(changes).sum(0) + np.abs(curvature).sum(0))
    ridge = np.where(steepness > 0, _RIDGE * steepness, steepness.max() + _NOT_ZERO)
    steepness += 2 * ridge
    walled = KinkedQuadratic(
        gradient,
        curvature + np.diag(ridge),
        np.concatenate([leads, -lowest * steepness, (lowest + 1) * steepness]),
        np.concatenate([changes, np.diag(steepness), -np.diag(steepness)]),
    )
    return walled, steepness


def _improved(function: KinkedQuadratic, iterate: _Iterate) -> _Iterate:
    """Predict with targets of zero, and let how far that gets set the targets of the move that is made."""
    system = _NewtonSystem(function, iterate)
    predictor = system.direction(targets=0.0)
    length = iterate.longest_move(predictor)
    duality = iterate.duality
    centring = (iterate.moved(predictor, length).duality / duality) ** 3
    corrector = system.direction(targets=centring * duality - length * predictor.shares * predictor.distances)
    return iterate.moved(corrector, _TO_THE_EDGE * iterate.longest_move(corrector))


class _NewtonSystem:
    """The conditions for a maximum, made linear at an iterate."""

    def __init__(self, function: KinkedQuadratic, iterate: _Iterate) -> None:
        gradient, curvature, leads, changes = function
        self._changes, self._iterate = changes, iterate
        self._imbalance = gradient + iterate.shares[0] @ changes - curvature @ iterate.step
        self._leads = leads + changes @ iterate.step
        self._ratios = iterate.distances / iterate.shares
        self._ease = 1 / (self._ratios[0] + self._ratios[1])  # how fast a share rises as its lead falls
        self._matrix = curvature + (changes.T * self._ease) @ changes

    def direction(self, targets: Floats | float) -> _Iterate:
        """Towards share × distance = target, for both rows."""
        wanted_distances = targets / self._iterate.shares
        wanted_rise = self._ease * (wanted_distances[0] - wanted_distances[1] - self._leads)
        step = np.linalg.solve(self._matrix, self._imbalance + wanted_rise @ self._changes)
        rise = wanted_rise - self._ease * (self._changes @ step)
        shares = np.array([rise, -rise])
        return _Iterate(step, shares, wanted_distances - self._iterate.distances - self._ratios * shares)
