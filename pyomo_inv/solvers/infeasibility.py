"""Why limits cannot be met: which of them conflict, and how far one must move."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from pyomo_inv.model.columns import LARGEST
from pyomo_inv.model.instance import Instance, process_of
from pyomo_inv.model.limits import TOLERANCE, Limit
from pyomo_inv.solvers.dual.problem import Problem, Row
from pyomo_inv.solvers.options import Options, Outcome
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.phrases import first_few
from pyomo_inv.support.progress import check_stop

_MOST_ADVISED = 3
_FIGURES = 6
# Advice that is further than this share from the proved least is given with that least beside it.
_NEAR = 1e-3
# A use that was hard to attain is hard to find again, so the advice adds its gap, kept within these shares.
_LEAST_HEADROOM, _MOST_HEADROOM = 1e-4, 1e-2
_OUT_OF_TIME, _INTERRUPTED = "The time ran out", "The search was interrupted"
_OWN_RESTRICTIONS = {"min_service", "min_fill_rate", "min_order", "max_order", "pack_size"}


class LeastUse(NamedTuple):
    """The least cost of a problem whose cost is one limit's use, and whose limits are the others."""

    bound: float  # proved; infinite if the other limits cannot be met
    attained: float | None  # by a policy that meets them
    room: float = 0.0  # the share to add to that, so that a solve under the new bound can be proved


RayTest = Callable[[Floats], bool]
Minimiser = Callable[[Problem], LeastUse]
_Question = TypeVar("_Question")
_Answer = TypeVar("_Answer")


def unreachable(instance: Instance, problem: Problem) -> str:
    """Why a limit allows nothing at all of what every policy has some of, or "" if none does."""
    for limit, row in zip(instance.limits.values(), problem.rows, strict=True):
        if row.bound > 0 or not len(row.members):
            continue
        if row.measure == "orders":
            return f"Limit {limit.name!r} allows no orders, but there is demand. It must be above 0."
        if row.measure in ("units_short", "stockout_chance") and _may_run_short(instance, problem)[row.members].any():
            advice = "below 1, such as 0.999" if limit.is_target else "above 0"
            return f"Limit {limit.name!r} allows no shortage at all, but demand varies. It must be {advice}."
    return ""


def infeasible_outcome(
    instance: Instance, problem: Problem, rays: list[Floats], is_ray: RayTest, minimise: Minimiser, options: Options
) -> Outcome:
    """The outcome of a search in which each of `rays` proved one node infeasible, and no node was left.

    The caller knows the kind of item. `is_ray` says whether some prices prove that the limits cannot be met, and
    `minimise` solves a problem over the same items, with little work. Neither is called once the time limit of
    `options` has passed, or after an interruption. The message then gives what is known so far, and says so.
    """
    inquiry = _Inquiry(list(instance.limits.values()), problem, options)
    ray = inquiry.fewest(rays[0], is_ray) if len(rays) == 1 else np.sum([ray / ray.sum() for ray in rays], axis=0)
    conflicting = np.flatnonzero(ray)
    cause = f"The {named(instance, conflicting)} cannot be met{' together' if len(conflicting) > 1 else ''}"
    if instance.columns.keys() & _OWN_RESTRICTIONS:
        cause += ", given each item's own restrictions"

    advised = np.sort(conflicting[np.argsort(-ray[conflicting])[:_MOST_ADVISED]])
    if advice := inquiry.advice(advised, np.arange(len(ray)), minimise):
        message = f"{cause}. With the other limits as they are, {advice}."
    elif len(conflicting) < len(ray) and (advice := inquiry.advice(advised, conflicting, minimise)):
        message = f"{cause}: {advice}. Other limits must move as well."
    else:
        message = f"{cause}." if inquiry.cut_short else f"{cause}. More than one limit must move."
    if inquiry.cut_short:
        message += f" {inquiry.cut_short} before the advice was complete."
    return Outcome(lower_bound=math.inf, message=message, interrupted=inquiry.cut_short == _INTERRUPTED)


def named(instance: Instance, numbers: Indices) -> str:
    """These limits as a phrase, to follow "the"."""
    names = list(instance.limits)
    shown = first_few([repr(names[number]) for number in numbers])
    return f"limit{'s' if len(numbers) > 1 else ''} {shown}"


