"""The items and the limits that they share: the one object that every method takes."""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from pyomo_inv.display.notebook import notebook_html
from pyomo_inv.model import measures
from pyomo_inv.model.demand import normal
from pyomo_inv.model.demand.models import DemandModel
from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.model.demand_columns import ALL_COLUMNS, SUPERSEDED_BY, columns_of, demand_process
from pyomo_inv.model.item_table import checked_table, under_model_names
from pyomo_inv.model.limits import STANDARD, Limit, LimitRow, format_where, limit_rows, standard_limit
from pyomo_inv.model.purchasing import Purchasing
from pyomo_inv.model.values import UNITS, counted_by, derived_columns, require_values, unit_values, value_basis
from pyomo_inv.support.arrays import Cells, Floats, Mask, read_only
from pyomo_inv.support.diagnostics import Notes, Words
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import suggestion
from pyomo_inv.support.time_units import TimeUnits
from pyomo_inv.tables.labels import aligned_table, cells_of, in_item_order

if TYPE_CHECKING:
    import pandas as pd

# A limit, or else what is wrong with one, so that it is told together with the table's own faults.
Stated = Limit | Fault | Words


class _Column:
    """A column as an attribute, which is the column's default for all items when the table lacks it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: "Instance", owner: type) -> Floats:
        if instance is None:
            return self
        if self.name in instance.columns and self.name in columns_of(instance._model):
            return instance.columns[self.name]
        return np.broadcast_to(np.float64(ALL_COLUMNS[self.name].default), len(instance))


class Instance:
    """Items, as read-only columns, and the limits that they share. Make one with `from_table` or `read`.

    An instance never changes: `with_bounds`, `with_limits` and `with_columns` return copies. Each of the arrays below
    has one value an item, in the order of `items`. Rates and costs of holding are for a year.

    Attributes:
        items: The items' names.
        columns: Every column that was given, by its name, including those that the model does not use.
        limits: Each `Limit`, by its name.
        demand: The units that are demanded in a year.
        order_cost: The cost of placing one order.
        holding_cost: The cost of holding one unit for a year.
        backorder_cost: The cost of one unit that is backordered. The default is 0.
        goodwill_cost: The cost of one lost sale, beyond its margin. The default is 0.
        backorder_fraction: The share of a shortage that waits for the next delivery. The default is 1.
        min_service: The least cycle service that the item may have. The default is 0.
        min_order: The least order quantity. The default is 0.
        max_order: The greatest order quantity. The default is infinite.
        pack_size: The multiple that orders come in. The default is 1.
        forecast_error: The relative deviation of the level of demand. It is 0 by default, and under the normal model.
        min_fill_rate: The least fill rate that the item may have. It is 0 by default, and under the normal model.
    """

    items: Cells
    columns: Mapping[str, Cells]
    limits: Mapping[str, Limit]
    _rows: tuple[LimitRow, ...]
    _model: DemandModel
    _source_index: Any  # of the pandas table that it was made from, whose Series are in the items' order
    _sources: tuple[Path, ...] = ()  # the files that it was read from
    _purchasing: Purchasing | None = None  # the suppliers and their offers

    demand = _Column()
    order_cost = _Column()
    holding_cost = _Column()
    backorder_cost = _Column()
    goodwill_cost = _Column()
    backorder_fraction = _Column()
    min_service = _Column()
    min_order = _Column()
    max_order = _Column()
    pack_size = _Column()
    forecast_error = _Column()
    min_fill_rate = _Column()

    def __init__(
        self,
        table: Any,
        limits: Iterable[Stated] = (),
        units: TimeUnits | None = None,
        model: DemandModel | None = None,
    ) -> None:
        stated, model = list(limits), model or DemandModel()
        table, source_index = aligned_table(table)
        valid = [limit for limit in stated if isinstance(limit, Limit)]
        items, columns, faults = checked_table(cells_of(table), valid, units or TimeUnits(), model)
        columns |= derived_columns(columns, valid)
        rows, limit_faults = limit_rows(valid, items, columns, set(columns_of(model)))
        vars(self).update(
            items=read_only(items),
            columns=MappingProxyType({name: read_only(values) for name, values in columns.items()}),
            limits=MappingProxyType({limit.name: limit for limit in valid}),
            _rows=rows,
            _model=model,
            _source_index=source_index,
        )
        faults += item_faults(
            self.shortage_cost < 0,
            items,
            "A shortage would earn money, because price is below unit_cost",
            "Correct the price, or raise goodwill_cost to cover the difference.",
            lambda row: f"price {columns['price'][row]:.10g} and unit_cost {columns['unit_cost'][row]:.10g}",
        )
        if found := [*faults, *limit_faults, *(fault for fault in stated if not isinstance(fault, Limit))]:
            raise InputError(*found)

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        limits: Iterable[Limit] = (),
        lead_time_unit: str | None = None,
        demand_unit: str | None = None,
        demand_sd_unit: str | None = None,
        demand_model: str | None = None,
        review_days: float | None = None,
        fill_rate_by: str = UNITS,
        suppliers: Any = None,
        offers: Any = None,
        holding_rate: float | None = None,
        **bounds: float | None,
    ) -> "Instance":
        """Check a DataFrame or a dict of columns, in which a single value stands for all items.

        Args:
            table: A row an item, under any headers that a file may have. Series in a dict go by their labels.
            limits: Named limits, beside those of `bounds`.
            lead_time_unit: What `lead_time` is measured in, for a table that has it in place of `lead_time_demand`.
            demand_unit: The period that `demand` is for, if not a year.
            demand_sd_unit: The period that `demand_sd` is for, if not `demand_unit`.
            demand_model: "normal", the default, or "poisson", "negative-binomial" or "gamma".
            review_days: The days between reviews under the last three models. The default, 0, is continuous.
            fill_rate_by: What a target on the fill rate counts: "units", "cost", "revenue" or "margin".
            suppliers: Each supplier's terms, as a DataFrame, a dict of columns or a path.
            offers: The suppliers' prices, with their breaks, likewise.
            holding_rate: The cost of holding a unit for a year, as a share of the price that is paid for it.
            **bounds: Any of `space`, `budget`, `service`, `max_orders` and `fill_rate`.

        >>> table = dict(item=["bolt"], demand=1300, lead_time_demand=108, lead_time_demand_sd=43,
        ...              order_cost=8, holding_cost=0.225)
        >>> Instance.from_table(table, service=0.95)
        <Instance: 1 item, service >= 0.95>
        """
        if not (suppliers is None and offers is None and holding_rate is None):
            from pyomo_inv.project.instances import from_tables  # it takes the readers of files

            return from_tables(locals(), bounds)
        stated = standard_limits({name: bound for name, bound in bounds.items() if bound is not None})
        named, notes = _only_limits(limits), Notes()
        table, source_index = aligned_table(table)
        columns, units = under_model_names(table, TimeUnits(lead_time_unit, demand_unit, demand_sd_unit), named, notes)
        require_values(fill_rate_by, columns)
        instance = cls(
            columns,
            all_counted_by([*stated, *named], fill_rate_by),
            units,
            DemandModel().replaced(demand_model, review_days),
        )
        notes.emit()
        return _copy(instance, _source_index=source_index)

    def with_bounds(self, bounds: Mapping[str, float | None] | None = None, /, **named: float | None) -> "Instance":
        """A copy with these limits' bounds changed. A standard limit is added if absent; None drops a limit.

        Args:
            bounds: Each limit's new bound, by its name.
            **named: The same, for names that can be keywords.

        >>> table = dict(demand=1300, lead_time_demand=108, lead_time_demand_sd=43, order_cost=8, holding_cost=0.225)
        >>> Instance.from_table(table, service=0.95).with_bounds(service=None, max_orders=4)
        <Instance: 1 item, max_orders <= 4>
        """
        limits = dict(self.limits)
        for name, bound in {**({} if bounds is None else bounds), **named}.items():
            if name not in limits and name not in STANDARD:
                raise InputError(f"There is no limit named {name!r}. {suggestion(name, {**limits, **STANDARD})}")
            if bound is None:
                limits.pop(name, None)
            elif name in limits:
                limits[name] = dataclasses.replace(limits[name], bound=bound)
            else:
                limits[name] = standard_limit(name, bound)
        return self.with_limits(limits.values())

    def with_limits(self, limits: Iterable[Limit]) -> "Instance":
        """A copy with these `limits` in place of all its own.

        >>> table = dict(demand=1300, lead_time_demand=108, lead_time_demand_sd=43, order_cost=8, holding_cost=0.225)
        >>> Instance.from_table(table, service=0.95).with_limits([Limit("buyer", "orders", 4)])
        <Instance: 1 item, buyer <= 4>
        """
        stated = _only_limits(limits)
        rows, faults = limit_rows(stated, self.items, self.columns, set(columns_of(self._model)))
        if faults:
            raise InputError(*faults)
        return _copy(self, limits=MappingProxyType({limit.name: limit for limit in stated}), _rows=rows)

    def with_columns(self, **columns: Any) -> "Instance":
        """A copy with these columns added or replaced.

        Args:
            **columns: Each one value for all items, a sequence in the items' order, or a Series or dict by item.

        >>> table = dict(item=["bolt", "nut"], demand=900, lead_time_demand=75, lead_time_demand_sd=30,
        ...              order_cost=8, holding_cost=0.2)
        >>> Instance.from_table(table).with_columns(demand={"nut": 400, "bolt": 1300}).demand.tolist()
        [1300.0, 400.0]
        """
        for name, counts in SUPERSEDED_BY.items():
            if not self._model.is_normal and name in columns and counts in self.columns and counts not in columns:
                raise InputError(
                    f"This instance's {self.demand_model} demand follows {counts!r}, not {name!r}. Set that."
                )
        columns = {name: by_item(self, f"Column {name!r}", values) for name, values in columns.items()}
        changed = Instance({"item": self.items, **self.columns, **columns}, self.limits.values(), model=self._model)
        return _copy(changed, _source_index=self._source_index, _sources=self._sources, _purchasing=self._purchasing)

    def to_frame(self) -> "pd.DataFrame":
        """One row an item, with `item` and every column, as `from_table` takes it. The limits are not in it.

        >>> table = dict(item=["bolt"], demand=1300, lead_time_demand=108, lead_time_demand_sd=43,
        ...              order_cost=8, holding_cost=0.225)
        >>> Instance.from_table(table).to_frame()[["item", "demand"]]
           item  demand
        0  bolt  1300.0
        """
        import pandas as pd

        return pd.DataFrame({"item": self.items, **self.columns})

    @property
    def demand_model(self) -> str:
        """The distribution of demand: "normal", "poisson", "negative-binomial" or "gamma"."""
        return self._model.name

    @property
    def review_days(self) -> float:
        """The days between reviews, or 0 if the review is continuous."""
        return self._model.review_days

    @cached_property
    def lead_time_demand(self) -> Floats:
        """The mean demand in a lead time, μ."""
        if self._model.is_normal:
            return self.columns["lead_time_demand"]
        return read_only(self.demand * self._process.lead_time)

    @cached_property
    def lead_time_demand_sd(self) -> Floats:
        """The standard deviation of the demand in a lead time under the demand model, σ."""
        if self._model.is_normal:
            return self.columns["lead_time_demand_sd"]
        return read_only(np.sqrt(self._process.variance(self._process.lead_time)))

    @cached_property
    def _process(self) -> DemandProcess:
        return demand_process(self.columns, self._model)

    @property
    def unit_cost(self) -> Floats | None:
        """What one unit costs to buy, or None if the table does not say."""
        return self.columns.get("unit_cost")

    @property
    def unit_space(self) -> Floats | None:
        """The space that one unit takes, or None if the table does not say."""
        return self.columns.get("unit_space")

    @property
    def price(self) -> Floats | None:
        """What one unit sells for. It is `unit_cost` if the table does not say."""
        return self.columns.get("price", self.unit_cost)

    @cached_property
    def shortage_cost(self) -> Floats:
        """The cost of one unit short, p, which weighs a backorder and a lost sale by `backorder_fraction`."""
        margin = 0.0 if self.price is None or self.unit_cost is None else self.price - self.unit_cost
        return read_only(
            measures.shortage_cost(self.backorder_fraction, self.backorder_cost, self.goodwill_cost, margin)
        )

    @cached_property
    def stocked(self) -> Mask:
        """Which items have demand. The others get Q = r = 0."""
        return read_only(self.demand > 0)

    @cached_property
    def min_reorder_point(self) -> Floats:
        """The least r that meets `min_service` under the normal model."""
        if "min_service" not in self.columns:
            return read_only(np.zeros(len(self)))
        least = normal.reorder_point_for(self.min_service, self.lead_time_demand, self.lead_time_demand_sd)
        return read_only(least * self.stocked)

    def __len__(self) -> int:
        return len(self.items)

    def __repr__(self) -> str:
        limits = [f"{limit.name} {limit.direction} {limit.bound:g}" for limit in self.limits.values()]
        size = f"{len(self):,} item{'s' * (len(self) != 1)}"
        model = [] if self._model.is_normal else [f"{self.demand_model} demand"]
        review = [f"reviewed every {self.review_days:g} days"] if self.review_days else []
        shown = limits if len(limits) <= 5 else [f"{len(limits)} limits"]
        return f"<Instance: {', '.join([size, *model, *review, *shown])}>"

    def _repr_html_(self) -> str:
        limits = self.limits.values()
        table: dict[str, list[Any]] = {"limit": list(self.limits)}
        for name in ("measure", "direction", "bound", "weight"):
            table[name] = [getattr(limit, name) for limit in limits]
        table["where"] = [format_where(limit.where) for limit in limits]
        return notebook_html(repr(self), [], table, {"item": self.items, **self.columns})

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("An Instance is immutable. Use with_bounds, with_limits or with_columns for a copy.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = {"item": self.items, **self.columns}, tuple(self.limits.values()), None, self._model
        return Instance, arguments, {"_purchasing": self._purchasing}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Instance":
        return self


def standard_limits(bounds: Mapping[str, Any]) -> list[Stated]:
    stated: list[Stated] = []
    for name, bound in bounds.items():
        try:
            stated.append(standard_limit(name, bound))
        except InputError as error:
            stated += error.faults
    return stated


def all_counted_by(limits: Iterable[Stated], basis: str) -> list[Stated]:
    return [counted_by(limit, basis) if isinstance(limit, Limit) else limit for limit in limits]


def values_of(instance: Instance) -> Floats | None:
    """What each item's unit counts for in the fill rate by value, if anything tells."""
    return unit_values(value_basis(instance.limits.values(), instance.columns), instance.columns)


