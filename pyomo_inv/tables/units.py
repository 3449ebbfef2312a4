"""The units that a table's headers and cells state. Each is honoured or refused, and none is dropped."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pyomo_inv.support.arrays import Cells, Floats
from pyomo_inv.support.diagnostics import VALUE, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.time_units import DAYS, TimeUnits, unit_name
from pyomo_inv.tables.cells import as_objects, as_text, as_texts, parse
from pyomo_inv.tables.headers import (
    UNIT_WORDS,
    header_for,
    plain,
    says_percent,
    time_unit,
    unit_named,
    words_of,
    words_with_signs,
)
from pyomo_inv.tables.vocabulary import WORDS, pattern

# A working week has five days.
DAYS_IN = {"working day": 7 / 5, "hour": 1 / 24, "fortnight": 14.0, **DAYS}

SHARES = {"backorder_fraction", "min_service", "min_fill_rate", "forecast_error"}
# The holding costs that are a share of the unit cost, until that is known. It may come from a setting or another table.
HOLDING_SHARE = "holding_cost_share"

_LEAD_TIMES = ("lead_time", "lead_time_sd")
_RATES = ("demand", "demand_sd")
_UNIT_PRICES = ("unit_cost", "price", "holding_cost", "backorder_cost", "goodwill_cost")
_MULTIPLES = {
    r"(?<![\d,.])(?<!\d )000'?s?\b|(?<!per )\bthousands?\b|\bx ?1,?000\b|\b1,?000s\b": 1e3,
    r"\(k( units)?\)|\bk(eur|usd)\b|\bk[€$£]|[€$£]k\b": 1e3,
    r"(?<!per )\bmillions?\b": 1e6,
    r"\b(cents|pence)\b|¢": 0.01,
}
_PER_MANY = re.compile(r"(?:\bper |/ ?)(1,?000|100|10|dozen|hundred|thousand)\b")
DOZEN = 12
# How many of the first unit make one of the second.
KNOWN_SIZES = {("each", "dozen"): DOZEN, ("kg", "g"): 0.001, ("g", "kg"): 1000}
_NUMBERS = {"dozen": DOZEN, "hundred": 100, "thousand": 1000}
_PER_WORD = re.compile(r"(?:\bper |/ ?)(\w+)")
_MONEY = re.compile(r"[$€£¥₹¢]|(?i:per unit|/ ?unit|euro|dollar|cents)|\b[A-Z]{3}\b")
_AMOUNT_AND_UNIT = re.compile(r"<?p?(\d+(?:\.\d+|,\d\d?)?) ?([^\W\d][^\d>]*?)\.?(?:,? 0?0:00:00)?>?")
_UNIT_COLUMN = pattern("header_patterns.lead_time_unit")

# The unit of measure that each spelling stands for.
UNITS = {spelling: unit for unit, spellings in WORDS["units"].items() for spelling in spellings}
PACKS = set(WORDS["packs"]["units"])
_PRICED_PACKS = PACKS | set(WORDS["packs"]["perhaps"])

# Takes a warning's code, its text and its column.
Warn = Callable[[str, str, str], None]


class Period(NamedTuple):
    """The unit of a lead time, or the time that a demand is for."""

    name: str
    days: float


# The unit of lead times whose cells each stated their own. No setting can contradict it.
FROM_CELLS = Period("the cells' own", 1.0)


def period_named(unit: str) -> Period:
    """The unit that a setting gives."""
    name = unit_named(words_of(str(unit))) if len(str(unit)) > 2 else None
    name = name or unit_name(unit)
    return Period(name, DAYS_IN[name])


def states_lead_time_unit(header: str) -> bool:
    """Whether a column has the unit of each row's lead time."""
    return bool(_UNIT_COLUMN.fullmatch(words_of(header)))


def names_a_pack(unit: str, or_perhaps: bool = False) -> bool:
    """Whether a unit of measure holds several single ones, as "CS" and "Box of 12" do, and as a bag may."""
    return any(UNITS.get(word) in (_PRICED_PACKS if or_perhaps else PACKS) for word in words_of(unit).split())