def _may_run_short(instance: Instance, problem: Problem) -> Mask:
    """The items that no stock saves from every shortage."""
    if instance.demand_model == "normal":
        return problem.demand.deviation > 0
    # Even with no lead time, stock can run out between reviews, or one sale can be larger than all of it.
    exposed = (problem.gather(process_of(instance).review) > 0) | (instance.demand_model != "poisson")
    return (problem.demand.mean > 0) | exposed


class _Inquiry:
    """The searches that the advice takes, any of which may be the last that there is time for."""

    def __init__(self, limits: list[Limit], problem: Problem, options: Options) -> None:
        self._limits, self._problem, self._options = limits, problem, options
        self.cut_short = ""  # by what

    def fewest(self, ray: Floats, is_ray: RayTest) -> Floats:
        """The ray without the limits that its proof can do without."""
        for number in np.argsort(ray)[np.count_nonzero(ray == 0) :]:
            fewer = np.where(np.arange(len(ray)) == number, 0.0, ray)
            if self._ask(is_ray, fewer):
                ray = fewer
        return ray

    def advice(self, advised: Indices, kept: Indices, minimise: Minimiser) -> str:
        """How far each advised limit must move, under the other `kept` limits."""
        moves, rows = [], self._problem.rows
        for number in advised:
            others = [rows[other] for other in kept if other != number]
            if least := self._ask(minimise, replace(self._problem.with_objective(rows[number]), rows=others)):
                moves.append(_move(self._limits[number], rows[number], least))
        return ", or ".join(filter(None, moves))

    def _ask(self, search: Callable[[_Question], _Answer], question: _Question) -> _Answer | None:
        if self.cut_short:
            return None
        answer = None
        try:
            check_stop()
            answer = search(question) if self._options.seconds_left > 0 else None
            self.cut_short = "" if self._options.seconds_left > 0 else _OUT_OF_TIME
        except KeyboardInterrupt:
            self.cut_short = _INTERRUPTED
        return answer


def _move(limit: Limit, row: Row, least: LeastUse) -> str:
    """What to do with one limit, or "" if moving it alone is not known to help."""
    name = f"the {limit.name}" if limit.name in ("space", "budget", "service") else repr(limit.name)
    at_least, below = ("at most", "above") if limit.is_target else ("at least", "below")
    proved = _as_bound(limit, row, least.bound) if row.bound < least.bound < math.inf else None
    if least.attained is None:
        return "" if proved is None else f"{name} must move beyond {proved:.12g} (how far is not known)"
    if least.attained <= row.bound:
        return ""
    if _as_bound(limit, row, least.attained) is None:
        return f"{name} must be dropped"
    safe_use = _with_room(least.attained, least)
    enough = _as_bound(limit, row, safe_use)
    if enough is None:  # the room would take it out of its range
        enough = 0.0 if limit.is_target else LARGEST
    move = f"{name} must be {at_least} {enough:.12g}"
    if proved is None or safe_use - least.bound <= _NEAR * safe_use:
        return move
    return f"{move} to be safe (no policy exists much {below} {proved:.12g})"


def _with_room(use: float, least: LeastUse) -> float:
    size = max(use, 1.0)  # a scaled use of 1 is as large as the limit's terms, even where they sum to nearly 0
    gap = (use - least.bound) / size
    headroom = min(max(gap, _LEAST_HEADROOM), _MOST_HEADROOM) if gap > TOLERANCE else 0.0
    return use + max(least.room, headroom) * size


def _as_bound(limit: Limit, row: Row, use: float) -> float | None:
    """The bound that allows this scaled use, rounded to the safe side; None if the limit can have no such bound."""
    amount = use * row.scale
    if limit.is_target:
        return max(0.0, -_rounded_up(amount - 1)) if amount <= 1 + TOLERANCE / 2 else None
    return _rounded_up(amount) if amount <= LARGEST else None


def _rounded_up(value: float) -> float:
    """To a few figures. A hair above a round number counts as that number, since a limit has a tolerance."""
    unit = 10.0 ** (math.floor(math.log10(abs(value) or 1.0)) + 1 - _FIGURES)
    hair = abs(value) * TOLERANCE / 10
    return math.ceil((value - hair) / unit) * unit
