"""All that a plan needs: the items and their sales, the limits, the demand model and the forecasters."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History, fingerprints, first_sale_keys, selling_periods
from pyomo_inv.data.items import Items, check_lead_times, item_table, tell_of_unbought
from pyomo_inv.forecast.forecast import Forecast, Forecaster, ForecastTask
from pyomo_inv.forecast.forecasters import forecasts_by
from pyomo_inv.forecast.groupings import groupings_of
from pyomo_inv.forecast.lift import has_a_lift
from pyomo_inv.forecast.rivals import Rivals
from pyomo_inv.model.demand.models import DISTRIBUTIONS, DemandModel
from pyomo_inv.model.demand_columns import ALL_COLUMNS
from pyomo_inv.model.instance import Instance, with_purchasing, with_sources
from pyomo_inv.model.item_checks import unsolvable_faults
from pyomo_inv.model.limits import Groups, Limit, LimitRow, limit_rows
from pyomo_inv.model.purchasing import PriceList, Purchasing, or_own
from pyomo_inv.model.values import (
    ABC,
    MARGIN,
    UNITS,
    WEIGHTS,
    abc_classes,
    counted_by,
    derived_columns,
    header_of_classes,
    require_values,
    unit_values,
    value_basis,
)
from pyomo_inv.model.variants import offered_columns
from pyomo_inv.planning.evidence import Assumptions
from pyomo_inv.planning.shelf_life import shelf_life_caps
from pyomo_inv.planning.suppliers.order_days import OrderDays
from pyomo_inv.planning.suppliers.volumes import with_volumes
from pyomo_inv.planning.terms import Terms
from pyomo_inv.simulation.engine import in_periods
from pyomo_inv.support.arrays import Cells, Floats, Indices, take
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import JOINED_ITEMS, InputError, rows_to_skip
from pyomo_inv.support.phrases import first_few
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import parse

_FORECAST_COLUMNS = ("demand", "yearly_demand_sd", "forecast_error", "lead_time_demand", "lead_time_demand_sd")
# Sales whose variance is below this share of their mean are far steadier than a Poisson's.
_STEADY_DISPERSION = 0.25
_FRACTIONAL_SHARE = 1 / 3  # of an item's sales, from which it counts as sold by weight or by length
_FEWEST_PERIODS_TO_CHOOSE_A_MODEL = 6
_PERIODS_TO_TELL_ITEMS_APART = 12


class Aim(NamedTuple):
    """What the model is asked for, which calibration moves away from what the user asked for."""

    targets: Mapping[str, float]  # the bounds of the limits on fill rate and cycle service
    shortage_cost_multiple: float = 1.0


@dataclass(frozen=True, eq=False)
class Catalogue:
    """It makes the forecasts at any date, and from a forecast and an aim the problem to solve. Times are in periods."""

    history: History
    items: Items
    limits: Mapping[str, Limit]
    model: DemandModel
    terms: Terms
    in_force: int  # the time from one plan to the next
    groupings: Sequence[Indices]  # for each way to group the items that may show a season, each item's group
    weights: Floats  # how many items each stands for, which is 1 except in a sample
    values: Floats | None  # what a unit of each counts for in the fill rate by value, if that is known
    rivals: Rivals
    on_offer: Purchasing | None = None  # the suppliers' terms, with all of an item's suppliers
    # The rest are set by `sourcing.sourced`, which leaves each item one supplier.
    purchasing: Purchasing | None = None
    order_days: OrderDays | None = None
    usual_interval: Floats | None = None  # from one order of each item's supplier to the next

    @classmethod
    def of(
        cls,
        history: History,
        limits: Sequence[Limit],
        notes: Notes,
        terms: Terms | None = None,
        rivals: Rivals | None = None,
        terms_for: Callable[[Cells, Mapping[str, Cells]], Purchasing] | None = None,
    ) -> "Catalogue":
        """Check everything once, so that no fault can turn up in the middle of a replay.

        `terms_for` gives the suppliers' terms for the items that pass, from their names and their columns.
        """
        terms = terms or Terms()
        model = _demand_model(history, terms.demand_model, terms.review_days)
        _check_targets(limits)
        require_values(terms.fill_rate_by, history.attributes)
        limits = [counted_by(limit, terms.fill_rate_by) for limit in limits]
        if stale := [name for name in _FORECAST_COLUMNS if name in history.attributes]:
            text = f"The forecast replaces the given {', '.join(stale)}. To set a demand, use forecast_override."
            notes.warn("column-replaced", text, column=stale[0])
        history, items = _checked_items(history, limits, model, terms.skip_invalid, notes)
        if terms_for is None:  # else the offers may yet replace them
            check_lead_times(history, items.lead_time_days, notes)
        tell_of_unbought(history, notes)
        terms.tell_of_assumptions(history, notes)
        return cls(
            history,
            items,
            {limit.name: limit for limit in limits},
            model,
            terms,
            terms.periods_in_force(history),
            groupings_of(history, terms.season_by, notes),
            np.ones(len(items)),
            _values(history, items, limits, terms.fill_rate_by, notes),
            rivals or Rivals.of(history),
            terms_for and terms_for(items.names, items.columns),
        )

    @cached_property
    def value_basis(self) -> str | None:
        """What the `values` are, such as "cost". A sample does not know."""
        return _value_basis(self.limits.values(), self.items, self.terms.fill_rate_by)

    @property
    def worth(self) -> Floats:
        """What a unit of each item counts for in the fill rate that was asked for."""
        return np.ones(len(self.items)) if self.terms.fill_rate_by == UNITS or self.values is None else self.values

    @cached_property
    def lead_time(self) -> Floats:
        return in_periods(self.items.lead_time_days, self.history)

    @cached_property
    def earliest_arrival(self) -> Floats:
        """Of a new order, from today. Its supplier may take none for some days."""
        if self.order_days is None or self.purchasing is None:
            return self.lead_time
        return self.lead_time + self.order_days.first_from(0)[self.purchasing.supplier_of] / self.history.period_days

    @cached_property
    def lead_time_sd(self) -> Floats:
        return in_periods(self.items.lead_time_sd_days, self.history)

    @cached_property
    def review(self) -> float:
        return float(in_periods(np.array(self.model.review_days), self.history))

    @property
    def cover(self) -> Floats:
        """The time that an order must provide for."""
        return self.lead_time + (self.review if self.usual_interval is None else self.usual_interval)

    @cached_property
    def prices(self) -> PriceList:
        """They are 0 if the items have no costs."""
        own = np.zeros(len(self.items)) if self.items.unit_cost is None else self.items.unit_cost
        return self.purchasing.price_list(own) if self.purchasing else PriceList.without_breaks(own)

    @cached_property
    def targets(self) -> dict[str, float]:
        """The service that the user asks for."""
        return {name: limit.bound for name, limit in self.limits.items() if limit.is_target and limit.bound > 0}

    @cached_property
    def limit_rows(self) -> tuple[LimitRow, ...]:
        """Each limit's items, with or without demand, and coefficients in proportion to their weights."""
        return limit_rows(list(self.limits.values()), self.items.names, self.items.columns, set(ALL_COLUMNS))[0]

    @cached_property
    def target_rows(self) -> dict[str, LimitRow]:
        """Those of the `targets`, by name."""
        return {row.limit.name: row for row in self.limit_rows if row.limit.name in self.targets}

    @cached_property
    def assumptions(self) -> Assumptions:
        history, terms, notice = self.history, self.terms, None
        if history.events and (lifted := has_a_lift(history.events)).any():
            needed = self.cover[lifted].max() + (0 if terms.follows_the_forecast else self.in_force - 1)
            notice = round(needed * history.period_days) if terms.notice_days is None else terms.notice_days
        has_days = bool(self.purchasing and self.purchasing.suppliers.terms_of_the_rule["order_days"].any())
        return Assumptions(
            self.model.review_days, self.in_force * history.period_days, terms.order_rule, notice, has_days
        )

    @cached_property
    def order(self) -> Indices:
        """The items by their own figures, the earliest known first. Names decide only between twins."""
        history, items = self.history, self.items
        terms = items.holding_cost, items.order_cost, self.cover, items.pack_size, items.min_order
        early = history.sales[:, :_PERIODS_TO_TELL_ITEMS_APART]
        return np.lexsort(
            (
                items.names.astype(str),
                fingerprints(history.sales),
                fingerprints(early),
                first_sale_keys(history, *terms),
            )
        )

    def label(self, period: int) -> str | int:
        """A period's first day, or its number from 1 if the history has no dates."""
        return period + 1 if self.history.start is None else str(self.history.first_day(period))

    def forecasts(self, date: int, forecasters: Sequence[Forecaster]) -> dict[str, Forecast]:
        """These forecasters' views after the first `date` periods, by their names."""
        is_today = date == self.history.periods
        past = self.history if is_today else self.history.until(date)
        made = forecasts_by(forecasters, ForecastTask(past, self.cover, self.in_force, self.groupings, self.worth))
        if is_today or self.terms.notice_days is None:
            return made
        notice = self.terms.notice_days / self.history.period_days
        return {
            name: replace(each, peaks=each.peaks and each.peaks._replace(notice=notice)) for name, each in made.items()
        }

    def instance(self, forecast: Forecast, aim: Aim) -> Instance:
        """The problem whose solution is the plan."""
        items = self.items
        if self.terms.follows_the_forecast:  # r is for today's order, and moves with the events after it
            forecast = forecast.as_if_lasting(0.0, self.cover)
        else:
            forecast = forecast.seen_from(0.0, self.cover + self.in_force - 1)
        demand = forecast.columns(self.cover, self.in_force, self.history.period_days)
        if self.model.name != "gamma":  # whole units are never planned as steadier than a Poisson's
            demand["yearly_demand_sd"] = np.maximum(demand["yearly_demand_sd"], np.sqrt(demand["demand"]))
        review_days = (
            self.model.review_days if self.usual_interval is None else self.usual_interval * self.history.period_days
        )
        columns = {**items.columns, **shelf_life_caps(items, demand, review_days)}
        limits = {name: replace(limit, bound=aim.targets.get(name, limit.bound)) for name, limit in self.limits.items()}

        if aim.shortage_cost_multiple != 1:
            columns = _with_shortage_cost(columns, items.shortage_cost * aim.shortage_cost_multiple)
            for name, limit in limits.items():
                if "price" in (limit.weight, *limit.where):
                    limits[name], columns[_weight_column(limit)] = _by_own_column(limit), self._limit_weights(limit)
        instance = Instance({"item": items.names, **demand, **columns}, limits.values(), model=self.model)
        if self.purchasing:
            instance = with_purchasing(
                instance, with_volumes(self.purchasing, items, instance.demand, instance.review_days)
            )
        return with_sources(instance, self.history.sources)

    def on_its_offers(self) -> "Catalogue":
        """With each item's supplier, and that one's list price, lead time, pack and least order, as the item's own."""
        if self.purchasing is None:
            return self
        items, offers = self.items, take(self.purchasing.offers, self.purchasing.first_offers)
        instance = with_purchasing(_with_demand(0.0, items.names, items.columns, (), self.model), self.purchasing)
        columns = {**items.columns, **offered_columns(instance, offers)}
        columns["lead_time_days"] = or_own(offers.lead_time_days, items.lead_time_days)
        items = replace(items, columns=columns, supplier=self.purchasing.suppliers.name[offers.supplier])
        values = _values(self.history, items, list(self.limits.values()), self.terms.fill_rate_by, Notes())
        return replace(self, items=items, values=values)

    def as_known_at(self, date: int) -> "Catalogue":
        """With the costs and lead times known after `date` periods, where the sales' own rows tell them.

        An item whose figures were then of no use, such as a price of 0, keeps those of the whole history.
        """
        if not self._varying:
            return self
        past, latest = self.history.until(date), self.items.columns
        then = {name: parse(past.attributes[name])[0] for name in self._varying}
        unusable = np.zeros(len(self.items), bool)
        while True:  # each round restores at least one item, or ends
            known = {name: np.where(unusable, latest[name], values) for name, values in then.items()}
            try:
                columns = _checked_columns(past, {**latest, **known}, list(self.limits.values()), self.model)
                return replace(self, items=replace(self.items, columns=columns)).on_its_offers()
            except InputError as error:
                unusable |= rows_to_skip(error, JOINED_ITEMS, self.items.names, None, True, Notes())

    def classified_at(self, date: int) -> "Catalogue":
        """With the ABC classes that the year before a date gives, unless the user has stated them."""
        columns = {**self.items.columns, **_classes(self.history.until(date), self.items.columns)}
        return replace(self, items=replace(self.items, columns=columns))

    def as_stocked(self) -> Instance:
        """The items, of which those that still sell and are bought have a demand. A policy must stock those."""
        is_wanted = ~self.items.discontinued & ~self.history.flags["stopped"]
        demand = _sold_last_year(self.history) * is_wanted
        return _with_demand(demand, self.items.names, self.items.columns, self.limits.values(), self.model)

    def sample(self, rows: Indices, weights: Floats, supplier_weights: Floats | float = 1.0) -> "Catalogue":
        """Some of the items, each standing for `weights` of its like in the costs and in every limit.

        Each supplier stands for `supplier_weights` of its like, so its terms grow with its items' prices and space.
        """
        items = self.items.select(rows)
        columns = {name: cells for name, cells in items.columns.items() if name in ALL_COLUMNS}
        columns["order_cost"] = items.order_cost * weights
        columns["holding_cost"] = items.holding_cost * weights
        columns = _with_shortage_cost(columns, items.shortage_cost * weights)
        for name in columns.keys() & {"unit_cost", "unit_space"} if self.purchasing else ():
            columns[name] = columns[name] * weights
        limits = {}
        for name, limit in self.limits.items():
            if np.isin(rows, self._members[name]).any():
                limits[name] = _by_own_column(limit)
                columns[_weight_column(limit)] = self._limit_weights(limit)[rows] * weights
        return replace(
            self,
            history=self.history.select(rows),
            items=replace(items, columns=columns),
            limits=limits,
            groupings=[groups[rows] for groups in self.groupings],
            weights=weights,
            values=None if self.values is None else self.values[rows],
            on_offer=None,
            purchasing=self.purchasing and self.purchasing.select(rows).scaled(weights, supplier_weights),
            usual_interval=None if self.usual_interval is None else self.usual_interval[rows],
        )

    @cached_property
    def _varying(self) -> set[str]:
        """The columns that differ from sale to sale, and that a plan depends on."""
        names = {name for name, entries in self.history.varying.items() if len(entries.item)}
        is_weighed = any(limit.weight in ("price", MARGIN) for limit in self.limits.values())
        if not (is_weighed or (self.items.backorder_fraction < 1).any()):
            names.discard("price")
        return names & self.items.columns.keys() & ALL_COLUMNS.keys()

    @cached_property
    def _members(self) -> dict[str, Indices]:
        """The items in each limit's group."""
        groups = Groups(self.items.names, self.items.columns)
        return {name: groups.members(limit) for name, limit in self.limits.items()}

    def _limit_weights(self, limit: Limit) -> Floats:
        """Each item's weight in a limit, which is 0 outside its group."""
        members, weights = self._members[limit.name], np.zeros(len(self.items))
        weights[members] = parse(self.items.columns[limit.weight][members])[0] if limit.weight else 1.0
        return weights


