"""A solution at a glance: where the money goes, and which limits bind."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from pyomo_inv.support.arrays import Cells, Floats
from pyomo_inv.support.phrases import shortened

BLUE, ORANGE, GREY = "#1f5fa8", "#c8551b", "#667085"
_COST_COLORS = {"ordering": GREY, "holding": BLUE, "shortage": ORANGE}
_MOST_BARS = 15
_MOST_LETTERS = 24
_STYLE: Any = {"axes.spines.top": False, "axes.spines.right": False}


class LimitBar(NamedTuple):
    name: str
    share_used: float
    met: bool


class _NotebookFigure(Figure):
    """A figure that a notebook shows although pyplot has never been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def overview(title: str, items: Cells, costs: Mapping[str, Floats], limits: Sequence[LimitBar]) -> Figure:
    """`costs` has each item's ordering, holding and shortage cost."""
    with matplotlib.rc_context(_STYLE):
        panels = 2 if limits else 1
        figure = _NotebookFigure((5.5 * panels, 4.5), layout="constrained")
        figure.suptitle(title)
        _draw_costs(figure.add_subplot(1, panels, 1), items, costs)
        if limits:
            _draw_limits(figure.add_subplot(1, panels, 2), limits)
    return figure


def _draw_costs(axes: Any, items: Cells, parts: Mapping[str, Floats]) -> None:
    rows = np.argsort(-np.sum(list(parts.values()), axis=0), kind="stable")[:_MOST_BARS]
    left = np.zeros(len(rows))
    for part, color in _COST_COLORS.items():
        costs = parts[part][rows]
        # The normal model's holding cost can be negative, and then runs left from 0.
        axes.barh(np.arange(len(rows)), costs, left=np.where(costs < 0, 0.0, left), color=color, label=part)
        left += np.maximum(costs, 0.0)
    _name_bars(axes, items[rows].tolist())
    title = "Cost by item" if len(rows) == len(items) else f"The {len(rows)} costliest of {len(items):,} items"
    axes.set(title=title, xlabel="cost a year")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.locator_params(axis="x", nbins=4)
    axes.legend(frameon=False, loc="lower right")


def _draw_limits(axes: Any, uses: Sequence[LimitBar]) -> None:
    shown = sorted(uses, key=lambda use: use.share_used, reverse=True)[:_MOST_BARS]
    colors = [BLUE if use.met else ORANGE for use in shown]
    axes.barh(np.arange(len(shown)), [use.share_used for use in shown], color=colors)
    axes.axvline(1.0, color=GREY, linestyle="--")
    _name_bars(axes, [use.name for use in shown])
    title = "Limits" if len(shown) == len(uses) else f"The {len(shown)} tightest of {len(uses):,} limits"
    axes.set(title=title, xlabel="share used of what the limit allows")
    axes.xaxis.set_major_formatter(PercentFormatter(1.0))


def _name_bars(axes: Any, names: list[str]) -> None:
    # A name may have dollar signs in it, which are no formula.
    axes.set_yticks(np.arange(len(names)), [shortened(name, _MOST_LETTERS) for name in names], parse_math=False)
    axes.invert_yaxis()
