"""The columns that describe demand under the Poisson, negative binomial and gamma models.

These need the lead time and a year's variance apart. A table may state them so, or give a lead time and a period's
deviation with their units, or give μ and σ as for the normal model.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyomo_inv.model.columns import COLUMNS, SOURCE_COLUMNS, Column, numbers, years_in
from pyomo_inv.model.demand.models import DISTRIBUTIONS, DemandModel
from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.errors import Fault, item_faults
from pyomo_inv.support.time_units import DAYS, TimeUnits

# Under the normal model these only pass through, like any column that it does not know.
REVIEW_COLUMNS = {
    "lead_time_days": Column("the mean lead time in days"),
    "lead_time_sd_days": Column("the standard deviation of the lead time in days", 0.0),
    "yearly_demand_sd": Column("the standard deviation of a year's demand"),
    "forecast_error": Column("the relative deviation of the level of demand", 0.0),
    "min_fill_rate": Column("the least fill rate", 0.0, share=True, restriction=True),
    "max_reorder_point": Column("the greatest reorder point", math.inf, restriction=True),
}
# Where a table has both of a pair, the second is the one that counts.
SUPERSEDED_BY = {"lead_time_demand": "lead_time_days", "lead_time_demand_sd": "yearly_demand_sd"}
ALL_COLUMNS = COLUMNS | {name: replace(COLUMNS[name], required=False) for name in SUPERSEDED_BY} | REVIEW_COLUMNS

# Beyond this an error is far more often a percentage without its sign than a forecast.
_GREATEST_FORECAST_ERROR = 5.0
# Whole units stay exact in floating point, with room for the loss functions' squares.
_LEAST_DEMAND, _GREATEST_DEMAND = 1e-9, 1e11


def columns_of(model: DemandModel) -> Mapping[str, Column]:
    """The columns that this model reads."""
    return COLUMNS if model.is_normal else ALL_COLUMNS


def in_days_and_years(
    table: Mapping[str, Cells], items: Cells, units: TimeUnits, model: DemandModel
) -> tuple[dict[str, Floats], list[Fault]]:
    """The columns that `lead_time`, `lead_time_sd` and `demand_sd` come to, once their units are taken out."""
    converted: dict[str, Floats] = {}
    faults: list[Fault] = []

    def source(name: str) -> Floats:
        values, found = numbers(name, SOURCE_COLUMNS[name], table[name], items)
        faults.extend(found)
        return values

    if "lead_time" in table and (units.lead_time or not table.keys() & {"lead_time_demand", "lead_time_days"}):
        days = DAYS["year"] * years_in(units.lead_time, "The unit of 'lead_time'", "lead_time_unit", faults)
        converted["lead_time_days"] = days * source("lead_time")
        if "lead_time_sd" in table:
            converted["lead_time_sd_days"] = days * source("lead_time_sd")
    period = units.demand_sd or units.demand
    needed = model.name != "poisson" and not table.keys() & {"lead_time_demand_sd", "yearly_demand_sd"}
    if "demand_sd" in table and (period or needed):
        years = years_in(period, "The period that 'demand_sd' is for", "demand_sd_unit", faults)
        converted["yearly_demand_sd"] = source("demand_sd") / np.sqrt(years)
    return converted, faults


def demand_faults(columns: Mapping[str, Cells], items: Cells, model: DemandModel) -> list[Fault]:
    """What keeps checked columns from describing a demand. A NaN, whose fault is told elsewhere, passes."""
    faults = []
    if not columns.keys() & {"lead_time_demand", "lead_time_days"}:
        faults.append(Fault("The lead time is missing", "Add 'lead_time', 'lead_time_days' or 'lead_time_demand'."))
    if model.name != "poisson" and not columns.keys() & {"lead_time_demand_sd", "yearly_demand_sd"}:
        fix = "Add 'demand_sd', 'yearly_demand_sd' or 'lead_time_demand_sd', or choose the poisson model."
        faults.append(Fault(f"The {model.name} model needs to know how much demand varies", fix))

    zeros = np.zeros(len(items))
    demand, error = columns.get("demand", zeros), columns.get("forecast_error", zeros)
    stocked = demand > 0
    faults += item_faults(
        stocked & ((demand < _LEAST_DEMAND) | (demand > _GREATEST_DEMAND)),
        items,
        f"Under the {model.name} model a demand must be zero or lie between {_LEAST_DEMAND:g} and {_GREATEST_DEMAND:g}",
        "Correct the value, or change its unit.",
        lambda row: f"{demand[row]:.10g}",
    )
    faults += item_faults(
        error > _GREATEST_FORECAST_ERROR,
        items,
        f"Column 'forecast_error' must be at most {_GREATEST_FORECAST_ERROR:g}",
        "Write it as a share: 0.2 for 20%.",
        lambda row: f"{error[row]:.10g}",
    )
    for floor in ("min_fill_rate", "min_service"):
        # A min_service of 1 beside a σ above 0 is a fault in every model, and is told elsewhere.
        told = columns.get("lead_time_demand_sd", zeros) > 0 if floor == "min_service" else np.False_
        faults += item_faults(
            stocked & (columns.get(floor, zeros) == 1) & ~told,
            items,
            f"No finite reorder point gives a {floor} of 1 when demand varies",
            "Use a value below 1, such as 0.999.",
        )
    return faults


def demand_process(columns: Mapping[str, Cells], model: DemandModel) -> DemandProcess:
    """For columns that have no fault."""
    rate, distribution = columns["demand"], DISTRIBUTIONS[model.name]
    zeros = np.zeros(len(rate))
    if "lead_time_days" in columns:
        lead_time = columns["lead_time_days"] / DAYS["year"]
    else:
        lead_time = columns["lead_time_demand"] / np.where(rate > 0, rate, np.inf)
    # σ has the lead time's own spread in it already.
    from_sigma = model.name != "poisson" and "yearly_demand_sd" not in columns
    lead_time_sd = zeros if from_sigma else columns.get("lead_time_sd_days", zeros) / DAYS["year"]
    return DemandProcess(
        distribution,
        rate,
        distribution.variance_rate(rate, stated_variance_rate(columns)),
        columns.get("forecast_error", zeros),
        lead_time,
        lead_time_sd,
        np.full(len(rate), model.review_days / DAYS["year"]),
    )


def highest_reorder_points(columns: Mapping[str, Cells]) -> Floats:
    """An item's floors give way to this: at its highest whole r, it does all that it may."""
    return columns.get("max_reorder_point", np.full(len(columns["demand"]), math.inf))


def stated_variance_rate(columns: Mapping[str, Cells]) -> Floats:
    """The variance of a year's demand by the table, and a Poisson's where the table does not tell."""
    rate = columns["demand"]
    if "yearly_demand_sd" in columns:
        return columns["yearly_demand_sd"] ** 2
    if "lead_time_demand_sd" not in columns:
        return rate
    untold = variance_untold(columns)
    return rate * np.where(untold, 1.0, columns["lead_time_demand_sd"] ** 2 / (_stated_mean(columns) + untold))


def variance_untold(columns: Mapping[str, Cells]) -> Mask:
    """Where only σ is given, it says nothing about an item that has no lead time."""
    return (_stated_mean(columns) == 0) & ("yearly_demand_sd" not in columns)


def _stated_mean(columns: Mapping[str, Cells]) -> Floats:
    if "lead_time_demand" in columns:
        return columns["lead_time_demand"]
    return columns["demand"] * columns["lead_time_days"] / DAYS["year"]
