"""All that a plan needs: the items and their sales, the limits, the demand model and the forecasters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.items import Items, check_lead_times, item_table, tell_of_unbought
from pyomo_inv.forecast.forecast import Forecast, Forecaster, ForecastTask
from pyomo_inv.forecast.forecasters import FORECASTERS
from pyomo_inv.forecast.season import groupings_of
from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.demand.models import DISTRIBUTIONS, MOST_REVIEW_DAYS, DemandModel
from pyomo_inv.model.demand_columns import ALL_COLUMNS
from pyomo_inv.model.instance import Instance, with_sources
from pyomo_inv.model.item_checks import unsolvable_faults
from pyomo_inv.model.limits import Groups, Limit, LimitRow, limit_rows
from pyomo_inv.model.measures import economic_quantity
from pyomo_inv.simulation.engine import DEFAULT_REPLAN_DAYS, in_periods
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import JOINED_ITEMS, InputError, rows_to_skip
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import parse

_FORECAST_COLUMNS = ("demand", "yearly_demand_sd", "forecast_error", "lead_time_demand", "lead_time_demand_sd")
# Under a shelf life, the safety stock that is set aside before Q may take more than half.
_RESERVED_DEVIATIONS = 2.0
_LEAST_HOLDING_COST = 1e-12
# Sales whose variance is below this share of their mean are far steadier than a Poisson's.
_STEADY_DISPERSION = 0.25
_FEWEST_PERIODS_TO_CHOOSE_A_MODEL = 6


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
    in_force: int  # the time from one plan to the next
    groupings: Sequence[Indices]  # for each way to group the items that may show a season, each item's group
    weights: Floats  # how many items each stands for, which is 1 except in a sample
    forecasters: Sequence[Forecaster]  # the first is the default

    @classmethod
    def of(
        cls,
        history: History,
        limits: Sequence[Limit],
        notes: Notes,
        *,
        replan_days: float | None = None,
        review_days: float | None = None,
        demand_model: str | None = None,
        skip_invalid: bool = False,
        forecasters: Sequence[Forecaster] = FORECASTERS,
    ) -> "Catalogue":
        """Check everything once, so that no fault can turn up in the middle of a replay."""
        in_force = _periods_in_force(DEFAULT_REPLAN_DAYS if replan_days is None else replan_days, history)
        model = _demand_model(history, demand_model, review_days)
        _check_targets(limits)
        if stale := [name for name in _FORECAST_COLUMNS if name in history.attributes]:
            text = f"The forecast replaces the given {', '.join(stale)}. To set a demand, use forecast_override."
            notes.warn("column-replaced", text, column=stale[0])
        history, items = _checked_items(history, limits, model, skip_invalid, notes)
        check_lead_times(history, items.lead_time_days, notes)
        tell_of_unbought(history, notes)
        by_name = {limit.name: limit for limit in limits}
        return cls(history, items, by_name, model, in_force, groupings_of(history), np.ones(len(items)), forecasters)

    @cached_property
    def lead_time(self) -> Floats:
        return in_periods(self.items.lead_time_days, self.history)

    @cached_property
    def lead_time_sd(self) -> Floats:
        return in_periods(self.items.lead_time_sd_days, self.history)

    @cached_property
    def review(self) -> float:
        return float(in_periods(np.array(self.model.review_days), self.history))

    @property
    def cover(self) -> Floats:
        """The time that an order must provide for."""
        return self.lead_time + self.review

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

    def label(self, period: int) -> str | int:
        """A period's first day, or its number from 1 if the history has no dates."""
        return period + 1 if self.history.start is None else str(self.history.first_day(period))

    def forecasts(self, date: int) -> dict[str, Forecast]:
        """Each forecaster's view after the first `date` periods, by its name and in their order."""
        past = self.history if date == self.history.periods else self.history.until(date)
        task = ForecastTask(past, self.cover, self.in_force, self.groupings)
        return {forecaster.name: forecaster.fit(task).predict(task) for forecaster in self.forecasters}

    def instance(self, forecast: Forecast, aim: Aim) -> Instance:
        """The problem whose solution is the plan."""
        items = self.items
        demand = forecast.columns(self.cover, self.in_force, self.history.period_days)
        if self.model.name != "gamma":  # whole units are never planned as steadier than a Poisson's
            demand["yearly_demand_sd"] = np.maximum(demand["yearly_demand_sd"], np.sqrt(demand["demand"]))
        columns = {**items.columns, **_shelf_life_caps(items, demand, self.model.review_days)}
        limits = {name: replace(limit, bound=aim.targets.get(name, limit.bound)) for name, limit in self.limits.items()}

        if aim.shortage_cost_multiple != 1:
            columns = _with_shortage_cost(columns, items.shortage_cost * aim.shortage_cost_multiple)
            for name, limit in limits.items():
                if "price" in (limit.weight, *limit.where):
                    limits[name], columns[_weight_column(limit)] = _by_own_column(limit), self._limit_weights(limit)
        instance = Instance({"item": items.names, **demand, **columns}, limits.values(), model=self.model)
        return with_sources(instance, self.history.sources)

    def as_known_at(self, date: int) -> "Catalogue":
        """With the costs and lead times known after `date` periods, where the sales' own rows tell them.

        An item whose figures were then of no use, such as a price of 0, keeps those of the whole history.
        """
        if not self.history.varying:
            return self
        past, latest = self.history.until(date), self.items.columns
        then = {
            name: parse(past.attributes[name])[0] for name in past.varying.keys() & latest.keys() & ALL_COLUMNS.keys()
        }
        unusable = np.zeros(len(self.items), bool)
        while True:  # each round restores at least one item, or ends
            known = {name: np.where(unusable, latest[name], values) for name, values in then.items()}
            try:
                columns = _checked_columns(past, {**latest, **known}, list(self.limits.values()), self.model)
                return replace(self, items=replace(self.items, columns=columns))
            except InputError as error:
                unusable |= rows_to_skip(error, JOINED_ITEMS, self.items.names, None, True, Notes())

    def as_sold(self) -> Instance:
        """The items, of which those that sold in the last year have a demand. A policy must stock those."""
        last_year = self.history.sales[:, -round(max(self.history.periods_a_year, 1)) :]
        return _with_demand(
            last_year.sum(axis=1), self.items.names, self.items.columns, self.limits.values(), self.model
        )

    def sample(self, rows: Indices, weights: Floats) -> "Catalogue":
        """Some of the items, each standing for `weights` of its like in the costs and in every limit."""
        items = self.items.select(rows)
        columns = {name: cells for name, cells in items.columns.items() if name in ALL_COLUMNS}
        columns["order_cost"] = items.order_cost * weights
        columns["holding_cost"] = items.holding_cost * weights
        columns = _with_shortage_cost(columns, items.shortage_cost * weights)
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
        )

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
            columns = _checked_columns(history, given, limits, model)
        except InputError as error:
            skipped = rows_to_skip(error, JOINED_ITEMS, history.items, None, skip_invalid, notes)
            history = history.select(~skipped)
        else:
            return history, Items.of(history, columns)