def pack_in(header: str) -> str | None:
    """The word for the pack that a header counts in, as in "On hand (cases)"."""
    return next((word for word in words_of(header).split() if UNITS.get(word) in PACKS and len(word) > 2), None)


def unit_meant(unit: str) -> str:
    """One spelling for all those of a unit of measure. A blank is a single one."""
    return UNITS.get(plain(unit), plain(unit) or "each")


def is_a_known_unit(unit: str) -> bool:
    return any(word in UNITS for word in words_of(unit).split())


def read_units(
    table: Mapping[str, Cells], headers: Mapping[str, str], warn: Warn
) -> tuple[dict[str, Cells], dict[str, Period]]:
    """The columns in the model's own units but for time, and the units of time that they state.

    `headers` are those of the model's columns. A percentage stands among the cells as text, such as "25%".
    """
    columns = dict(table)
    periods: dict[str, Period] = {}
    for name, header in headers.items():
        if name in SHARES:
            columns[name] = _shares(columns[name], header)
        elif name in _LEAD_TIMES:
            columns[name], period = _lead_times(columns, name, header)
            periods |= {name: period} if period else {}
        elif name == "holding_cost":
            columns |= _holding_costs(columns[name], header, warn)
        elif says_percent(header):
            raise InputError(f"The column {header!r} is a percentage, but {name} is not. Give the figure itself.")
        else:
            columns[name] = _in_single_units(columns[name], name, header, warn)
            if name in _RATES and (period := _period_of_rate(header)):
                periods[name] = period
            elif name.endswith(("_cost", "price")) and time_unit(header):
                text = f"{header!r} states a unit of time, but {name} is no rate. It is taken as it stands."
                warn("time-unit-ignored", text, header)
    if periods.get("lead_time") is FROM_CELLS and "lead_time_sd" in headers.keys() - periods.keys():
        if not (unit := time_unit(headers["lead_time"], of_a_duration=True)):
            raise InputError(f"The unit of {headers['lead_time_sd']!r} is not stated. Put it in the header.")
        periods["lead_time_sd"] = period_named(unit)
    return columns, periods


def multiple_in(header: str) -> float:
    """1000 for "Demand ('000)", 0.01 for "Cost (cents)", and else 1."""
    words = words_with_signs(header)
    return next((multiple for sign, multiple in _MULTIPLES.items() if re.search(sign, words)), 1.0)


def with_holding_costs(table: Mapping[str, Cells]) -> dict[str, Cells]:
    """The table with each holding cost that is a share of the unit cost worked out."""
    columns = dict(table)
    if HOLDING_SHARE not in columns:
        return columns
    shares, costs = parse(columns.pop(HOLDING_SHARE))[0], columns["holding_cost"]
    wanted = parse(costs)[1] & ~np.isnan(shares)
    if not wanted.any():
        return columns
    if "unit_cost" not in columns:
        raise no_unit_cost("The holding cost is a percentage, which")
    worked_out = np.ma.masked_invalid(shares * parse(columns["unit_cost"])[0])
    return columns | {"holding_cost": _numbers_if_all(np.where(wanted, as_objects(worked_out), as_objects(costs)))}


def no_unit_cost(subject: str) -> InputError:
    """The refusal of something that is a share of the unit cost, in a table that has none."""
    fix = "Give " + header_for("unit_cost") + " or " + Setting("values", {"unit_cost": VALUE}) + "."
    return InputError(f"{subject} needs 'unit_cost'. " + fix, code="missing-column", column="unit_cost")


