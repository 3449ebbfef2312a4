"""A cap on today's spending, which keeps the packs that save the most shortage for their cost."""

import math
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.instance import Instance
from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.diagnostics import HEADER, VALUE, Setting
from pyomo_inv.support.errors import InputError

# With more packs than this in all, those of a large order are valued several at a time.
_MOST_STEPS = 200_000
_FEWEST_STEPS_AN_ITEM = 8
_ROUNDING = 1e-9  # of a pack

# What `more` units are worth on top of `ordered`, for each of some rows: worth(rows, ordered, more).
Worth = Callable[[Indices, Floats, Floats], Floats]


class Steps(NamedTuple):
    """The orders cut into parts, each item's in turn. Its first part is its least order."""

    item: Indices
    packs_before: Floats
    packs: Floats


def check_cap(max_spend: float, instance: Instance) -> None:
    if isinstance(max_spend, bool) or not (isinstance(max_spend, Real) and 0 <= max_spend < math.inf):
        raise InputError(f"The most to spend must be a number from 0 up, not {max_spend!r}. Write it in digits.")
    if instance.unit_cost is None:
        raise InputError(
            "A cap on spending needs 'unit_cost'. Give "
            + Setting("columns", {"unit_cost": HEADER})
            + " or "
            + Setting("values", {"unit_cost": VALUE})
            + ".",
            code="missing-column",
            column="unit_cost",
        )


def within_cap(wanted: Floats, max_spend: float, instance: Instance, unit_cost: Floats, worth: Worth) -> Floats:
    """The orders, cut to whole packs that cost at most `max_spend`. None is left below its minimum order.

    Packs are bought in the order of their worth for the money. One that no longer fits is passed over for cheaper ones.
    """
    if wanted @ unit_cost <= max_spend:
        return wanted
    pack, pack_cost = instance.pack_size, instance.pack_size * unit_cost
    fewest = pack_range(instance.min_order, instance.max_order, pack)[0]
    steps = _steps(np.round(wanted / pack) * (unit_cost > 0), fewest)
    units = steps.packs * pack[steps.item]
    for_the_money = worth(steps.item, steps.packs_before * pack[steps.item], units) / (units * unit_cost[steps.item])
    ranking = np.argsort(-_never_rising(for_the_money, steps), kind="stable")

    bought, left = np.zeros(len(wanted)), max_spend
    for item, packs_before, packs in zip(*(part[ranking].tolist() for part in steps), strict=True):
        affordable = min(math.floor(left / pack_cost[item] + _ROUNDING), packs)
        if bought[item] == packs_before and packs_before + affordable >= fewest[item] and affordable > 0:
            bought[item] += affordable
            left -= affordable * pack_cost[item]
    return np.where(unit_cost > 0, bought * pack, wanted)


def _steps(packs: Floats, fewest: Floats) -> Steps:
    rows = np.flatnonzero(packs > 0)
    first = np.minimum(fewest[rows], packs[rows])
    rest = packs[rows] - first
    most = _MOST_STEPS if rest.sum() <= _MOST_STEPS else max(_MOST_STEPS // len(rows), _FEWEST_STEPS_AN_ITEM)
    stride = np.maximum(np.ceil(rest / most), 1.0)
    counts = 1 + np.ceil(rest / stride).astype(np.intp)

    place = np.repeat(np.arange(len(rows)), counts)
    turn = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[place]
    after = np.minimum(first[place] + turn * stride[place], packs[rows][place])
    before = np.where(turn == 0, 0.0, np.roll(after, 1))
    return Steps(rows[place], before, after - before)


def _never_rising(values: Floats, steps: Steps) -> Floats:
    """Rounding must not put a pack ahead of the one that it comes after."""
    of_each_item = np.split(values, np.flatnonzero(steps.packs_before == 0)[1:])
    return np.concatenate([np.minimum.accumulate(own) for own in of_each_item])
