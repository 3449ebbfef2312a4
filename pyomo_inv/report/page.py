"""One self-contained page about a plan, for a manager. Its words and markup are in `templates/solution.html`."""

import base64
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.item_checks import unsolvable_faults
from pyomo_inv.model.solution import LimitUse, Solution, warning_labels
from pyomo_inv.report.wording import item_formats, limit_amount, limit_bound, limit_name, scope, service, worth
from pyomo_inv.studies.frontier import default_range, frontier, spaced
from pyomo_inv.support.phrases import amount, ballpark, counted, money, percent, rate, shortened

LETTERS_OF_A_NAME = 120

# With the templates' cut of long texts, these keep the page under 5 MB.
_MOST_ITEMS = 2000
_MOST_LIMITS = 300
_MOST_CURVES = 12
_MOST_WARNINGS = 30

_POINTS_ON_A_CURVE = 9
_GAP_OF_A_POINT = 1e-4  # far less than a pixel
_SECONDS_A_POINT = 2

_COST_MEANINGS = {"ordering_cost": "Placing orders", "holding_cost": "Holding stock", "shortage_cost": "Running short"}


def render(template: str, **values: Any) -> str:
    """The page made from a file in `templates/`. A value that it uses and is not given is an error."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pyomo_inv.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=amount, money=money, percent=percent, shortened=_shortened, bar_width=_bar_width, svg_address=_address
    )
    environment.filters.update(
        counted=counted, limit_name=limit_name, rate=rate, service=service, scope=scope, ballpark=ballpark
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    return environment


def _shortened(text: str, letters: int = LETTERS_OF_A_NAME) -> str:
    return shortened(text, letters)


def _bar_width(share: float) -> str:
    return f"{min(max(share, 0.0), 1.0):.1%}"


def _address(svg: bytes) -> str:
    """As an image, a drawing is in the page but can run nothing there."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


class Excerpt(NamedTuple):
    """As many entries of a list as the page has room for."""

    shown: Sequence[Any]
    total: int


class CostPart(NamedTuple):
    meaning: str
    cost: float
    share: float


class LimitCard(NamedTuple):
    name: str
    used: str
    bound: str
    share: float  # how full its bar is
    worth: str
    binding: bool


class Curve(NamedTuple):
    name: str
    svg: bytes


class Cell(NamedTuple):
    value: float  # to sort by
    text: str


class ItemRow(NamedTuple):
    item: str
    cells: Sequence[Cell]
    warning: str = ""
    description: str = ""
    row: int | None = None  # its place in a plan whose page has its details


def report_html(solution: Solution, template: str = "solution.html", **more: Any) -> str:
    """The page about a solution.

    A `template` that extends the default one gets the values `more` as well. One that has the name of a part of the
    default page, such as `curves`, takes its place, and that part is not worked out.
    """
    parts: dict[str, Callable[[Solution], Any]] = {
        "cost_parts": _cost_parts,
        "limits": limit_cards,
        "curves": _curves,
        "warnings": lambda solution: Excerpt(solution.warnings[:_MOST_WARNINGS], len(solution.warnings)),
        "headers": lambda solution: list(item_formats(solution)),
        "rows": lambda solution: Excerpt(_costliest_rows(solution), len(solution.instance)),
    }
    own = {name: part(solution) for name, part in parts.items() if solution.per_item and name not in more}
    model = {"demand_model": solution.instance.demand_model, "review_days": solution.instance.review_days}
    return render(template, solution=solution, **model, **own, **more)


def limit_cards(solution: Solution) -> Excerpt:
    uses = _by_worth(solution)
    return Excerpt([_limit_card(solution.instance, use) for use in uses[:_MOST_LIMITS]], len(uses))


def _curves(solution: Solution) -> Excerpt:
    binding = [use.name for use in _by_worth(solution) if use.shadow_price]
    return Excerpt([_curve(solution.instance, name) for name in binding[:_MOST_CURVES]], len(binding))


def _cost_parts(solution: Solution) -> list[CostPart]:
    costs = {meaning: getattr(solution, name) for name, meaning in _COST_MEANINGS.items()}
    costs |= {"Buying the goods": solution.purchase_cost} if solution.purchase_cost else {}
    # The normal model's holding cost is below zero where it abandons items.
    whole = sum(max(cost, 0.0) for cost in costs.values()) or 1.0
    return [CostPart(meaning, cost, max(cost, 0.0) / whole) for meaning, cost in costs.items()]


def _by_worth(solution: Solution) -> list[LimitUse]:
    """By the saving from relaxing each by the same share."""

    def saving(use: LimitUse) -> float:
        room = 1 - use.bound if solution.instance.limits[use.name].is_target else use.bound
        return (use.shadow_price or 0.0) * room

    return sorted(solution.limits.values(), key=saving, reverse=True)


def _limit_card(instance: Instance, use: LimitUse) -> LimitCard:
    limit = instance.limits[use.name]
    return LimitCard(
        limit_name(use.name),
        used=limit_amount(limit, use.used),
        bound=limit_bound(limit),
        share=use.used if limit.is_target else use.used / (use.bound or 1.0),
        worth=worth(limit, use),
        binding=bool(use.shadow_price),
    )


def _curve(instance: Instance, name: str) -> Curve:
    from pyomo_inv.report.plots import frontier_svg  # matplotlib is slow to load, and not every page has curves

    # Fractions are quicker and give a smooth curve, but only the normal model has them.
    whole_units = not model_of(instance).is_normal
    if not whole_units and unsolvable_faults(instance, whole_units=False):  # only the packs keep some Q above zero
        instance = instance.with_columns(min_order=np.maximum(instance.min_order, instance.pack_size))
    limit = instance.limits[name]
    bounds = spaced(limit, *default_range(instance, name, _SECONDS_A_POINT), _POINTS_ON_A_CURVE, instance)
    points = frontier(instance, name, bounds, gap=_GAP_OF_A_POINT, time_limit=_SECONDS_A_POINT, whole_units=whole_units)
    return Curve(name, frontier_svg(limit, points))


def _costliest_rows(solution: Solution) -> list[ItemRow]:
    columns = [(solution.per_item[name], form) for name, form in item_formats(solution).values()]
    labels = warning_labels(solution)
    rows = []
    for row in np.argsort(-solution.per_item["cost"], kind="stable")[:_MOST_ITEMS]:
        cells = [Cell(values[row], format(values[row], form)) for values, form in columns]
        rows.append(ItemRow(solution.instance.items[row], cells, labels[row]))
    return rows
