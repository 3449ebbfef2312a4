"""Figures and verdicts in plain words, for the terminal and the report."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_inv.model.limits import Limit
from pyomo_inv.model.solution import LimitUse, Solution
from pyomo_inv.model.values import UNITS
from pyomo_inv.solvers.options import SOME_INTERVALS
from pyomo_inv.support.phrases import amount, counted, money, percent, rate, roughly
from pyomo_inv.support.time_units import DAYS

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TYPED_DIGITS = 6  # a bound with more was worked out
_LIMIT_NAMES = {"fill_rate": "fill rate", "max_orders": "orders a year"}


def day(date: np.datetime64) -> str:
    """As in "3 Mar 2025", which no country reads as another day."""
    year, month, number = map(int, str(date).split("-"))
    return f"{number} {_MONTHS[month - 1]} {year}"


def duration(days: float) -> str:
    if days > 10 * DAYS["year"]:
        return "over 10 years"
    unit = next((unit for unit in ("year", "month", "week") if days >= 3 * DAYS[unit]), "day")
    return counted(round(days / DAYS[unit]), unit) if days >= 1 else "under a day"


def limit_name(name: str) -> str:
    """The standard limits' names are keywords. The user's own stay as they are."""
    return _LIMIT_NAMES.get(name, name)


def limit_amount(limit: Limit, value: float) -> str:
    """A use or a bound of `limit`, in its own terms. It is rough, unless the user gave the bound more closely."""
    rough, close = (rate, percent) if limit.is_target else (roughly, amount)
    is_typed = float(f"{limit.bound:.{_TYPED_DIGITS}g}") == limit.bound
    if is_typed and rough(limit.bound) != close(limit.bound, _TYPED_DIGITS):
        return close(value, _TYPED_DIGITS)
    return rough(value)


def limit_amounts(limit: Limit, values: Sequence[float]) -> list[str]:
    """Several bounds of `limit`, as roughly as still tells them apart."""
    texts = [limit_amount(limit, value) for value in values]
    if len(set(texts)) == len(set(values)):
        return texts
    return [(percent if limit.is_target else amount)(value, _TYPED_DIGITS) for value in values]


def limit_bound(limit: Limit) -> str:
    return f"{'at least' if limit.is_target else 'at most'} {limit_amount(limit, limit.bound)}"


def item_formats(solution: Solution) -> dict[str, tuple[str, str]]:
    """The columns of a table of items for a person: each one's heading, its name in `per_item` and its format."""
    whole = all((solution.per_item[name] % 1 == 0).all() for name in ("order_quantity", "reorder_point"))
    units = ",.0f" if whole else ",.2f"
    return {
        "order quantity": ("order_quantity", units),
        "reorder point": ("reorder_point", units),
        "safety stock": ("safety_stock", "z,.0f" if solution.per_item["order_quantity"].max() >= 100 else "z,.1f"),
        "cycle service": ("cycle_service", ".1%"),
        "fill rate": ("fill_rate", ".1%"),
        "cost a year": ("cost", ",.2f"),
    }


def proof(solution: Solution) -> str:
    """What is proved about the cost, or "" if nothing is."""
    if solution.gap is None or solution.lower_bound is None:
        return ""
    proved = f"Proved{scope(solution)}: no policy that meets the limits costs less"
    if solution.gap < 1e-9:
        return f"{proved}."
    bound = solution.lower_bound
    least = money(math.floor(100 * bound) / 100) if abs(bound) >= 1 else amount(bound, 10)  # never rounded up a cent
    return f"{proved} than {least}, a gap of {percent(solution.gap, 2)}."


def scope(solution: Solution) -> str:
    """What a proof is limited to, to follow the word "proved"."""
    is_limited = any(found.code == SOME_INTERVALS for found in solution.diagnostics)
    return " among the suppliers' intervals that were tried" * is_limited


def fill_rates(by_units: float | None, by_value: float | None, basis: str | None) -> str:
    """As in "97% by units and 78.2% by cost"."""
    known = {UNITS: by_units, basis: by_value}
    return " and ".join(f"{rate(share)} by {name}" for name, share in known.items() if share is not None)


def service(solution: Solution) -> str:
    """A sentence on the model's fill rates, or "" if there is no demand."""
    shares = fill_rates(solution.fill_rate_by_units, solution.fill_rate_by_value, solution.value_basis)
    return shares and f"Its fill rate is {shares}."


def worth(limit: Limit, use: LimitUse) -> str:
    """What relaxing a limit would save, or by how much it is broken."""
    if not use.met:
        return f"broken by {percent(-use.slack, 3) if limit.is_target else roughly(-use.slack)}"
    if use.shadow_price is None:
        return "met"
    if not use.shadow_price:
        return "does not bind"
    if limit.is_target:
        return f"0.1 percentage point lower saves about {roughly(use.shadow_price / 1000)} a year"
    unit = "order" if limit.measure == "orders" and limit.weight is None else "unit"
    return f"one more {unit} saves about {roughly(use.shadow_price)} a year"
