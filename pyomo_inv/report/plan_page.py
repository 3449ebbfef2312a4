"""The page of a plan: today's orders, what needs a look, the promise, and each item's sales and forecast."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.data.history import MONTHS_IN, History
from pyomo_inv.planning.evidence import Evidence
from pyomo_inv.planning.plan import Plan, term_costs_of
from pyomo_inv.planning.today import Today
from pyomo_inv.report.item_stories import Stories
from pyomo_inv.report.page import LETTERS_OF_A_NAME, Cell, Excerpt, ItemRow, limit_cards, report_html
from pyomo_inv.report.promise_wording import assumptions, choice_of_forecast, untested_demand
from pyomo_inv.report.sources_wording import understood
from pyomo_inv.report.supplier_wording import terms_topic, waiting_topic
from pyomo_inv.report.today_wording import NO_SUPPLIER, Topic, alert_topics, orders_topic
from pyomo_inv.report.wording import day
from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.diagnostics import Wording
from pyomo_inv.support.phrases import amount, joined_labels, money, rate, shortened, units
from pyomo_inv.tables.cells import rows_named

_MOST_BYTES = 4_800_000
_MOST_ITEMS = 1500  # halved until the page fits
_SHARE_FOR_ORDERS, _SHARE_FOR_AN_ALERT = 1 / 2, 1 / 15
_MOST_PERIODS_BACK, _MOST_PERIODS_AHEAD = 104, 52
_BAND = 0.8


class Line(NamedTuple):
    """A row of one of today's lists."""

    row: int  # the item's, in the plan
    item: str
    description: str
    cells: list[str]


class SupplierLines(NamedTuple):
    name: str
    total: str
    lines: list[Line]


class Listing(NamedTuple):
    topic: Topic
    columns: list[tuple[str, str, bool]]  # each one's name and heading, and whether it is text
    groups: list[SupplierLines]
    lines: Excerpt


def plan_html(plan: Plan, wording: Wording = str) -> str:
    """One file that stands alone. Of a large catalogue it has the items that matter most, and says so."""
    if plan.evidence is None:
        return report_html(plan.solution)
    room, stories = _MOST_ITEMS, Stories(plan)
    while len((page := _Page(plan, plan.evidence, stories, room, wording).html()).encode()) > _MOST_BYTES and room > 1:
        room //= 2
    return page


