"""All that a plan needs but a forecast: the items with their costs and sales, the limits, and the plan's life."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.items import item_details, item_table
from pyomo_inv.forecast.forecast import Forecast, Forecaster, ForecastTask
from pyomo_inv.forecast.forecasters import FORECASTERS
from pyomo_inv.forecast.season import groupings_of
from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.demand.models import DISTRIBUTIONS, MOST_REVIEW_DAYS, DemandModel
from pyomo_inv.model.demand_columns import ALL_COLUMNS
from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.item_checks import unsolvable_faults
from pyomo_inv.model.limits import Limit
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError, rows_to_skip
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import as_texts, parse

_RESERVED_DEVIATIONS = 2.0

DEFAULT_REPLAN_DAYS = 28
_FORECAST_COLUMNS = ("demand", "yearly_demand_sd", "forecast_error", "lead_time_demand", "lead_time_demand_sd")


def shelf_life_caps(terms: Instance, forecast: Mapping[str, Cells], shelf_life: Floats) -> dict[str, Floats]:
    """`max_order` and `max_reorder_point`, if any item expires. `forecast` has the model's columns of demand.

    The stock just after an arrival is at most r + Q less the demand in the lead time. It may be what sells in a
    shelf life. Of that allowance Q gets half, or as much more as it wants and the safety stock can spare.
    """
    demand = forecast["demand"]
    expires = np.isfinite(shelf_life) & (demand > 0)
    if not expires.any():
        return {}
    allowance = demand * np.where(expires, shelf_life, 0.0) / DAYS["year"]
    lead_time, review = terms.columns["lead_time_days"] / DAYS["year"], terms.review_days / DAYS["year"]
    cover = lead_time + review
    deviation = np.hypot(forecast["yearly_demand_sd"] * np.sqrt(cover), forecast["forecast_error"] * demand * cover)
    reserve = demand * review + _RESERVED_DEVIATIONS * deviation
    economic = np.sqrt(2 * terms.order_cost * demand / np.maximum(terms.holding_cost, 1e-12))
    wanted = np.maximum(allowance / 2, np.minimum(economic, allowance - reserve))

    quantity = np.maximum(np.floor(wanted / terms.pack_size) * terms.pack_size, _least_order(terms))
    quantity = np.minimum(quantity, terms.max_order)
    point = np.floor(demand * lead_time + np.maximum(allowance - quantity, 0.0))
    given_point = terms.columns.get("max_reorder_point", np.inf)
    return {
        "max_order": np.where(expires, quantity, terms.max_order),
        "max_reorder_point": np.minimum(np.where(expires, point, np.inf), given_point),
    }


def outlasts_shelf_life(instance: Instance, shelf_life: Floats) -> Mask:
    """The items of which even the least order is more than sells in a shelf life."""
    days_to_sell = DAYS["year"] * _least_order(instance) / np.where(instance.stocked, instance.demand, np.inf)
    return days_to_sell > shelf_life


def _least_order(instance: Instance) -> Floats:
    return pack_range(instance.min_order, instance.max_order, instance.pack_size)[0] * instance.pack_size


class Aim(NamedTuple):
    """What the model is asked for, which calibration moves away from what the user asked for."""

    targets: Mapping[str, float]  # the bounds of the limits on fill rate and cycle service
    shortage_cost_multiple: float = 1.0


@dataclass(frozen=True, eq=False)
class Catalogue:
    """`terms` has the items' checked columns, the limits and the demand model, with a demand that means nothing."""

    history: History
    terms: Instance
    in_force: int  # the periods from one plan to the next
    shelf_life: Floats  # in days
    groupings: Sequence[Indices]
    weights: Floats  # how many items each stands for, which is 1 except in a sample
    forecasters: Sequence[Forecaster] = FORECASTERS  # the first is the default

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
            notes.warn("columns-replaced", text, column=stale[0])
        history, terms = _checked_terms(history, limits, model, skip_invalid, notes)
        shelf_life = item_details(history, ["shelf_life"]).get("shelf_life", np.full(len(terms), np.inf))
        return cls(history, terms, in_force, shelf_life, groupings_of(history), np.ones(len(terms)), forecasters)

    @cached_property
    def lead_time(self) -> Floats:
        """In periods, as all times here are."""
        return self._in_periods(self.terms.columns["lead_time_days"])

    @cached_property
    def lead_time_sd(self) -> Floats:
        return self._in_periods(self.terms.columns["lead_time_sd_days"])

    @cached_property
    def review(self) -> float:
        return float(self._in_periods(np.array(self.terms.review_days)))

    @property
    def cover(self) -> Floats:
        """The time that an order must provide for."""
        return self.lead_time + self.review

    @cached_property
    def targets(self) -> dict[str, float]:
        """The service that the user asks for."""
        return {name: limit.bound for name, limit in self.terms.limits.items() if limit.is_target and limit.bound > 0}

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
        columns = {"item": self.terms.items, **self.terms.columns}
        columns |= forecast.columns(self.cover, self.in_force, self.history.period_days)
        if self.terms.demand_model != "gamma":  # whole units are never planned as steadier than a Poisson's
            columns["yearly_demand_sd"] = np.maximum(columns["yearly_demand_sd"], np.sqrt(columns["demand"]))
        columns |= shelf_life_caps(self.terms, columns, self.shelf_life)
        limits = [replace(limit, bound=aim.targets.get(name, limit.bound)) for name, limit in self.terms.limits.items()]
        if aim.shortage_cost_multiple != 1:
            columns, limits = _with_shortage_cost(
                columns, limits, self.terms.shortage_cost * aim.shortage_cost_multiple
            )
        return Instance(columns, limits, model=model_of(self.terms))

    def as_known_at(self, date: int) -> "Catalogue":
        """With the costs and lead times known after `date` periods, where the sales' own rows tell them.

        An item whose figures were then of no use, such as a price of 0, keeps those of the whole history.
        """
        if not self.history.varying:
            return self
        past = self.history.until(date)
        then = {name: parse(past.attributes[name])[0] for name in past.varying.keys() & ALL_COLUMNS.keys()}
        unusable = np.zeros(len(self.terms), bool)
        while True:  # each round restores at least one item, or ends
            columns = {name: np.where(unusable, self.terms.columns[name], values) for name, values in then.items()}
            try:
                terms = self.terms.with_columns(**columns)
                _check_solvable(terms, past)
                return replace(self, terms=terms)
            except InputError as error:
                unusable |= rows_to_skip(error, "The item table", self.terms.items, None, True, Notes())

    def as_sold(self) -> Instance:
        """The items, of which those that sold in the last year have a demand. A policy must stock those."""
        last_year = self.history.sales[:, -round(max(self.history.periods_a_year, 1)) :]
        return self.terms.with_columns(demand=last_year.sum(axis=1))

    def sample(self, rows: Indices, weights: Floats) -> "Catalogue":
        """Some of the items, each standing for `weights` of its like in the costs and in every limit."""
        terms, limits = self.terms, []
        picking = {name for limit in terms.limits.values() for name in limit.where}
        kept = (ALL_COLUMNS.keys() | picking) - {"price"}
        columns = {"item": terms.items[rows]} | {
            name: cells[rows] for name, cells in terms.columns.items() if name in kept
        }
        for name in ("order_cost", "holding_cost"):
            columns[name] = columns[name] * weights
        columns["backorder_cost"] = columns["goodwill_cost"] = terms.shortage_cost[rows] * weights
        texts = {name: as_texts(columns[name]) for name in picking}
        for limit in terms.limits.values():
            if np.all([texts[name] == value for name, value in limit.where.items()], axis=0).any():
                weighted = f"{limit.weight or 1} in the sample"
                columns[weighted] = weights * (parse(terms.columns[limit.weight][rows])[0] if limit.weight else 1.0)
                limits.append(replace(limit, weight=weighted))
        return Catalogue(
            self.history.select(rows),
            Instance(columns, limits, model=model_of(terms)),
            self.in_force,
            self.shelf_life[rows],
            [groups[rows] for groups in self.groupings],
            weights,
            self.forecasters,
        )

    def _in_periods(self, days: Floats) -> Floats:
        """A time that is nearly a whole number of periods is meant as one, as 30 days is a month."""
        periods = days / self.history.period_days
        whole = np.round(periods)
        return np.where(np.abs(periods - whole) <= np.minimum(0.02 * whole, 0.1), whole, periods)