def _checked_columns(
    history: History, columns: Mapping[str, Cells], limits: Sequence[Limit], model: DemandModel
) -> dict[str, Cells]:
    """The model's own checks, for any demand that a forecast may give the items."""
    instance = _with_demand(1.0, history.items, columns, limits, model)
    has_sold = np.diff(history.sales.indptr) > 0
    if faults := unsolvable_faults(instance.with_columns(demand=has_sold.astype(float))):
        raise InputError(*faults)
    return {name: cells for name, cells in instance.columns.items() if name not in _FORECAST_COLUMNS}


def _with_demand(
    demand: Floats | float, names: Cells, columns: Mapping[str, Cells], limits: Iterable[Limit], model: DemandModel
) -> Instance:
    """An instance for checks, which ask only whether an item has demand."""
    table = {"item": names, "demand": demand, "yearly_demand_sd": 1.0, "forecast_error": 0.0, **columns}
    return Instance(table, limits, model=model)


def _periods_in_force(days: float, history: History) -> int:
    if isinstance(days, bool) or not (isinstance(days, Real) and 0 < days <= MOST_REVIEW_DAYS):
        raise InputError(
            f"The days from one plan to the next must be above 0 and at most {MOST_REVIEW_DAYS:,}, not {days!r}. "
            "Write 28 to plan again every four weeks."
        )
    return max(round(days / history.period_days), 1)