def in_common_units(
    table: Mapping[str, Cells], own: Mapping[str, Period], given: Mapping[str, Period]
) -> tuple[dict[str, Cells], TimeUnits]:
    """The table, and its units as the model names them. Any other unit, such as the working day, becomes the day.

    `own` are the units that the table states, and `given` are the user's. They may not contradict each other.
    """
    lead_time, demand, demand_sd = (_agreed(name, own, given) for name in ("lead_time", *_RATES))
    if lead_time is None and own.get("lead_time_sd") is not FROM_CELLS:
        lead_time = own.get("lead_time_sd")
    if demand and demand.name not in DAYS:
        demand_sd = demand_sd or demand

    def excess(period: Period | None) -> float:
        """The days in a period that is to become the day, or else 1."""
        return period.days if period and period.name not in DAYS else 1.0

    sd_in_lead_times = own["lead_time_sd"].days / lead_time.days if lead_time and "lead_time_sd" in own else 1.0
    factors = {
        "lead_time": excess(lead_time),
        "lead_time_sd": excess(lead_time) * sd_in_lead_times,
        "demand": 1 / excess(demand),
        "demand_sd": excess(demand_sd) ** -0.5,
    }
    columns = {name: scaled(table[name], factor) for name, factor in factors.items() if name in table and factor != 1}
    names = [period and (period.name if period.name in DAYS else "day") for period in (lead_time, demand, demand_sd)]
    return {**table, **columns}, TimeUnits(*names)


def scaled(cells: Cells, factor: Floats | float) -> Cells:
    """The numbers among the cells times a factor. Blanks and text stay as they are, to be reported as such."""
    if cells.dtype.kind in "fiu":
        return cells * factor
    values = parse(cells)[0]
    return np.where(np.isnan(values), cells.astype(object), values * factor)


def in_days(cells: Cells, unit: str | None) -> Cells | None:
    """Durations in days, where a bare number is in `unit`. None if there is such a number, and no unit."""
    own, values = _own_days(cells), parse(cells)[0]
    has_own = ~np.isnan(own)
    if unit is None and np.any(~has_own & (np.abs(values) > 0)):
        return None
    if cells.dtype.kind == "m":
        return np.ma.masked_invalid(own)
    days = scaled(cells, DAYS_IN[unit or "day"])
    return np.where(has_own, own, days) if has_own.any() else days


def _agreed(name: str, own: Mapping[str, Period], given: Mapping[str, Period]) -> Period | None:
    if name not in own or name not in given:
        return own.get(name) or given.get(name)
    # "Working days" only says more exactly what "days" means.
    names = {own[name].name, given[name].name}
    if names == {"day", "working day"}:
        return period_named("working day")
    if len(names) > 1 and own[name] is not FROM_CELLS:
        raise InputError(
            f"The unit of {name} is given as {given[name].name} and as {own[name].name}. "
            "Make the options and headers agree."
        )
    return own[name]


def _lead_times(table: Mapping[str, Cells], name: str, header: str) -> tuple[Cells, Period | None]:
    cells, unit = table[name], time_unit(header, of_a_duration=True)
    if companions := [other for other in table if states_lead_time_unit(other)]:
        cells = _times_unit(cells, table[companions[0]])
    if np.isnan(_own_days(cells)).all():
        return cells, period_named(unit) if unit else None
    days = in_days(cells, unit)
    if days is None:
        raise InputError(
            f"Some cells of {header!r} state their unit and some do not. Put the unit of the others in the header."
        )
    return _numbers_if_all(days), FROM_CELLS


def _own_days(cells: Cells) -> Floats:
    """The days in each cell that states its own unit, such as "2 weeks", "10D" or a timedelta. NaN for the others."""
    if cells.dtype.kind == "m":
        return np.ma.filled(cells / np.timedelta64(1, "D"), np.nan)
    if cells.dtype.kind not in "OU":
        return np.full(len(cells), np.nan)
    listed = cells.tolist()
    days = {cell: _days(cell) for cell in set(listed)}
    return np.array([days.get(cell, np.nan) for cell in listed])


def _times_unit(cells: Cells, units: Cells) -> Cells:
    """Numbers with their units from another column, as in "2 weeks"."""
    pairs = zip(cells.tolist(), as_texts(units), strict=True)
    return np.array([f"{as_text(cell)} {unit}" if unit and as_text(cell) else cell for cell, unit in pairs], object)


def _days(cell: object) -> float:
    if hasattr(cell, "total_seconds"):
        return float(cell.total_seconds()) / 86_400
    found = _AMOUNT_AND_UNIT.fullmatch(cell.strip().casefold()) if isinstance(cell, str) else None
    unit = found and unit_named(found[2])
    return float(found[1].replace(",", ".")) * DAYS_IN[unit] if found and unit else np.nan


