"""Units of time as people write them, in a header or beside a number."""

import re

import numpy as np

from pyomo_inv.support.arrays import Cells, Floats
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import as_text, as_texts, parse
from pyomo_inv.tables.vocabulary import WORDS, any_of

# A working week has five days.
DAYS_IN = {"working day": 7 / 5, "hour": 1 / 24, "fortnight": 14.0, **DAYS}

_WORDS = {unit: any_of(f"time_units.{unit}") for unit in WORDS["time_units"]}
_ABBREVIATIONS: dict[str, str] = WORDS["time_abbreviations"]
_LETTERS: dict[str, str] = _ABBREVIATIONS | WORDS["duration_abbreviations"]

UNIT_WORDS = "|".join(_WORDS.values())
_AMOUNT_AND_UNIT = re.compile(r"<?p?(\d+(?:\.\d+|,\d\d?)?) ?([^\W\d][^\d>]*?)\.?(?:,? 0?0:00:00)?>?")


def unit_named(text: str) -> str | None:
    """The unit of `DAYS_IN` that the whole text names, as "wks" does."""
    text = text.strip().casefold()
    return next((unit for unit, words in _WORDS.items() if re.fullmatch(words, text)), _LETTERS.get(text))


def unit_within(words: str, of_a_duration: bool) -> str | None:
    """The unit that some lower-case words state, as "lead time (weeks)" and "cost/mo" do."""
    if unit := next((unit for unit, pattern in _WORDS.items() if re.search(rf"\b({pattern})\b", words)), None):
        return unit
    before, known = (r"[(\[]|\bin ", _LETTERS) if of_a_duration else (r"/|\bper ", _ABBREVIATIONS)
    letters = re.search(rf"(?:{before}) ?([a-z]{{1,3}})\.? ?(?:[)\]]|$)", words)
    return known.get(letters[1]) if letters else None


def own_days(cells: Cells) -> Floats:
    """The days in each cell that states its own unit, such as "2 weeks", "10D" or a timedelta. NaN for the others."""
    if cells.dtype.kind == "m":
        return np.ma.filled(cells / np.timedelta64(1, "D"), np.nan)
    if cells.dtype.kind not in "OU":
        return np.full(len(cells), np.nan)
    listed = cells.tolist()
    days = {cell: _days(cell) for cell in set(listed)}
    return np.array([days.get(cell, np.nan) for cell in listed])


def times_unit(cells: Cells, units: Cells) -> Cells:
    """Numbers with their units from another column, as in "2 weeks"."""
    pairs = zip(cells.tolist(), as_texts(units), strict=True)
    return np.array([f"{as_text(cell)} {unit}" if unit and as_text(cell) else cell for cell, unit in pairs], object)


def scaled(cells: Cells, factor: Floats | float) -> Cells:
    """The numbers among the cells times a factor. Blanks and text stay as they are, to be reported as such."""
    if cells.dtype.kind in "fiu":
        return cells * factor
    values = parse(cells)[0]
    return np.where(np.isnan(values), cells.astype(object), values * factor)


def in_days(cells: Cells, unit: str | None) -> Cells | None:
    """Durations in days, where a bare number is in `unit`. None if there is such a number, and no unit."""
    own, values = own_days(cells), parse(cells)[0]
    has_own = ~np.isnan(own)
    if unit is None and np.any(~has_own & (np.abs(values) > 0)):
        return None
    if cells.dtype.kind == "m":
        return np.ma.masked_invalid(own)
    days = scaled(cells, DAYS_IN[unit or "day"])
    return np.where(has_own, own, days) if has_own.any() else days


def _days(cell: object) -> float:
    if hasattr(cell, "total_seconds"):
        return float(cell.total_seconds()) / 86_400
    found = _AMOUNT_AND_UNIT.fullmatch(cell.strip().casefold()) if isinstance(cell, str) else None
    unit = found and unit_named(found[2])
    return float(found[1].replace(",", ".")) * DAYS_IN[unit] if found and unit else np.nan
