"""`generate`, which draws random instances."""

import math
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.instance import Instance, already_checked
from pyomo_inv.model.limits import standard_limit
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.memory import require_memory
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.phrases import suggestion
from pyomo_inv.support.progress import Progress

MOST_ITEMS = 10**7
# The paper's limits are about this multiple of what its policy uses, and its service target is this.
_PAPER_LIMIT_SHARE, _PAPER_SERVICE = 3.6, 0.75
_ITEMS_AT_ONCE = 250_000
# The measured peak of memory, for each item and again for each that is being solved.
_BYTES_AN_ITEM, _BYTES_TO_SOLVE_ONE = 250, 350


def _like_the_paper(size: int, random: np.random.Generator) -> dict[str, Floats]:
    """Whole numbers, uniform over the ranges of the paper's Table 1."""
    ranges = {
        "demand": (586, 824),
        "lead_time_demand": (48, 58),
        "lead_time_demand_sd": (2, 5),
        "order_cost": (21, 60),
        "holding_cost": (14, 19),
        "unit_cost": (174, 342),
        "backorder_cost": (6, 14),
        "goodwill_cost": (6, 14),
        "unit_space": (3, 14),
    }
    columns = {name: random.integers(low, high + 1, size).astype(float) for name, (low, high) in ranges.items()}
    return columns | {
        "price": np.round(1.3 * columns["unit_cost"], 1),
        "backorder_fraction": np.full(size, 0.5),
    }


def _unlike(size: int, random: np.random.Generator) -> dict[str, Floats]:
    """Demand over four orders of magnitude, unit cost over three and space over two."""

    def spread(low: float, high: float) -> Floats:
        return np.exp(random.uniform(math.log(low), math.log(high), size))

    demand, unit_cost = spread(10, 1e5), spread(1, 1e3)
    lead_time_demand = demand * random.uniform(1, 8, size) / 52
    columns = {
        "demand": demand,
        "lead_time_demand": lead_time_demand,
        "lead_time_demand_sd": lead_time_demand * random.uniform(0.1, 0.49, size),
        "order_cost": random.uniform(20, 100, size),
        "holding_cost": unit_cost * random.uniform(0.15, 0.3, size),
        "unit_cost": unit_cost,
        "price": unit_cost * random.uniform(1.1, 1.7, size),
        "backorder_cost": unit_cost * random.uniform(0.05, 0.4, size),
        "goodwill_cost": unit_cost * random.uniform(0.01, 0.2, size),
        "backorder_fraction": random.uniform(0, 1, size),
        "unit_space": spread(0.01, 1),
    }
    return {name: np.round(values, 4, out=values) for name, values in columns.items()}


FAMILIES = {"paper": _like_the_paper, "catalogue": _unlike}


def generate(
    size: int,
    *,
    seed: int = 0,
    family: str = "paper",
    limit_share: float | None = None,
    service: float | None = None,
    min_service: float | None = None,
) -> Instance:
    """Draw a random instance, with limits on space, budget and service.

    Args:
        size: The number of items, up to ten million. A million take about 0.3 GB of memory.
        seed: The same seed gives the same instance.
        family: "paper" draws similar items from the ranges of the paper's Table 1. "catalogue" draws items whose
            demands, costs and sizes differ a hundredfold or more.
        limit_share: The space and the budget, as a share of what the best policy uses without limits. Below 1, at
            least one of them binds. By default they are as loose as the paper's.
        service: The least mean cycle service. By default it is the paper's 0.75, or with `limit_share`, that of
            the best policy without limits.
        min_service: The least cycle service of each item.

    Returns:
        An instance whose items are named P1, P2 and so on.

    Raises:
        InputError: An argument is out of its range, or that many items do not fit in the free memory.

    >>> instance = generate(50, family="catalogue", limit_share=0.6)
    >>> len(instance), list(instance.limits)
    (50, ['space', 'budget', 'service'])
    """
    if not isinstance(size, Integral) or not 1 <= size <= MOST_ITEMS:
        raise InputError(f"The number of items must be a whole number from 1 to {MOST_ITEMS:,}, not {size!r}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
    if family not in FAMILIES:
        raise InputError(f"There is no family {family!r}. {suggestion(family, FAMILIES)}")
    if limit_share is not None and not (isinstance(limit_share, Real) and 0 < limit_share < math.inf):
        raise InputError(f"The limits' share must be above 0, not {limit_share!r}. Write 0.6 for 60%.")
    if service is not None:
        standard_limit("service", service)  # a bad one is refused before the work, not after
    needed = _BYTES_AN_ITEM * int(size) + _BYTES_TO_SOLVE_ONE * min(int(size), _ITEMS_AT_ONCE)
    require_memory(needed, f"An instance of {size:,} items", "Ask for fewer items.")

    with Progress("Generating") as progress:
        progress.update(0.0)
        columns = FAMILIES[family](size, np.random.default_rng(seed))
        floor = {} if min_service is None else {"min_service": min_service}
        used = _unlimited_use(columns, floor, progress)
        columns |= {name: np.full(size, float(value)) for name, value in floor.items()}
        share = _PAPER_LIMIT_SHARE if limit_share is None else limit_share
        space, budget = (float(f"{share * amount:.6g}") for amount in (used.space, used.budget))
        if service is None:
            service = _PAPER_SERVICE if limit_share is None else math.floor(used.service * 1000) / 1000
        progress.update(detail="names and limits")
        names = np.fromiter((f"P{number + 1}" for number in range(size)), object, size)
        return already_checked(names, columns).with_bounds(space=space, budget=budget, service=service)


class _Use(NamedTuple):
    space: float
    budget: float
    service: float


def _unlimited_use(columns: dict[str, Floats], floor: dict[str, float], progress: Progress) -> _Use:
    """What the best policy takes.

    Without limits the items are independent, so each part is checked and solved alone, which saves memory.
    """
    size = len(columns["demand"])
    space = budget = service = 0.0
    for span in spans(size, _ITEMS_AT_ONCE):
        part = {name: values[span] for name, values in columns.items()}
        solution = solve(Instance.from_table({**part, **floor}))
        if solution.interrupted:
            raise KeyboardInterrupt
        best = solution.per_item
        stock = np.maximum(best["peak_stock"], 0)
        space += (part["unit_space"] * stock).sum()
        budget += (part["unit_cost"] * stock).sum()
        service += best["cycle_service"].sum()
        progress.update(span.stop / size)
    return _Use(space, budget, service / size)