def _demand_model(history: History, name: str | None, review_days: float | None) -> DemandModel:
    if name is None:
        name = "negative-binomial" if _sells_whole_units_unevenly(history) else "gamma"
    if name not in DISTRIBUTIONS:
        raise InputError(f"A plan cannot be made under the demand model {name!r}. Use {', '.join(DISTRIBUTIONS)}.")
    return DemandModel(name, history.period_days if review_days is None else review_days)


def _sells_whole_units_unevenly(history: History) -> bool:
    """The negative binomial has no fractions, and cannot be steadier than a Poisson.

    Only the first periods are looked at, so that a later sale changes no earlier plan.
    """
    sales = history.sales[:, : max(round(DAYS["year"] / 4 / history.period_days), _FEWEST_PERIODS_TO_CHOOSE_A_MODEL)]
    total, periods = sales.sum(axis=1), sales.shape[1]
    variation = sales.power(2).sum(axis=1) - total**2 / periods
    is_steady = variation < _STEADY_DISPERSION * total
    return bool(np.all(sales.data % 1 == 0) and total[is_steady].sum() <= total.sum() / 2)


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


def _shelf_life_caps(items: Items, forecast: Mapping[str, Cells], review_days: float) -> dict[str, Floats]:
    """`max_order` and `max_reorder_point`, if any item expires. `forecast` has the model's columns of demand.

    The stock just after an arrival is at most r + Q less the demand in the lead time. It may be what sells in a
    shelf life. Of that allowance Q gets half, or as much more as it wants and the safety stock can spare.
    """
    demand, shelf_life = forecast["demand"], items.shelf_life
    expires = np.isfinite(shelf_life) & (demand > 0)
    if not expires.any():
        return {}
    allowance = demand * np.where(expires, shelf_life, 0.0) / DAYS["year"]
    lead_time, review = items.lead_time_days / DAYS["year"], review_days / DAYS["year"]
    cover = lead_time + review
    deviation = np.hypot(forecast["yearly_demand_sd"] * np.sqrt(cover), forecast["forecast_error"] * demand * cover)
    reserve = demand * review + _RESERVED_DEVIATIONS * deviation
    wanted = np.maximum(allowance / 2, np.minimum(economic_order(items, demand), allowance - reserve))

    quantity = np.maximum(np.floor(wanted / items.pack_size) * items.pack_size, _least_order(items))
    quantity = np.minimum(quantity, items.max_order)
    point = np.floor(demand * lead_time + np.maximum(allowance - quantity, 0.0))
    return {
        "max_order": np.where(expires, quantity, items.max_order),
        "max_reorder_point": np.minimum(np.where(expires, point, np.inf), items.max_reorder_point),
    }


def outlasts_shelf_life(items: Items, demand: Floats) -> Mask:
    """The items of which even the least order is more than sells in a shelf life, at this yearly demand."""
    days_to_sell = DAYS["year"] * _least_order(items) / np.where(demand > 0, demand, np.inf)
    return days_to_sell > items.shelf_life


def economic_order(items: Items, demand: Floats) -> Floats:
    """The EOQ at this yearly demand. It is finite even for an item that costs nothing to hold."""
    return economic_quantity(demand, items.order_cost, np.maximum(items.holding_cost, _LEAST_HOLDING_COST))


def _least_order(items: Items) -> Floats:
    return pack_range(items.min_order, items.max_order, items.pack_size)[0] * items.pack_size