def _checked_items(
    history: History, limits: Sequence[Limit], model: DemandModel, skip_invalid: bool, notes: Notes
) -> tuple[History, Items]:
    while True:  # each round leaves out at least one row, or ends
        given = {name: cells for name, cells in item_table(history).items() if name not in _FORECAST_COLUMNS}
        try:
            columns = _checked_columns(history, given | _classes(history, given), limits, model)
        except InputError as error:
            skipped = rows_to_skip(error, JOINED_ITEMS, history.items, None, skip_invalid, notes)
            history = history.select(~skipped)
        else:
            return history, Items.of(history, columns)


def _classes(history: History, columns: Mapping[str, Cells]) -> dict[str, Cells]:
    is_stated = header_of_classes(history.attributes) is not None
    return {} if is_stated else {ABC: abc_classes(_sold_last_year(history), columns)}


def _sold_last_year(history: History) -> Floats:
    return history.sales[:, -round(max(history.periods_a_year, 1)) :].sum(axis=1)


def _value_basis(limits: Iterable[Limit], items: Items, fill_rate_by: str) -> str | None:
    return value_basis(limits, items.columns) if fill_rate_by == UNITS else fill_rate_by


def _values(history: History, items: Items, limits: Sequence[Limit], fill_rate_by: str, notes: Notes) -> Floats | None:
    basis = _value_basis(limits, items, fill_rate_by)
    any_target = counted_by(Limit("any", "fill_rate", 0.0), fill_rate_by)
    values = unit_values(basis, {**items.columns, **derived_columns(items.columns, [any_target])})
    if values is None or fill_rate_by == UNITS:
        return values
    sells = (selling_periods(history) > 0) & ~items.discontinued
    if sells.any() and not values[sells].any():
        text = (
            f"No item has a {basis} above 0, so a fill rate by {basis} counts nothing. Check the prices and the costs."
        )
        raise InputError(text, code="no-value", column=WEIGHTS[fill_rate_by])
    if (is_worthless := sells & (values == 0)).any():
        text = f"The {basis} of {first_few(items.names[is_worthless])} is not above 0, so the fill rate does not count "
        notes.warn("no-value", text + "them, and each gets only its min_service. Check their prices and costs.")
    if basis == "revenue" and (is_unpriced := sells & parse(history.attributes["price"])[1] & (values > 0)).any():
        text = f"The price of {first_few(items.names[is_unpriced])} is blank, so the fill rate by revenue counts "
        notes.warn("blank-as-default", text + "the unit_cost. Fill it in.", column="price")
    return values