def _checked_terms(
    history: History, limits: Sequence[Limit], model: DemandModel, skip_invalid: bool, notes: Notes
) -> tuple[History, Instance]:
    while True:  # each round leaves out at least one row, or ends
        given = {name: cells for name, cells in item_table(history).items() if name not in _FORECAST_COLUMNS}
        try:
            stand_in = {"item": history.items, "demand": 1.0, "yearly_demand_sd": 1.0, "forecast_error": 0.0}
            terms = Instance(stand_in | given, limits, model=model)
            _check_solvable(terms, history)
            return history, terms
        except InputError as error:
            skipped = rows_to_skip(error, "The item table", history.items, None, skip_invalid, notes)
            history = history.select(~skipped)


def _check_solvable(terms: Instance, history: History) -> None:
    has_sold = np.diff(history.sales.indptr) > 0
    if faults := unsolvable_faults(terms.with_columns(demand=has_sold.astype(float))):
        raise InputError(*faults)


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
    sales = history.sales[:, : max(round(DAYS["year"] / 4 / history.period_days), 6)]
    total, periods = sales.sum(axis=1), sales.shape[1]
    variation = sales.power(2).sum(axis=1) - total**2 / periods
    is_steady = variation < 0.25 * total
    return bool(np.all(sales.data % 1 == 0) and total[is_steady].sum() <= total.sum() / 2)


def _check_targets(limits: Sequence[Limit]) -> None:
    for limit in limits:
        if limit.is_target and limit.bound == 1:
            raise InputError(f"No stock is enough for a {limit.name} of 100% when demand varies. Ask for less: 99.5%.")


def _with_shortage_cost(
    columns: dict[str, Cells], limits: list[Limit], cost: Floats
) -> tuple[dict[str, Cells], list[Limit]]:
    """The table with this cost of a unit short. The price must then add no margin to it, so it changes its name."""
    renamed = {"price": "price (given)"}
    columns = {renamed.get(name, name): cells for name, cells in columns.items()}
    limits = [replace(limit, weight=renamed.get(limit.weight or "", limit.weight)) for limit in limits]
    return columns | {"backorder_cost": cost, "goodwill_cost": cost}, limits
