"""The keywords that `plan` and `backtest` share in Python."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyomo_inv.data.history import History
from pyomo_inv.model.limits import STANDARD, Limit, standard_limit
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError


def catalogue_from_keywords(
    sales: Any,
    limits: Iterable[Limit],
    options: Mapping[str, Any],
    notes: Notes,
    replan_days: float | None,
    review_days: float | None,
    demand_model: str | None,
) -> Catalogue:
    """`options` has the bounds of the standard limits, which override named limits, and `read_history`'s keywords."""
    named = list(limits) if isinstance(limits, Iterable) else [limits]
    if not all(isinstance(limit, Limit) for limit in named):
        raise InputError(f"limits must be a list of Limits, not {limits!r}. Use Limit(name, measure, bound).")
    standard = {name: standard_limit(name, options[name]) for name in STANDARD if options.get(name) is not None}
    history = History.from_frame(sales, **{name: value for name, value in options.items() if name not in STANDARD})
    return Catalogue.of(
        history,
        [*(limit for limit in named if limit.name not in standard), *standard.values()],
        notes,
        replan_days=replan_days,
        review_days=review_days,
        demand_model=demand_model,
        skip_invalid=options.get("skip_invalid", False),
    )
