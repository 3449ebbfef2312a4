"""Dates and periods' names as people write them in a dozen languages, laid out on a line of equal periods."""

import calendar
import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from pyomo_inv.data.history import MONTHS_IN, History
from pyomo_inv.support.arrays import Cells, Floats, Indices
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.text_columns import TextColumn, TypedColumn, matching
from pyomo_inv.tables.vocabulary import WORDS

_ZONE = r"Z|[A-Z]{1,3}T|(UTC|GMT)?([-+]\d\d?:?(\d\d)?)?|Uhr"
TIME_OF_DAY = rf"(?i)([T ,]+\d{{1,2}}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.? ?m\.?)? ?({_ZONE}))$"
_ISO_TIME = r"^\d{4}-\d\d-\d\d[T ]\d\d:"

# The unit of a period that is numbered after each word, which is "" if the word does not tell.
_COUNTED = {"": ""} | {
    word: "" if unit == "unstated" else unit for unit, words in WORDS["counted_periods"].items() for word in words
}
_FILLERS = set(WORDS["dates"]["fillers"])
# 202407, 2024-07 and 07.2024 may each be a month or a week.
_YEAR_AND_NUMBER = (
    re.compile(r"(?P<year>(19|20)\d\d)[-./ ]?(?P<number>[0-4]\d|5[0-3])"),
    re.compile(r"(?P<number>[0-4]?\d|5[0-3])[-./](?P<year>(19|20)\d\d)"),
)
_EXCEL_EPOCH = datetime.date(1899, 12, 30).toordinal()

MOST_PERIODS = 40_000


class Moment(NamedTuple):
    """A label's meaning: a date's ordinal, a month of no stated year, or a count such as "week 7"."""

    kind: str  # "date", "month name" or "count"
    number: int
    unit: str = ""  # the period that the label itself implies


class Timeline(NamedTuple):
    places: Indices  # of each label's period; −1 for a period that the history covers only in part
    length: int
    days: float  # in one period
    unit: str
    start: datetime.date | None = None
    end: datetime.date | None = None  # the day after the last that is recorded, which may lie in a part of a period

    def first_day(self, place: int | Indices) -> Any:
        return History(["any"], [[0]], self.period, start=self.start).first_day(place)

    @property
    def period(self) -> str | int:
        """As a History takes it."""
        return self.unit if self.unit in DAYS else int(self.days)


def moments(labels: Sequence[str], date_order: str | None) -> list[Moment | None]:
    """The order of day and month is the one under which more labels are dates. A tie is not guessed."""
    if _count_past_december(labels):
        labels = as_weeks(labels)
    readings = {
        order: [moment(label, order == "dmy") for label in labels]
        for order in ([date_order] if date_order else ["dmy", "mdy"])
    }
    best, *others = sorted(readings.values(), key=lambda found: found.count(None))
    if others and others[0].count(None) == best.count(None) and others[0] != best:
        label = next(label for label, one, other in zip(labels, best, others[0], strict=True) if one != other)
        fix = "Give " + Setting("date_order", "dmy") + " or " + Setting("date_order", "mdy") + "."
        raise InputError(f"The date {label!r} could have its day or its month first. " + fix, code="ambiguous-date")
    return best


