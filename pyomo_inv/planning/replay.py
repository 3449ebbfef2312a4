"""The record of a series of plans that the engine ran through real sales, and the scores by which they compare."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pyomo_inv.model.limits import LimitRow
from pyomo_inv.model.measures import Costs
from pyomo_inv.model.values import UNITS, fill_rates, share_served
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.simulation.engine import Supply, Timing, run_rules, spread_evenly
from pyomo_inv.simulation.rules import Rule
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.memory import require_memory
from pyomo_inv.support.time_units import DAYS

_BYTES_A_CELL = 8 * 8  # the seven arrays of a Replay, and the masks that they are made with


@dataclass(frozen=True, eq=False)
class Replay:
    """What happened, with a row for each period from `start` and a column an item.

    An item counts from when the first order could arrive that a plan made after its first sale. Before that it has
    either the stock that the replay began with, or no plan at all. The demand of the second kind is `unplanned`.
    """

    catalogue: Catalogue
    start: int
    demand: Floats
    unplanned: Floats
    short: Floats
    stock: Floats  # the mean over the period
    orders: Floats
    arrivals: Floats
    late_arrivals: Floats  # those that found something short
    # These two are None without suppliers or offers.
    charges: Floats | None = None  # each line's part in its order's fixed cost and freight
    price_paid: Floats | None = None  # for a unit of each item, over the whole replay

    @property
    def costs(self) -> Costs:
        """Of all the items, in each period."""
        items, years = self.catalogue.items, self.catalogue.history.period_days / DAYS["year"]
        ordering = self.orders @ items.order_cost + (0.0 if self.charges is None else self.charges.sum(axis=1))
        return Costs(ordering, self.stock @ self._holding_cost * years, self.short @ items.shortage_cost)

    @property
    def cost_by_item(self) -> Floats:
        items, years = self.catalogue.items, self.catalogue.history.period_days / DAYS["year"]
        ordering = self.orders * items.order_cost + (0.0 if self.charges is None else self.charges)
        return (ordering + self.stock * self._holding_cost * years + self.short * items.shortage_cost).sum(axis=0)

    @property
    def _holding_cost(self) -> Floats:
        items, purchasing = self.catalogue.items, self.catalogue.purchasing
        if self.price_paid is None or items.unit_cost is None or not (purchasing and purchasing.holding_follows_price):
            return items.holding_cost
        return items.holding_cost * np.divide(
            self.price_paid, items.unit_cost, np.ones(len(items)), where=items.unit_cost > 0
        )

    def new_item_share(self, since: int) -> float:
        """The share of all demand, from the period `since`, that was unplanned."""
        periods, weights = slice(since - self.start, None), self.catalogue.weights * self.catalogue.worth
        unplanned = self.unplanned[periods].sum(axis=0) @ weights
        return float(unplanned / (unplanned + self.demand[periods].sum(axis=0) @ weights or 1.0))

    def shortfall_by_item(self, target: LimitRow) -> Floats:
        """These add up to 1 − the service."""
        missed, possible, weights = self._of_target(target)
        return missed.sum(axis=0) * weights / (possible.sum(axis=0) @ weights or 1.0)

    def misses(self, target: LimitRow) -> tuple[Floats, Floats]:
        """In each period, what fell short of a target and what could have. Their sums' ratio is 1 − the service."""
        missed, possible, weights = self._of_target(target)
        return missed @ weights, possible @ weights

    def independent_cases(self, target: LimitRow, recency: Floats) -> float:
        """How many equal sales, or cycles, would tell as much of a target as these unequal ones."""
        _, possible, weights = self._of_target(target)
        return float((recency @ possible @ weights) ** 2 / (recency**2 @ possible**2 @ weights**2))

    def _of_target(self, target: LimitRow) -> tuple[Floats, Floats, Floats]:
        weights = np.zeros(self.demand.shape[1])
        weights[target.members] = np.abs(target.coefficients)
        if target.limit.measure == "fill_rate":
            return self.short, self.demand, weights
        # Each item has the same say, however often it orders.
        return self.late_arrivals, self.arrivals, weights / np.maximum(self.arrivals.sum(axis=0), 1)


def replay(catalogue: Catalogue, demand: Floats, plans: Mapping[int, Rule]) -> Replay:
    """Follow each plan from its date, a number of periods, until the next plan or the end of `demand`.

    The shelves start with the first plan's usual stock. Demand is spread evenly within each period.
    """
    dates, (items, end) = sorted(plans), demand.shape
    start = dates[0]
    recent = demand[:, start:].T
    require_memory(
        _BYTES_A_CELL * recent.size,
        f"A replay of {items:,} items over {len(recent):,} {catalogue.history.period_name}s",
        "Give fewer items, or a longer " + Setting("period") + ".",
    )
    supply = Supply(catalogue.lead_time, catalogue.lead_time_sd, catalogue.items.backorder_fraction)
    record = np.zeros((5, end - start, items))
    timing, bills = Timing.fitting(catalogue.review), catalogue.purchasing and _Bills(catalogue, end - start)
    for step in run_rules(plans, spread_evenly(recent, timing), supply, timing, catalogue.history):
        amounts = step.short, step.stock_time, step.ordered, step.arrived, step.late
        for total, amount in zip(record[:, step.period - start], amounts, strict=True):
            total += amount
        if bills and step.bought.any():
            bills.add(step.period - start, step.bought)

    counts, is_new = counted_periods(catalogue, demand, dates), ~demand[:, :start].any(axis=1)
    record *= counts
    replayed = Replay(catalogue, start, recent * counts, recent * (is_new & ~counts), *record)
    return replace(replayed, charges=bills.charges * counts, price_paid=bills.price_paid) if bills else replayed