def _checked_columns(
    history: History, columns: Mapping[str, Cells], limits: Sequence[Limit], model: DemandModel
) -> dict[str, Cells]:
    """The model's own checks, for any demand that a forecast may give the items."""
    instance = _with_demand(1.0, history.items, columns, limits, model)
    has_sold = selling_periods(history) > 0
    if faults := unsolvable_faults(instance.with_columns(demand=has_sold.astype(float))):
        raise InputError(*faults)
    return {name: cells for name, cells in instance.columns.items() if name not in _FORECAST_COLUMNS}


def _with_demand(
    demand: Floats | float, names: Cells, columns: Mapping[str, Cells], limits: Iterable[Limit], model: DemandModel
) -> Instance:
    """An instance for checks, which ask only whether an item has demand."""
    table = {"item": names, "demand": demand, "yearly_demand_sd": 1.0, "forecast_error": 0.0, **columns}
    return Instance(table, limits, model=model)


def _demand_model(history: History, name: str | None, review_days: float | None) -> DemandModel:
    if name is None:
        name = "negative-binomial" if _sells_whole_units_unevenly(history) else "gamma"
    if name not in DISTRIBUTIONS:
        raise InputError(f"A plan cannot be made under the demand model {name!r}. Use {', '.join(DISTRIBUTIONS)}.")
    return DemandModel(name, history.period_days if review_days is None else review_days)


