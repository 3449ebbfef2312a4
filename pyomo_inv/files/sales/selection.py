"""The rows and the dates that count: those that the user picks, and none that lies far from all the others."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import MONTHS_IN
from pyomo_inv.files.sales.dates import Moment, as_days, counted_on, moments, part_of_year
from pyomo_inv.files.sales.layouts import ALL_ROWS, Layout, SalesOptions
from pyomo_inv.support.accounts import Account
from pyomo_inv.support.arrays import Indices, Mask
from pyomo_inv.support.diagnostics import Setting, Text
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import suggestion
from pyomo_inv.tables.headers import PLACE, find, meaning, must_find
from pyomo_inv.tables.table import Table

_CONDITION = re.compile(r"(.+?)(!=|==?)(.*)", re.DOTALL)

# At each end, this share of the rows may be strays. The rest are the history's core.
_MOST_STRAYS = 0.05
# A gap sets strays apart if it is this many days, and this many times the core's longest.
SHORTEST_GAP = 90
_TIMES_THE_LONGEST_GAP = 5
# Fewer gaps than this tell less of what is usual, and the multiple grows in proportion.
_ENOUGH_GAPS = 12


def stray_date_faults(layout: Layout, options: SalesOptions) -> list[Fault]:
    """The rows with such a date. A period's column that has one is refused here. A stated bound settles its side."""
    days = np.array([each.number if each and each.kind == "date" else 0 for each in layout.moments])
    rows = np.ones(len(days), int) if layout.moment_of_row is None else np.bincount(layout.moment_of_row)
    if options.all_rows or not days.any():
        return []
    first, last = _span_without_strays(days[days > 0], rows[days > 0])
    early = (days > 0) & (days < first) & (options.since is None)
    late = (days > last) & (options.until is None)
    if not np.any(early | late):
        return []
    since, until = as_days(np.array([first, last]))
    problem = f"A date lies far from the others, which run from {since} to {until}"
    sides = (("since", since, early), ("until", until, late))
    bounds = Text.join(" and ", (Setting(name, str(day)) for name, day, strays in sides if strays.any()))
    fix = "Correct it, or leave it out with " + bounds + ", or give " + ALL_ROWS + " if it is right."
    table = layout.table
    if layout.moment_of_row is None:
        header = table.headers[layout.value_columns[np.argmax(early | late)]]
        raise InputError(f"{problem}: the column {header!r}. " + fix, code="stray-date", column=header)
    header, dates = table.headers[layout.positions["date"]], table.columns[layout.positions["date"]]
    stray = (early | late)[layout.moment_of_row]
    return item_faults(
        stray, layout.row_labels, problem, fix, lambda row: repr(dates.cell(row)), code="stray-date", column=header
    )