def moment(label: str, day_first: bool) -> Moment | None:
    """None if the label is no date or period."""
    text, months = _bare(label), _month_numbers()
    words = [word for word in re.findall(r"[^\W\d_]+|\d+", text) if word not in _FILLERS]
    if len(words) == 4 and words[0].isalpha() and (words[0] not in months or not words[2].isdecimal()):
        words = words[1:]  # the day of the week
    shape = "".join(
        "Y" if len(word) == 4 and word.isdecimal() else "n" if word.isdecimal() else "M" if word in months else "w"
        for word in words
    )
    numbers = [int(word) for word in words if word.isdecimal() and len(word) < 10]
    month, word = next((months[word] for word in words if word in months), 0), "".join(filter(str.isalpha, words))
    try:
        match shape, numbers:
            case ("Ynn", [year, month, day]):
                return _date(year, month, day)
            case ("nnY" | "nnn", [first, second, year]):
                # No country that writes dots puts the month first.
                return _date(year, second, first) if day_first or "." in text else _date(year, first, second)
            case ("nMY" | "nMn" | "MnY" | "Mnn", [day, year]) | ("YMn", [year, day]):
                return _date(year, month, day)
            case ("MY" | "YM" | "Mn" | "nM", [year]):
                return _date(year, month, 1, "month")
            case ("Yn", [year, month]) | ("nY", [month, year]) if year >= 1900:
                return _date(year, month, 1, "month")
            case ("Ywn", [year, count]) | ("wnY", [count, year]):
                # Beside a year, T stands for trimestre.
                return part_of_year(year, "quarter" if word == "t" else _COUNTED.get(word), count)
            case ("M", []):
                return Moment("month name", month, "month")
            case ("n", [number]) if 19000101 <= number <= 22001231:
                return _date(number // 10000, number // 100 % 100, number % 100)
            case ("n", [number]) if 190001 <= number <= 220012:
                return _date(number // 100, number % 100, 1, "month")
            case ("n", [number]) if 20_000 <= number <= 80_000:
                return Moment("date", _EXCEL_EPOCH + number)
            case ("n" | "Y" | "wn" | "wY", [number]) if word in _COUNTED and text[0] != "-":
                return Moment("count", number, _COUNTED[word])
    except ValueError:  # no such day
        pass
    return None


def as_weeks(labels: Sequence[str]) -> list[str]:
    """The labels, with each that is a year and a number written as that week."""
    parts = map(_year_and_number, labels)
    return [f"{part[0]} W{part[1]}" if part else label for label, part in zip(labels, parts, strict=True)]


def _year_and_number(label: str) -> tuple[int, int] | None:
    found = next(filter(None, (pattern.fullmatch(label) for pattern in _YEAR_AND_NUMBER)), None)
    return (int(found["year"]), int(found["number"])) if found else None


def _count_past_december(labels: Sequence[str]) -> bool:
    """Whether two numbers in a row within one year are too high for months. One alone may be a slip, or 2023-24."""
    high = {part for part in map(_year_and_number, labels) if part and part[1] > 12}
    return any((year, number + 1) in high for year, number in high)


def distinct_days(column: TextColumn) -> tuple[list[str], Indices]:
    """A column's labels without their times of day, and which one each row has.

    Millions of rows have only some thousands of days, so each need be read only once.
    """
    if isinstance(column, TypedColumn) and column.has_dates:
        return column.days().distinct
    text = column.text
    if matching(text, _ISO_TIME).all():  # the usual case, in a fraction of the time
        text = pc.utf8_slice_codeunits(text, 0, len("2024-01-31"))
    stamps = text.dictionary_encode()
    days = pc.replace_substring_regex(stamps.dictionary, TIME_OF_DAY, "").dictionary_encode()
    return days.dictionary.to_pylist(), days.indices.to_numpy()[stamps.indices.to_numpy()]


def part_of_year(year: int, unit: str | None, count: int) -> Moment | None:
    """The week, month or quarter of this number. Weeks are ISO's."""
    try:
        if unit == "week":
            return Moment("date", datetime.date.fromisocalendar(year, count, 1).toordinal(), unit)
        return _date(year, MONTHS_IN[unit] * (count - 1) + 1, 1, unit) if unit in MONTHS_IN else None
    except ValueError:
        return None


@cache
def _month_numbers() -> dict[str, int]:
    months = {name: {number} for name, number in WORDS["dates"]["other_months"].items()}
    for names in WORDS["dates"]["months"]:
        for number, name in enumerate(names.split(), 1):
            for length in range(3, len(name) + 1):
                months.setdefault(name[:length], set()).add(number)
    return {word: min(numbers) for word, numbers in months.items() if len(numbers) == 1}


def _bare(label: str) -> str:
    """In lower case, and without accents, a time of day, or the ending of "3rd" and "1er"."""
    letters = unicodedata.normalize("NFKD", re.sub(TIME_OF_DAY, "", label).casefold())
    text = unicodedata.normalize("NFC", "".join(letter for letter in letters if not unicodedata.combining(letter)))
    return re.sub(r"(?<=\d)(st|nd|rd|th|er|o)\b", "", text)


def _date(year: int, month: int, day: int, unit: str = "") -> Moment | None:
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    return Moment("date", datetime.date(year, month, day).toordinal(), unit) if 1900 <= year <= 2200 else None


def timeline(found: Sequence[Moment], period: str | None, in_columns: bool, covered: Sequence[int] = ()) -> Timeline:
    """The periods that these labels make.

    `period` is the user's choice. `in_columns` says that each period has one label, in this order, as a wide table's
    columns do. `covered` are further days that the history is known to include, although nothing sold on them.
    """
    kinds, units = {each.kind for each in found}, {each.unit for each in found}
    if len(kinds) > 1:
        raise InputError("Some periods are dates and some are not. Write them all in one way, such as 2024-01-31.")
    numbers, own = np.array([each.number for each in found]), units.pop() if len(units) == 1 else ""
    if kinds == {"date"}:
        spacing = own or spacing_of(np.unique(numbers), in_columns)
        line = _dated(np.array([*numbers, *(covered if spacing == "day" else ())]), spacing, period)
        line = line._replace(places=line.places[: len(numbers)])
    else:
        unit = own or period
        if not unit:
            day, week, month = (Setting("period", name) for name in ("day", "week", "month"))
            fix = "Give " + day + ", " + week + " or " + month + "."
            raise InputError(
                "The periods are numbered, and their length is not stated. " + fix, code="period-not-stated"
            )
        if period and period != unit:
            raise _unfit_period(f"The periods are {own}s with no dates, so they cannot be regrouped.")
        numbers = counted_on(found) if in_columns else numbers
        line = Timeline(numbers - numbers.min(), int(np.ptp(numbers)) + 1, DAYS[unit], unit)
    if line.length > MOST_PERIODS:
        raise InputError(f"The history spans {line.length:,} {line.unit}s. Look for a mistyped date.")
    return line


def counted_on(found: Sequence[Moment]) -> Indices:
    """Months or weeks without years, counted on through the year's end, in whichever direction they run."""
    numbers = np.array([each.number for each in found])
    if found[0].kind == "month name":
        forward, backward = ((sign * np.diff(numbers) - 1) % 12 + 1 for sign in (1, -1))
        return np.cumsum([0, *(forward if forward.sum() <= backward.sum() else -backward)])
    for direction in (1, -1):
        ordered = numbers[::direction]
        goes_on, begins_anew = np.diff(ordered) == 1, (ordered[1:] == 1) & (ordered[:-1] > 2)
        if goes_on.any() and np.all(goes_on | begins_anew):
            return (ordered[0] + np.arange(len(numbers)))[::direction]
    return numbers


def days_in(column: TextColumn, date_order: str | None, at_end: bool = False) -> Floats:
    """The ordinal of each row's date, or NaN. A week or a month is its first day, or `at_end` its last."""

    def ordinal(found: Moment | None) -> float:
        if found is None or found.kind != "date":
            return np.nan
        day = datetime.date.fromordinal(found.number)
        length = {"week": DAYS["week"], "month": calendar.monthrange(day.year, day.month)[1]}.get(found.unit, 1)
        return found.number + (length - 1) * at_end

    labels, which = distinct_days(column)
    return np.array([ordinal(each) for each in moments(labels, date_order)], float)[which]


def as_days(ordinals: Indices) -> Cells:
    return np.datetime64("0001-01-01") + (ordinals - 1)


def spacing_of(ordinals: Indices, in_columns: bool) -> str | int:
    """The period that these dates mark: its name, or its number of days."""
    dates = [datetime.date.fromordinal(ordinal) for ordinal in ordinals.tolist()]
    step = int(np.gcd.reduce(np.diff(ordinals))) if len(dates) > 1 else 1
    month_ends = all(date.day == calendar.monthrange(date.year, date.month)[1] for date in dates)
    if len(dates) > 1 and (month_ends or len({date.day for date in dates}) == 1):
        months = int(np.gcd.reduce(np.diff(_months(ordinals))))
        return next(unit for unit, length in reversed(MONTHS_IN.items()) if months % length == 0)
    return "week" if step == 7 or (step % 7 == 0 and not in_columns) else step if in_columns and step > 1 else "day"


def _dated(ordinals: Indices, own: str | int, period: str | None) -> Timeline:
    own_days = DAYS[own] if isinstance(own, str) else own
    unit = period or (own if isinstance(own, str) else f"{own}-day period")
    days = DAYS.get(unit, own_days)
    if days < own_days or (unit in MONTHS_IN and own not in ("day", *MONTHS_IN)):
        raise _unfit_period(f"The history has a figure every {own_days:.0f} days, which do not add up to {unit}s.")
    # The moments just outside the history show whether its first and last periods are complete.
    if unit in MONTHS_IN:
        months = _months(ordinals)
        outside = (
            _months(np.array([ordinals.min() - 1, ordinals.max() + 1]))
            if own == "day"
            else np.array([months.min() - MONTHS_IN[str(own)], months.max() + MONTHS_IN[str(own)]])
        )
        places, (before, after) = months // MONTHS_IN[unit], outside // MONTHS_IN[unit]
    else:
        places, before, after = (
            (ordinals - ordinals.min()) // int(days),
            -1,
            (np.ptp(ordinals) + int(own_days)) // int(days),
        )
    complete = (places > before) & (places < after)
    start = datetime.date.fromordinal(int(ordinals.min()))
    if unit in MONTHS_IN:
        start = np.datetime64(int(before + 1) * MONTHS_IN[unit], "M").item()
    end = datetime.date.fromordinal(int(ordinals.max() + own_days))
    if own in MONTHS_IN:
        end = np.datetime64(int(_months(ordinals).max()) + MONTHS_IN[str(own)], "M").item()
    length = max(int(after - before - 1), 0)
    return Timeline(np.where(complete, places - before - 1, -1), length, days, unit, start, end)


def _unfit_period(cause: str) -> InputError:
    return InputError(f"{cause} Leave out " + Setting("period") + ".", code="period-unfit")


def _months(ordinals: Indices) -> Indices:
    return as_days(ordinals).astype("datetime64[M]").astype(np.intp)
