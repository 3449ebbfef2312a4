"""What a unit of demand is worth: fill rates by value, the items that they show to be starved, and ABC classes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.limits import Limit
from pyomo_inv.support.arrays import Cells, Floats, Indices
from pyomo_inv.support.diagnostics import HEADER, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import suggestion
from pyomo_inv.tables.cells import parse
from pyomo_inv.tables.headers import words_of
from pyomo_inv.tables.vocabulary import pattern

UNITS, MARGIN, ABC = "units", "unit_margin", "abc"
# What a fill rate may be counted in, with the column that weighs a unit.
WEIGHTS = {UNITS: None, "cost": "unit_cost", "revenue": "price", "margin": MARGIN}

_ABC_HEADER = pattern("header_patterns.abc_class")
# An item is of the first class whose share of the value the larger items have not yet reached.
_CLASSES = {"A": 0.8, "B": 0.95, "C": np.inf}
# One fill rate is clearly below another if it leaves this many times as much unserved, and this much more.
_TIMES_AS_SHORT, _MORE_SHORT = 1.5, 0.01


class FillRates(NamedTuple):
    """The share of all demand that is served from stock. Each is None if it cannot be told."""

    by_units: float | None
    by_value: float | None


def counted_by(limit: Limit, basis: str) -> Limit:
    """A target on the fill rate that has no weight of its own, with that of this basis. Any other limit stays."""
    if basis not in WEIGHTS:
        raise InputError(
            f"A fill rate cannot be counted by {basis!r}. {suggestion(basis, WEIGHTS)}", code="bad-setting"
        )
    is_open = limit.measure == "fill_rate" and limit.weight is None
    return replace(limit, weight=WEIGHTS[basis]) if is_open else limit


def require_values(basis: str, columns: Mapping[str, Cells]) -> None:
    needed = {"cost": ["unit_cost"], "revenue": ["price"], "margin": ["price", "unit_cost"]}.get(basis, [])
    for name in (name for name in needed if name not in columns):
        fix = "Add that column, or name it with " + Setting("columns", {name: HEADER}) + "."
        raise InputError(f"A fill rate by {basis} needs {name!r}. " + fix, code="missing-column", column=name)


def value_basis(limits: Iterable[Limit], columns: Mapping[str, Cells]) -> str | None:
    """What "by value" means for these items: as a target counts it, or else by what is known of them."""
    weights = [limit.weight for limit in limits if limit.measure == "fill_rate"]
    known = [name for name in (*weights, "unit_cost", "price") if name in columns]
    return next((basis for name in known for basis, weight in WEIGHTS.items() if weight == name), None)


def unit_values(basis: str | None, columns: Mapping[str, Cells]) -> Floats | None:
    """Each item's weight on this basis. It is 0 for a cell that has no number, which is refused elsewhere."""
    name = WEIGHTS.get(basis or UNITS)
    return None if name is None else np.nan_to_num(parse(columns[name])[0], posinf=0.0)


def derived_columns(columns: Mapping[str, Cells], limits: Iterable[Limit]) -> dict[str, Cells]:
    """The margin and the ABC class, where a limit names one. A class that the table states is kept."""
    named = {name for limit in limits for name in (limit.weight, *limit.where)}
    derived: dict[str, Cells] = {}
    if MARGIN in named and {"price", "unit_cost"} <= columns.keys():
        derived[MARGIN] = np.maximum(columns["price"] - columns["unit_cost"], 0.0)
    if ABC in named and ABC not in columns and "demand" in columns:
        derived[ABC] = abc_classes(columns["demand"], columns)
    return derived


def header_of_classes(headers: Iterable[str]) -> str | None:
    """That of the user's own ABC classes, such as "ABC class". The shortest is the likeliest."""
    return min((header for header in headers if _ABC_HEADER.fullmatch(words_of(header))), key=len, default=None)


def abc_classes(demand: Floats, columns: Mapping[str, Cells]) -> Cells:
    """By the demand's cost, or else by its revenue or its units. Items of equal value get the same class."""
    values = unit_values(value_basis((), columns), columns)
    worth = np.maximum(demand * (1.0 if values is None else values), 0.0)
    ascending = np.sort(worth)
    in_larger_items = np.append(np.cumsum(ascending[::-1])[::-1], 0.0)[np.searchsorted(ascending, worth, "right")]
    share = np.where(worth > 0, in_larger_items / (worth.sum() or 1.0), 1.0)
    return np.array(list(_CLASSES), object)[np.searchsorted(list(_CLASSES.values()), share, "right")]


def fill_rates(demand: Floats, short: Floats, values: Floats | None) -> FillRates:
    by_value = None if values is None else share_served(float(short @ values), float(demand @ values))
    return FillRates(share_served(short.sum(), demand.sum()), by_value)


def share_served(missed: float, possible: float) -> float | None:
    return float(1 - missed / possible) if possible else None


def starved(demand: Floats, short: Floats, values: Floats | None) -> Indices:
    """If the two fill rates part, the items that pull the lower one down, with the one that does so most first."""
    by_units, by_value = fill_rates(demand, short, values)
    if values is None or by_units is None or by_value is None:
        return np.empty(0, np.intp)
    too_short = _TIMES_AS_SHORT * (1 - max(by_units, by_value)) + _MORE_SHORT
    if 1 - min(by_units, by_value) <= too_short:
        return np.empty(0, np.intp)
    lost = (short - too_short * demand) * (values if by_value < by_units else 1.0)
    rows = np.flatnonzero(lost > 0)
    return rows[np.argsort(-lost[rows], kind="stable")]