def _sells_whole_units_unevenly(history: History) -> bool:
    """The negative binomial has no fractions, and cannot be steadier than a Poisson.

    Each item has a vote for each period in which it sold, so that no one sale or item decides. Only the first
    periods are looked at, so that a later sale changes no earlier plan.
    """
    sales = history.sales[:, : max(round(DAYS["year"] / 4 / history.period_days), _FEWEST_PERIODS_TO_CHOOSE_A_MODEL)]
    total, periods, votes = sales.sum(axis=1), sales.shape[1], np.diff(sales.indptr)
    variation = sales.power(2).sum(axis=1) - total**2 / periods
    is_steady = variation < _STEADY_DISPERSION * total
    fractions = np.bincount(sales.tocoo().row, sales.data % 1 > 0, len(total))
    return bool(votes[is_steady | (fractions > _FRACTIONAL_SHARE * votes)].sum() <= votes.sum() / 2)


def _check_targets(limits: Sequence[Limit]) -> None:
    for limit in limits:
        if limit.is_target and limit.bound == 1:
            raise InputError(f"No stock is enough for a {limit.name} of 100% when demand varies. Ask for less: 99.5%.")


def _with_shortage_cost(columns: Mapping[str, Cells], cost: Floats) -> dict[str, Cells]:
    """With this whole cost of a unit short, and so with no price, whose margin the model would add to it."""
    others = {name: cells for name, cells in columns.items() if name != "price"}
    return others | {"backorder_cost": cost, "goodwill_cost": cost}


def _by_own_column(limit: Limit) -> Limit:
    """The same limit, for a table that has its `_limit_weights` and may lack the columns that they came from."""
    return replace(limit, weight=_weight_column(limit), where={})


def _weight_column(limit: Limit) -> str:
    return f"weight in {limit.name}"