class _Bills:
    """What the suppliers charge over a replay."""

    def __init__(self, catalogue: Catalogue, periods: int) -> None:
        self._catalogue = catalogue
        self.charges = np.zeros((periods, len(catalogue.items)))
        self._paid, self._units = np.zeros((2, len(catalogue.items)))

    def add(self, period: int, bought: Floats) -> None:
        purchasing, paid = self._catalogue.purchasing, self._catalogue.prices.paid(bought)
        assert purchasing is not None
        space = bought * self._catalogue.items.columns.get("unit_space", 0.0)
        suppliers, lines = purchasing.suppliers, purchasing.by_supplier(bought > 0)
        charge = suppliers.fixed_cost + suppliers.freight_on(
            purchasing.by_supplier(paid), purchasing.by_supplier(space)
        )
        self.charges[period] += (bought > 0) * (charge / np.maximum(lines, 1))[purchasing.supplier_of]
        self._paid += paid
        self._units += bought

    @property
    def price_paid(self) -> Floats:
        """It is the list price for an item that was never bought."""
        return np.divide(self._paid, self._units, self._catalogue.prices.unit_cost[:, 0].copy(), where=self._units > 0)


def counted_periods(catalogue: Catalogue, demand: Floats, dates: list[int]) -> Mask:
    """Which periods count for each item, in a replay of plans made at these dates. See `Replay`."""
    first_sale = np.where(demand.any(axis=1), (demand > 0).argmax(axis=1), demand.shape[1])
    first_plan = np.append(dates, [np.inf])[np.searchsorted(dates, first_sale, "right")]
    periods = np.arange(dates[0], demand.shape[1])[:, None]
    return periods >= first_plan + np.floor(catalogue.lead_time)


@dataclass(frozen=True)
class Score:
    """What an ordering rule delivered over some periods of a backtest, for all the items together.

    Attributes:
        fill_rate: The share of the units demanded that was served from stock, or None if there was no demand.
        demand: The units that were demanded.
        stock: The mean number of units on hand.
        stock_value: The same at the items' unit costs, or None if those are not known.
        orders: The orders placed in a year.
        cost: The cost of a year, which is the sum of the next three and of `purchase_cost`.
        ordering_cost: The yearly cost of placing orders, with the suppliers' fixed costs and freight.
        holding_cost: The yearly cost of holding stock.
        shortage_cost: The yearly cost of running short.
        targets: What was delivered of each service target, by its name. It is None where there was nothing to serve.
        fill_rate_by_value: The share of the demand's value that was served from stock, or None if that is not known.
        purchase_cost: A year's demand at the prices that the rule paid. It is 0 unless there are offers.
    """

    fill_rate: float | None
    demand: float
    stock: float
    stock_value: float | None
    orders: float
    cost: float
    ordering_cost: float
    holding_cost: float
    shortage_cost: float
    targets: Mapping[str, float | None]
    fill_rate_by_value: float | None = None
    purchase_cost: float = 0.0

    def counted_by(self, basis: str) -> float | None:
        """The fill rate on the basis that the plans were made for."""
        return self.fill_rate if basis == UNITS else self.fill_rate_by_value


class Scorer:
    """It replays the whole history, and scores the periods from `scored_from`."""

    def __init__(self, catalogue: Catalogue, scored_from: int) -> None:
        self.catalogue, self.scored_from = catalogue, scored_from

    def replay(self, plans: Mapping[int, Rule]) -> Replay:
        return replay(self.catalogue, self.catalogue.history.demand, plans)

    def score(self, record: Replay, start: int | None = None, stop: int | None = None) -> Score:
        history, items = self.catalogue.history, self.catalogue.items
        periods = slice((start or self.scored_from) - record.start, (stop or history.periods) - record.start)
        costs = Costs._make(float(part[periods].mean() * history.periods_a_year) for part in record.costs)
        stock, demand = record.stock[periods].mean(axis=0), record.demand[periods].sum(axis=0)
        by_units, by_value = fill_rates(demand, record.short[periods].sum(axis=0), self.catalogue.values)
        targets = {
            name: share_served(*(values[periods].sum() for values in record.misses(row)))
            for name, row in self.catalogue.target_rows.items()
        }
        purchasing, purchases = self.catalogue.purchasing, 0.0
        if purchasing and purchasing.counts_purchases:
            purchases = float(record.demand[periods].mean(axis=0) @ record.price_paid * history.periods_a_year)
        return Score(
            by_units,
            float(demand.sum()),
            float(stock.sum()),
            None if items.unit_cost is None else float(stock @ items.unit_cost),
            float(record.orders[periods].sum(axis=1).mean() * history.periods_a_year),
            costs.total + purchases,
            *costs,
            targets,
            by_value,
            purchases,
        )