def by_item(instance: Instance, name: str, values: Any) -> Any:
    """A Series or a dict as an array in the items' order. Anything else comes back as it is."""
    return in_item_order(name, values, instance.items, instance._source_index)


def sources_of(instance: Instance) -> tuple[Path, ...]:
    """The files that the instance, or one that it is a copy of, was read from. No output may replace them."""
    return instance._sources


def with_sources(instance: Instance, sources: Iterable[Path]) -> Instance:
    return _copy(instance, _sources=tuple(sources))


def purchasing_of(instance: Instance) -> Purchasing | None:
    return instance._purchasing


def with_purchasing(instance: Instance, purchasing: Purchasing | None) -> Instance:
    return _copy(instance, _purchasing=purchasing)


def require_no_suppliers(instance: Instance, who: str, instead: str) -> None:
    """Refuse an instance whose suppliers and offers `who` would pass over."""
    if instance._purchasing is not None:
        raise InputError(f"{who} takes no suppliers or offers. Use {instead}.", code="terms-not-handled")


def with_remarks(instance: Instance, **columns: Cells) -> Instance:
    """A copy with further columns that neither the model nor a limit reads, so that nothing is checked again."""
    return _copy(instance, columns=MappingProxyType({**instance.columns, **columns}))


def rows_of(instance: Instance) -> tuple[LimitRow, ...]:
    """The instance's limits, worked out, in the order of `instance.limits`."""
    return instance._rows


