"""Why an item's r, Q and order are what they are, in sentences that its own figures fill in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.evaluation import evaluate
from pyomo_inv.model.instance import Instance, rows_of
from pyomo_inv.model.limits import LimitRow
from pyomo_inv.model.measures import economic_quantity
from pyomo_inv.planning.plan import BELOW_SALES, BEYOND_SALES, Plan
from pyomo_inv.planning.suppliers.purchases import NEEDED
from pyomo_inv.planning.today import Today
from pyomo_inv.report.wording import duration, limit_name
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.phrases import amount, counted, first_few, money, rate, shortened, units
from pyomo_inv.support.time_units import DAYS

_MOST_LIMITS_NAMED = 3
_LETTERS_OF_A_LIMIT = 40
_NOTABLE_LIFT = 0.1
_FLAG_MEANINGS = {
    "late start": "The time before it came on sale does not count.",
    "stopped": "It has stopped selling.",
    "likely stock-out": "A run of zeros looks like a stock-out, and does not count.",
    "one-off order": "One sale was far larger than the rest.",
    "forecast overridden": "The forecast is the planner's own.",
    "like another": "It is new, so its forecast leans on that of the item which it is like.",
}


@dataclass(frozen=True, eq=False)
class Stories:
    plan: Plan

    def of(self, row: int) -> list[tuple[str, str]]:
        """A heading and a paragraph for each of the plan's decisions on one item."""
        if not self._instance.stocked[row]:
            reason = (
                "It is discontinued, replaced, a kit, or not to be bought"
                if "discontinued" in self._flags(row)
                else "No demand is expected"
            )
            return [("Not stocked", " ".join([f"{reason}, so none is ordered.", *self._cautions(row)]))]
        paragraphs = {
            "Forecast": self._forecast(row),
            f"Reorder at {units(self._figure('reorder_point', row))}": self._reorder_point(row),
            f"Order {units(self._figure('order_quantity', row))} at a time": self._order_quantity(row),
            "Today": self._today(row),
        }
        return [(heading, " ".join(sentences)) for heading, sentences in paragraphs.items() if sentences]

    def _forecast(self, row: int) -> list[str]:
        history, demand = self.plan.history, self._figure("demand", row)
        a_period = demand / history.periods_a_year
        pace = f"{amount(a_period, 2)} a {history.period_name}" if a_period >= 1 else f"{amount(demand, 2)} a year"
        return [
            f"It should sell about {pace} in the time that this plan covers.",
            *self._events(row),
            *self._cautions(row),
        ]

    def _events(self, row: int) -> list[str]:
        if abs(self._lift[row] - 1) < _NOTABLE_LIFT:
            return []
        return [f"That is {amount(self._lift[row], 2)} times its usual pace, for what is known to be coming."]

    def _reorder_point(self, row: int) -> list[str]:
        instance, point, safety = self._instance, self._figure("reorder_point", row), self._figure("safety_stock", row)
        lead_time = counted(round(instance.columns["lead_time_days"][row]), "day")
        safety = round(safety, 0 if point >= 10 else 1)
        margin = f"leaves {units(safety)} as safety stock" if safety >= 0 else f"is {units(-safety)} short of that"
        return [
            f"A delivery takes {lead_time}, and sales often take the stock below the point before it is checked. "
            f"In all about {units(point - safety)} should sell before an order is in, so {units(point)} {margin}.",
            *self._interval(row),
            self._reason_for_the_point(row),
            f"In the model, {rate(self._figure('fill_rate', row))} of its demand is then met from stock.",
        ]

    def _interval(self, row: int) -> list[str]:
        days = self.plan.solution.per_item.get("interval_days")
        if days is None or days[row] <= self._instance.review_days:
            return []
        return [f"That allows for a wait of about {duration(days[row])} from one order to its supplier to the next."]

    def _reason_for_the_point(self, row: int) -> str:
        instance, point = self._instance, self._figure("reorder_point", row)
        if "max_reorder_point" in instance.columns and point >= instance.columns["max_reorder_point"][row]:
            return f"It is as high as {self._ceiling(row)} allows."
        if point > 0 and self._lower["cycle_service"][row] < instance.min_service[row]:
            return f"Any lower would break its floor of {rate(instance.min_service[row])} of deliveries in time."
        if point > 0 and self._lower["fill_rate"][row] < instance.min_fill_rate[row]:
            return f"Any lower would break its own least fill rate of {rate(instance.min_fill_rate[row])}."
        gains = ["the shortages that it prevents"] * bool(instance.shortage_cost[row])
        gains += [f"what it adds to the target on {names}" for names in self._binding(row, is_target=True)]
        holding = f"A unit more would cost up to {money(instance.holding_cost[row])} a year to hold"
        room = "".join(f", and take up room under the limit on {names}" for names in self._binding(row, False))
        if not gains:
            return f"{holding}{room}, and nothing asks for more service."
        return f"{holding}{room}. That outweighs {' and '.join(gains)}."

    def _order_quantity(self, row: int) -> list[str]:
        instance, quantity = self._instance, self._figure("order_quantity", row)
        order_cost, holding_cost, pack = instance.order_cost[row], instance.holding_cost[row], instance.pack_size[row]
        demand = self._figure("demand", row)
        packs = f"is {counted(round(quantity / pack), 'pack')} of {units(pack)}, and " if pack != 1 else ""
        sentences = [f"That {packs}lasts {duration(DAYS['year'] * quantity / demand)} at this pace."]
        economic = economic_quantity(demand, order_cost, holding_cost) if holding_cost else math.inf
        if not order_cost:
            sentences.append("Placing an order costs nothing, so lots can be small.")
        elif holding_cost:
            sentences.append(
                f"An order costs {money(order_cost)} to place and a unit {money(holding_cost)} a year to hold, "
                f"which alone would balance at about {amount(economic, 2)}."
            )
        return sentences + self._what_moves_the_quantity(row, economic)

    def _what_moves_the_quantity(self, row: int, economic: float) -> list[str]:
        quantity, pack = self._figure("order_quantity", row), self._instance.pack_size[row]
        fewest, most = (packs[row] for packs in self._pack_range)
        if (least := self._instance.min_order[row]) > self.plan.items.min_order[row] and round(
            quantity / pack
        ) == fewest:
            price = money(self._instance.columns["unit_cost"][row])
            return [f"From {units(least)} the price falls to {price}, which pays for the stock."]
        if quantity > economic and fewest > 1 and round(quantity / pack) == fewest:
            return [f"The minimum order is {units(self._instance.min_order[row])}."]
        if quantity < economic and round(quantity / pack) == most:
            return [f"It is as large as {self._ceiling(row)} allows."]
        if quantity < economic - pack:
            return [f"The limit on {names} holds it down." for names in self._binding(row, is_target=False)]
        if quantity > economic + pack:
            by_limits = [f"The limit on {names} asks for fewer orders." for names in self._binding(row, False, True)]
            return by_limits or ["A larger lot also runs short less often."]
        return []

    def _today(self, row: int) -> list[str]:
        if self.plan.today is None or self.plan.ordering is None:
            return []
        on_hand, on_order, ordered = (self._figure(name, row) for name in ("on_hand", "on_order", "order_now"))
        side = "at or below" if on_hand + on_order <= self._figure("reorder_point", row) else "above"
        sentences = [f"With {units(on_hand)} on hand and {units(on_order)} on order, it is {side} its reorder point."]
        wanted = self.plan.today.wanted[row]
        if by_terms := self._by_terms(self.plan.today, row):
            sentences.append(by_terms)
        elif self.plan.today.is_bridging[row]:
            sentences.append("But an open order is due long after the shelf runs out, so this one bridges the gap.")
        elif self.plan.ordering.is_projected[row] and wanted != self._by_position[row]:
            sentences.append(
                f"That alone would call for {units(self._by_position[row])}. But a missed sale is lost, not owed, so "
                "the order allows for the stock that will be left when it arrives."
            )
        if ordered < wanted:
            sentences.append(f"The cap on spending takes {units(wanted - ordered)} off the {units(wanted)} wanted.")
        return [*sentences, f"Order {units(ordered) if ordered else 'none'} now."]

    def _by_terms(self, today: Today, row: int) -> str:
        """What its supplier's terms have made of an item's order, if anything."""
        item, supplier = self.plan.items.names[row], self.plan.items.supplier[row]
        if today.waiting is None:
            return ""
        for why in today.alerts["held"]["why"][today.alerts["held"]["item"] == item]:
            return f"It is held for you to decide, since {why}."
        for why in today.waiting["why"][today.waiting["supplier"] == supplier]:
            return f"Its supplier gets no order today: {why}."
        reasons = today.lines["reason"][(today.lines["item"] == item) & (today.lines["reason"] != NEEDED)]
        return "".join(f"It is {reason.replace('; ', ', and ')}." for reason in reasons)

    def _binding(self, row: int, is_target: bool, on_orders: bool = False) -> list[str]:
        """The limits of one kind that have a price and count this item, as one phrase, or as none."""
        names = [
            f"“{shortened(limit_name(each.limit.name), _LETTERS_OF_A_LIMIT)}”"
            for each in self._priced_limits
            if each.limit.is_target == is_target
            and (each.limit.measure == "orders") == on_orders
            and each.members[np.searchsorted(each.members, row) % len(each.members)] == row
        ]
        return [first_few(names, _MOST_LIMITS_NAMED)] if names else []

    def _ceiling(self, row: int) -> str:
        return "its shelf life" if self._expires[row] else "its stated maximum"

    def _cautions(self, row: int) -> list[str]:
        flags = self._flags(row)
        outliers = [f"Its forecast or its reorder point is {flag}." for flag in flags if flag.startswith(BEYOND_SALES)]
        outliers += [f"Its forecast is {flag}." for flag in flags if flag.startswith(BELOW_SALES)]
        return [*(_FLAG_MEANINGS[flag] for flag in flags if flag in _FLAG_MEANINGS), *outliers]

    def _flags(self, row: int) -> list[str]:
        return [flag for flag, marked in self.plan.flags.items() if marked[row]]

    def _figure(self, name: str, row: int) -> float:
        return float(self.plan.solution.per_item[name][row])

    @property
    def _instance(self) -> Instance:
        """With each item as it is bought."""
        assert self.plan.ordering
        return self.plan.ordering.instance

    @cached_property
    def _priced_limits(self) -> list[LimitRow]:
        uses = self.plan.solution.limits
        return [each for each in rows_of(self._instance) if uses[each.limit.name].shadow_price and len(each.members)]

    @cached_property
    def _pack_range(self) -> tuple[Floats, Floats]:
        return pack_range(self._instance.min_order, self._instance.max_order, self._instance.pack_size)

    @cached_property
    def _lower(self) -> Mapping[str, Floats]:
        """The items' figures with each reorder point one lower."""
        figures = self.plan.solution.per_item
        return evaluate(self._instance, figures["order_quantity"], np.maximum(figures["reorder_point"] - 1, 0)).per_item

    @cached_property
    def _by_position(self) -> Floats:
        assert self.plan.ordering and self.plan.stock
        return self.plan.ordering.by_position.order(self.plan.stock)

    @cached_property
    def _lift(self) -> Floats:
        assert self.plan.ordering
        return self.plan.ordering.lift

    @cached_property
    def _expires(self) -> Mask:
        return np.isfinite(self.plan.items.shelf_life)