@dataclass(frozen=True, eq=False)
class _Page:
    plan: Plan
    evidence: Evidence
    stories: Stories
    room: int  # the most items to show
    wording: Wording

    def html(self) -> str:
        plan, history = self.plan, self.plan.history
        return report_html(
            plan.solution,
            "plan.html",
            history=history,
            start=None if history.start is None else day(history.plan_start),
            today=plan.today,
            orders=self._orders,
            alerts=self._alerts,
            waiting=plan.today and waiting_topic(plan.today),
            terms=terms_topic(term_costs_of(plan)),
            most_suppliers=int(self.room * _SHARE_FOR_ORDERS),
            evidence=self.evidence,
            expected=" and ".join(f"{rate(each.expected)} by {basis}" for basis, each in self.evidence.overall.items()),
            assumptions=assumptions(self.evidence.assumes),
            how_forecast=f"{choice_of_forecast(self.evidence)} {untested_demand(self.evidence)}",
            delivered=_delivered(self.evidence),
            limits=self._limits(),
            curves=Excerpt([], 0),  # in whole units they take far longer than the plan
            headers=list(self._item_columns),
            rows=Excerpt(self._item_rows(), len(history.items)),
            band=_BAND,
            sources=[understood(account, plan.diagnostics, self.wording) for account in plan.sources],
            data={
                "periods": self._period_labels(),
                "items": self._details(),
                "past": _past_plans(self.evidence, history),
            },
        )

    @cached_property
    def _orders(self) -> Listing | None:
        today = self.plan.today
        return None if today is None else self._by_supplier(today, orders_topic(today))

    @cached_property
    def _alerts(self) -> list[Listing]:
        listings = []
        for topic in alert_topics(self.plan.today) if self.plan.today else []:
            lines = self._lines(topic, np.arange(min(topic.size, int(self.room * _SHARE_FOR_AN_ALERT))))
            listings.append(_listing(topic, [SupplierLines("", "", lines)]))
        return listings

    def _by_supplier(self, today: Today, topic: Topic) -> Listing:
        """The dearest lines, each under its supplier's whole total."""
        dearest = np.lexsort((-today.lines["quantity"], -today.lines["value"]))
        shown = np.sort(dearest[: int(self.room * _SHARE_FOR_ORDERS)])
        lines, suppliers = self._lines(topic, shown), today.suppliers
        ends = np.searchsorted(shown, np.cumsum(suppliers["lines"]))
        nameless = NO_SUPPLIER if any(suppliers["supplier"]) else ""
        spans = zip(suppliers["supplier"], suppliers["value"], [0, *ends], ends, strict=False)
        groups = [
            SupplierLines(name or nameless, "" if today.total is None else money(value), lines[start:end])
            for name, value, start, end in spans
            if end > start
        ]
        return _listing(topic, groups)

    def _lines(self, topic: Topic, places: Indices) -> list[Line]:
        items, descriptions = (topic.columns[name][places] for name in ("item", "description"))
        rows, figures = rows_named(items, self.plan.history.items).tolist(), _without_names(topic)
        return [Line(*line) for line in zip(rows, items, descriptions, map(figures.texts, places), strict=True)]

    def _limits(self) -> Excerpt:
        """A target is shown with the promise, as it was asked, and not at the bound that calibration gave the model."""
        solution = self.plan.solution
        uses = {name: use for name, use in solution.limits.items() if not solution.instance.limits[name].is_target}
        return limit_cards(replace(solution, limits=uses))

    @cached_property
    def _shown(self) -> Indices:
        """The items in today's lists and then the costliest, in the order of their cost."""
        listings = filter(None, [self._orders, *self._alerts])
        listed = [line.row for listing in listings for line in listing.lines.shown]
        by_cost = np.argsort(-self.plan.solution.per_item["cost"], kind="stable")
        is_listed = np.isin(by_cost, listed)
        return by_cost[is_listed | (np.cumsum(~is_listed) <= self.room - is_listed.sum())]

    @cached_property
    def _item_columns(self) -> dict[str, tuple[Floats, Callable[[float], str]]]:
        figures, history = self.plan.solution.per_item, self.plan.history
        a_period = figures["demand"] / history.periods_a_year
        columns: dict[str, tuple[Floats, Callable[[float], str]]] = {
            f"forecast a {history.period_name}": (a_period, lambda mean: amount(round(mean, 3), 2)),
            "reorder point": (figures["reorder_point"], units),
            "order quantity": (figures["order_quantity"], units),
        }
        if self.plan.today:
            columns |= {"on hand": (figures["on_hand"], units), "order now": (figures["order_now"], units)}
        fill_rate = np.where(self.plan.solution.instance.stocked, figures["fill_rate"], -1.0)
        return columns | {
            "fill rate": (fill_rate, lambda share: "-" if share < 0 else f"{share:.1%}"),
            "cost a year": (figures["cost"], money),
        }

    def _item_rows(self) -> list[ItemRow]:
        solution = self.plan.solution
        remarks = joined_labels({**self.plan.flags, **solution.flagged}, len(solution.instance))
        return [
            ItemRow(
                solution.instance.items[row],
                [Cell(values[row], form(values[row])) for values, form in self._item_columns.values()],
                remarks[row],
                self.plan.items.description[row],
                row,
            )
            for row in self._shown.tolist()
        ]

    @cached_property
    def _periods(self) -> Indices:
        """Those that an item's chart spans, counted from the history's first."""
        end, ahead = self.plan.history.periods, min(self.plan.forecast.season.shape[1], _MOST_PERIODS_AHEAD)
        return np.arange(max(end - _MOST_PERIODS_BACK, 0), end + ahead)

    def _period_labels(self) -> list[str]:
        history = self.plan.history
        starts = self._periods + 1 if history.start is None else history.first_day(self._periods)
        return [_label(start, history) for start in starts]

    def _details(self) -> dict[int, dict[str, Any]]:
        """What a click on each item shows."""
        history, forecast, rows = self.plan.history, self.plan.forecast, self._shown
        first, ahead = self._periods[0], self._periods[-1] + 1 - history.periods
        sales, observed = history.sales[rows][:, first:].toarray(), history.observed[rows, first:]
        mean = forecast.level[rows, None] * forecast.season[rows]
        low, high = forecast.band(rows, _BAND)
        return {
            row: {
                "name": shortened(history.items[row], LETTERS_OF_A_NAME),
                "description": shortened(self.plan.items.description[row], LETTERS_OF_A_NAME),
                "sales": _short(sales[at]),
                "unobserved": np.flatnonzero(~observed[at]).tolist(),
                **{name: _short(each[at, :ahead]) for name, each in (("mean", mean), ("low", low), ("high", high))},
                "why": self.stories.of(row),
            }
            for at, row in enumerate(rows.tolist())
        }


def _listing(topic: Topic, groups: list[SupplierLines]) -> Listing:
    columns = [(name, field.heading, field.form is None) for name, field in _without_names(topic).fields.items()]
    return Listing(topic, columns, groups, Excerpt([line for group in groups for line in group.lines], topic.size))


def _without_names(topic: Topic) -> Topic:
    """On the page an item's name and description are one cell, which opens its details."""
    fields = {name: field for name, field in topic.fields.items() if name not in ("item", "description")}
    return topic._replace(fields=fields)


def _delivered(evidence: Evidence) -> float | None:
    """The fill rate of all the replayed plans together."""
    demand = sum(window.demand for window in evidence.windows)
    return sum(window.demand * (window.delivered or 0.0) for window in evidence.windows) / demand if demand else None


def _past_plans(evidence: Evidence, history: History) -> dict[str, Any]:
    promise = evidence.fill_rate
    return {
        "starts": [_label(window.start, history) for window in evidence.windows],
        "delivered": [window.delivered for window in evidence.windows],
        "promised": promise.expected if promise.target is None else promise.target,
    }


def _label(start: Any, history: History) -> str:
    """A period by its first day, or by its number if the history has no dates."""
    if history.start is None:
        return f"period {start}"
    date = day(np.datetime64(start))
    return date.removeprefix("1 ") if history.period in MONTHS_IN else date


def _short(values: Floats) -> list[float]:
    """As closely as a chart can show them, since digits are most of the page's size."""
    return [round(value) if value >= 100 or value % 1 == 0 else round(value, 2) for value in values.tolist()]