def _span_without_strays(days: Indices, rows: Indices) -> tuple[int, int]:
    """`rows` is how many rows have each of these days."""
    days, which = np.unique(days, return_inverse=True)
    rows_up_to = np.cumsum(np.bincount(which, rows))
    total = rows_up_to[-1]
    outer = max(_MOST_STRAYS * total, min(total // 6, 3), 1)
    low, high = np.searchsorted(rows_up_to, outer, "right"), np.searchsorted(rows_up_to, total - outer)
    if high - low < 2:
        return days[0], days[-1]
    gaps = np.diff(days)
    times = _TIMES_THE_LONGEST_GAP * max(_ENOUGH_GAPS / (high - low), 1)
    wide = np.flatnonzero(gaps > max(times * gaps[low:high].max(), SHORTEST_GAP))
    return days[wide[wide < low].max(initial=-1) + 1], days[wide[wide >= high].min(initial=len(gaps))]


class Condition(NamedTuple):
    position: int
    keeps: bool  # the rows that have the value, and else those that lack it
    value: str


def conditions(table: Table, where: Sequence[str]) -> list[Condition]:
    found = []
    for text in where:
        parts = _CONDITION.fullmatch(text)
        if parts is None or parts[1].rstrip().endswith(("<", ">")):
            fix = 'Write it as "Status=Shipped" or "Status!=Void".'
            raise InputError(Setting("where", [text]) + " is no condition. " + fix, code="bad-condition")
        found.append(Condition(must_find(table.headers, parts[1]), parts[2] != "!=", parts[3].strip()))
    return found


def applicable(table: Table, where: Sequence[str]) -> list[str]:
    """Those of a history's conditions that fit another table too, since it has their column and their value."""
    found = []
    for text in where:
        with suppress(InputError):
            (condition,) = conditions(table, [text])
            if condition.value.casefold() in map(str.casefold, table.columns[condition.position].distinct[0]):
                found.append(text)
    return found


def on_columns_of(headers: Sequence[str], where: Sequence[str]) -> list[str]:
    """The conditions that are about one of these columns, and any that cannot be read, to be refused as such."""
    parsed = ((text, _CONDITION.fullmatch(text)) for text in where)
    return [text for text, parts in parsed if parts is None or find(headers, parts[1]) is not None]


def for_stock(table: Table, where: Sequence[str], sales: Account | None) -> list[str]:
    """The conditions on a warehouse, and those on a column that the sales lack. A sale's status is not an order's."""
    fitting = applicable(table, where)
    on_places = [text for text in fitting if meaning(table.headers[conditions(table, [text])[0].position], PLACE)]
    on_sales = where if sales is None else on_columns_of(list(sales.roles), where)
    return [*on_places, *(text for text in on_columns_of(table.headers, where) if text not in (*on_sales, *on_places))]


def chosen_rows(table: Table, where: Sequence[str]) -> Mask:
    """A row must have one of the values that `=` gives for each column, and none of those that `!=` gives."""
    kept = np.ones(len(table.row_numbers), bool)
    if not where:
        return kept
    wanted: dict[int, Mask] = {}
    for condition in conditions(table, where):
        matching = _matching(table, condition)
        if condition.keeps:
            wanted[condition.position] = wanted.get(condition.position, matching) | matching
        else:
            kept &= ~matching
    kept = np.all([kept, *wanted.values()], axis=0)
    if not kept.any():
        raise InputError(
            "No row meets every condition of " + Setting("where") + ". Leave one out.", code="no-rows-left"
        )
    table.remark(
        "rows-picked", Setting("where", list(where)) + f" keeps {np.count_nonzero(kept):,} of {len(kept):,} rows."
    )
    return kept


def values_meant(wanted: str, values: Sequence[str]) -> Mask:
    """In any case. A star stands for any text, unless a cell has just that."""
    matching = np.array([value.casefold() == wanted.casefold() for value in values], bool)
    if matching.any() or "*" not in wanted:
        return matching
    pattern = re.compile(".*".join(map(re.escape, wanted.split("*"))), re.IGNORECASE | re.DOTALL)
    return np.array([pattern.fullmatch(value) is not None for value in values], bool)


def _matching(table: Table, condition: Condition) -> Mask:
    values, which = table.columns[condition.position].distinct
    matching = values_meant(condition.value, values)
    if not matching.any():
        header = table.headers[condition.position]
        problem = f"has {condition.value!r} in {header!r}. {suggestion(condition.value, filter(None, values))}"
        # A standing order to leave out "Void" must go on working in a month that has none.
        if condition.keeps and condition.value:
            raise InputError(f"No row {problem}", code="value-not-found", column=header)
        if condition.value:
            table.warn("value-not-found", f"no row {problem}", header)
    return matching[which]


def chosen_dates(layout: Layout, options: SalesOptions) -> tuple[Layout, list[int]]:
    """The periods from `since` to `until`, and those of the two days that lie within the table's own span."""
    known = layout.known_moments
    if not known or not (options.since or options.until):
        return layout, []
    places = np.array([each.number for each in known])
    if known[0].kind != "date" and not layout.is_long:
        places = counted_on(known)
    first, last = places.min(), places.max()
    if options.since:
        first = max(first, _places_of("since", options.since, known, places, layout.table.reading.date_order)[0])
    if options.until:
        last = min(last, _places_of("until", options.until, known, places, layout.table.reading.date_order)[1])
    within = (places >= first) & (places <= last)
    if not within.any():
        span = as_days(np.array([places.min(), places.max()]))
        runs = f" It runs from {span[0]} to {span[1]}." if known[0].kind == "date" else ""
        since, until = Setting("since", options.since), Setting("until", options.until)
        problem = "Nothing in the history lies between " + since + " and " + until + "."
        raise InputError(problem + runs, code="no-rows-left")
    kept = np.array([each is None for each in layout.moments])  # a date that cannot be read stays, to be reported
    kept[~kept] = within
    return layout.of_moments(kept), [int(first), int(last)]


def _places_of(name: str, label: str, known: list[Moment], places: np.ndarray, order: str | None) -> tuple[int, int]:
    """The first and the last place that a label covers: "2024-06" runs to the end of June."""
    (found,) = moments([label], order)
    if known[0].kind != "date":
        same = [place for each, place in zip(known, places, strict=True) if found and each.number == found.number]
        if not same or (found and found.kind == "date"):
            problem = "The periods have no dates, and " + Setting(name, label) + " is none of them."
            raise InputError(problem + " Name one as they are.", code="bad-date")
        return min(same), max(same)
    if found and found.kind == "count" and not found.unit:
        found = part_of_year(found.number, "year", 1) if len(label) == len("2024") else None
    if found is None or found.kind != "date":
        raise InputError(Setting(name, label) + " is no date. Write it as 2024-01-31.", code="bad-date")
    if found.unit not in MONTHS_IN:
        return found.number, found.number + (6 if found.unit == "week" else 0)
    day = as_days(np.array([found.number]))[0]
    days = (day.astype("datetime64[M]") + MONTHS_IN[found.unit]).astype("datetime64[D]") - day
    return found.number, found.number + int(days.astype(int)) - 1