def model_of(instance: Instance) -> DemandModel:
    return instance._model


def process_of(instance: Instance) -> DemandProcess:
    """The demand of an instance whose model is not the normal one."""
    return instance._process


def require_normal(instance: Instance, who: str, instead: str = "the method 'lagrangian'") -> None:
    """Refuse an instance that `who`, such as "The method 'ipopt'", would wrongly treat as normal."""
    if not instance._model.is_normal:
        raise InputError(
            f"{who} handles only the normal demand model, not the {instance.demand_model} one. Use {instead}."
        )


def tightened(instance: Instance, min_order: Floats, max_order: Floats, min_reorder_point: Floats) -> Instance:
    """A copy with narrower bounds on each item, which the caller has checked."""
    columns = {**instance.columns, "min_order": min_order} | (
        {"max_order": max_order} if max_order.min() < np.inf else {}
    )
    return _copy(instance, columns=MappingProxyType(columns), min_reorder_point=min_reorder_point)


def _copy(instance: Instance, **changes: Any) -> Instance:
    copy = object.__new__(type(instance))
    vars(copy).update(vars(instance), **changes)
    return copy


def _only_limits(limits: Iterable[Limit]) -> list[Limit]:
    stated = list(limits.values() if isinstance(limits, Mapping) else limits)
    if wrong := [limit for limit in stated if not isinstance(limit, Limit)]:
        raise InputError(f"Each of the limits must be a Limit, not {wrong[0]!r}. Use Limit(name, measure, bound).")
    return stated


def already_checked(items: Cells, columns: Mapping[str, Cells]) -> Instance:
    """A normal instance with no limits, of a table that the caller has checked in parts. It takes the arrays over."""
    instance = object.__new__(Instance)
    vars(instance).update(
        items=read_only(items),
        columns=MappingProxyType({name: read_only(values) for name, values in columns.items()}),
        limits=MappingProxyType({}),
        _rows=(),
        _model=DemandModel(),
        _source_index=None,
    )
    return instance


def restated(
    instance: Instance,
    items: Cells,
    columns: Mapping[str, Cells],
    rows: tuple[LimitRow, ...],
    process: DemandProcess | None,
) -> Instance:
    """Other items under the same limits and model, with the limits' `rows` and the demand worked out by the caller."""
    known = {} if process is None else {"_process": process}
    return _copy(already_checked(items, columns), limits=instance.limits, _rows=rows, _model=instance._model, **known)