def _period_of_rate(header: str) -> Period | None:
    """A month for "Monthly usage (last 12 months)", and twelve of them for "Usage (last 12 months)"."""
    words = words_with_signs(header)
    span = re.search(rf"\b([1-9]\d{{0,2}})[ -]?({UNIT_WORDS})\b", words)
    if unit := time_unit(words.replace(span[0], " ") if span else header):
        return period_named(unit)
    if span is None:
        return None
    if re.search(r"\b(avg|average|mean)\b", words):
        raise InputError(
            f"{header!r} does not say what period it is the mean of. Put that first, as in 'Weekly demand'."
        )
    count, period = int(span[1]), period_named(span[2])
    days = count * period.days
    return Period(next((name for name, length in DAYS.items() if np.isclose(length, days)), span[0]), days)


def _in_single_units(cells: Cells, name: str, header: str, warn: Warn) -> Cells:
    """Without a header's thousands or cents, and for one unit where a price is for a hundred."""
    words = words_with_signs(header)
    factor = multiple_in(header)
    if name in _UNIT_PRICES and (many := _PER_MANY.search(words)):
        factor /= _NUMBERS.get(many[1]) or int(many[1].replace(",", ""))
    packs = [word for word in _PER_WORD.findall(words) if UNITS.get(word) in _PRICED_PACKS and word not in _NUMBERS]
    if name in _UNIT_PRICES and packs:
        text = f"{header!r} is taken as {name} for one unit of demand, which is right only if that is a {packs[0]}."
        warn("price-per-pack", text, header)
    return cells if factor == 1 else scaled(cells, factor)


def _shares(cells: Cells, header: str) -> Cells:
    """Under a % sign, bare numbers are percentages, unless all of them are shares already."""
    values, written = parse(cells)[0], _percentages(cells)
    cells = scaled(cells, 0.01) if says_percent(header) and np.any(values > 1) else cells
    return cells if np.isnan(written).all() else _numbers_if_all(np.where(np.isnan(written), cells, written))


def _holding_costs(cells: Cells, header: str, warn: Warn) -> dict[str, Cells]:
    """The yearly costs that are money, and apart from them those that are a share of the unit cost."""
    unit = time_unit(header)
    a_year = DAYS["year"] / DAYS_IN[unit or "year"]
    values, shares = parse(cells)[0], _percentages(cells)
    if says_percent(header) or (re.search(r"\brate\b", words_of(header)) and not _MONEY.search(header)):
        # Nobody pays 100% of a unit's cost to keep it for a year, nor under 1%.
        are_percentages = np.any(values * a_year >= 1)
        if are_percentages and not says_percent(header):
            raise InputError(f"{header!r} could be money or a percentage. Put a currency or % in the header.")
        shares = np.where(np.isnan(shares), values / (100 if are_percentages else 1), shares)
        if not are_percentages and np.any(values > 0):
            text = f"took the figures in {header!r} as shares of the unit cost, so that 0.25 is 25%."
            warn("holding-cost-as-share", text, header)
    costs = _in_single_units(cells, "holding_cost", header, warn)
    costs = costs if a_year == 1 else scaled(costs, a_year)
    if np.isnan(shares).all():
        return {"holding_cost": costs}
    return {
        "holding_cost": _numbers_if_all(np.where(np.isnan(shares), as_objects(costs), "")),
        HOLDING_SHARE: np.ma.masked_invalid(shares * a_year),
    }


def _percentages(cells: Cells) -> Floats:
    """0.25 for each cell such as "25%", and NaN for the others."""
    if cells.dtype.kind not in "OU":
        return np.full(len(cells), np.nan)
    digits = [
        cell.strip()[:-1] if isinstance(cell, str) and cell.strip().endswith("%") else "" for cell in cells.tolist()
    ]
    return parse(np.array(digits, object))[0] / 100


def _numbers_if_all(cells: Cells) -> Cells:
    """As numbers with the blanks masked, unless some cell is text, which stays to be reported."""
    values, blank = parse(cells)
    return cells if np.any(np.isnan(values) & ~blank) else np.ma.masked_array(values, blank) if blank.any() else values
