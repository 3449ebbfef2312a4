"""Which shape a table has: long (a row a sale), wide (a column a period), or a column an item."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from pyomo_inv.data.history import MONTHS_IN
from pyomo_inv.files.sales.dates import TIME_OF_DAY, Moment, counted_on, moment, moments, part_of_year
from pyomo_inv.files.sales.layouts import DATE, YEAR_HEADER, Layout, read_dates, tells_time
from pyomo_inv.support.arrays import Indices
from pyomo_inv.support.diagnostics import HEADER, Placeholder, Setting, Words
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, listing
from pyomo_inv.tables.headers import ITEM, Vocabulary, assign, header_for, meaning, plain, words_of
from pyomo_inv.tables.table import TOTAL, TOTAL_WORDS, Table
from pyomo_inv.tables.text_columns import TextColumn, matching
from pyomo_inv.tables.vocabulary import any_of, pattern

QUANTITY_WORDS = any_of("header_patterns.quantity")
MEASURE_WORDS = any_of("header_patterns.quantity", "header_patterns.quantity_or_money", "header_patterns.money")
_MEASURE = re.compile(rf"(?i)\(?\b({MEASURE_WORDS})\b\)?")
_SUM_OF_PERIODS = re.compile(rf"(?i)(\S*\d\S* )?({TOTAL_WORDS})( \S*\d\S*)?")  # as in "2024 Total"
_FORECAST = pattern("rows.forecast")
_SCENARIO = pattern("header_patterns.actual", "rows.forecast")
_FEWEST_DAYS = 7
_YEAR = re.compile(r"(19|20|21)\d\d")

_TOTAL_HEADER = re.compile(rf"{TOTAL}|^total ({MEASURE_WORDS})$")
_REMARK_HEADER = pattern("header_patterns.remark")


def find_layout(table: Table, value: str, words: Vocabulary, attributes: Vocabulary) -> Layout:
    """`words` are for a long table's own columns, among them `date` and the `value`. `attributes` fit any table."""
    recognised = filter(None, (meaning(header, {**ITEM, **words}) for header in table.headers))
    named = {name for _, name in recognised} | set(table.reading.columns) | ({"item"} if table.reading.key else set())
    if named >= {"date", value}:
        positions = table.assign({**attributes, **words})
        dates = read_dates(table, positions["date"])
        return Layout(table, positions, table.key_positions(positions), [positions[value]], *dates)
    if not named & {"item", value} and (by_item := _a_column_an_item(table)):
        return by_item
    periods, ignored = _period_columns(table)
    if not periods:
        raise _no_layout(table, [name for name in ("date", value) if name not in named])
    # A word that picked the periods' measure is no header of its own.
    table = table.without_stated([value]) if ignored else table
    positions = table.assign(attributes, [*periods, *ignored])
    if len(periods) + len(ignored) == len(table.headers) - 1 and 0 not in periods:
        positions = {"item": 0}  # the one column that is no period, whatever heads it
    keys = table.key_positions(positions)
    return Layout(table, positions, keys, list(periods), list(periods.values()), None, ignored)


def figure_columns(table: Table) -> list[int]:
    """The columns that are each an item, if the user has named the dates' column, and else each a period."""
    if "date" in table.reading.columns:
        by_item = _a_column_an_item(table)
        return by_item.value_columns if by_item else []
    periods, ignored = _period_columns(table)
    return [*periods, *ignored]


def header_marks(row: Sequence[str]) -> int:
    """What marks a history's header beside its words: periods, or names after an empty corner."""
    names_alone = len(row) > 1 and not row[0] and all(re.search(r"[^\W\d]", cell) for cell in row[1:])
    return _periods_in_header(row) or int(names_alone)


def _periods_in_header(row: Sequence[str]) -> int:
    """A run of dates or months marks a wide table's header. Plain numbers do not, since sales look the same."""
    labels = {re.sub(TIME_OF_DAY, "", cell) for cell in row if cell and not re.fullmatch(r"[-\d,]*\.?\d*", cell)}
    labels |= {cell for cell in row if re.fullmatch(r"\d+(-\d+)+", cell)}
    count = sum((moment(label, True) or moment(label, False)) is not None for label in labels)
    return 2 if count > 2 else 0  # no more, or a sale with several dates would outdo its header


def _period_columns(table: Table) -> tuple[dict[int, Moment], list[int]]:
    """The periods by position, and the columns that hold something else for each period, such as its revenue."""
    labels, measures = _labels(table)
    found = _of_one_kind(
        {at: each for at, each in enumerate(moments(labels, table.reading.date_order)) if each is not None}
    )
    if len(found) < 2:
        return {}, []
    periods = _of_the_quantity(_without_forecasts(found, table), measures, table)
    periods = _dated_by_years(periods, table.header_rows)
    sums = _sums_of_periods(periods, table)
    periods = {at: each for at, each in periods.items() if at not in sums}
    known = {*found, *sums}
    strays = [at for at in range(min(found), max(found)) if at not in known and table.columns[at].filled.any()]
    if strays:
        text = f"{listing(repr(table.headers[at]) for at in strays)} is among the periods, but is not read as one."
        table.warn("column-among-periods", text, table.headers[strays[0]])
    _refuse_repeats(periods, table)
    return periods, sorted(known - periods.keys())


def _sums_of_periods(periods: dict[int, Moment], table: Table) -> set[int]:
    """The columns of totals, and those of quarters among months."""
    sums = {at for row in table.header_rows for at, cell in enumerate(row) if _SUM_OF_PERIODS.fullmatch(cell)}
    sums = {at for at in sums if at > min(periods) and at not in periods}
    units = Counter(each.unit for each in periods.values())
    if units["month"] >= MONTHS_IN["quarter"] * units["quarter"]:
        sums |= {at for at, each in periods.items() if each.unit == "quarter"}
    return sums


def _labels(table: Table) -> tuple[list[str], list[str]]:
    """Each column's period, from the header's row that names the most, and its measure, such as "Qty"."""

    def named_periods(row: Sequence[str]) -> int:
        labels = {_MEASURE.sub("", cell).strip() for cell in row}
        return sum(moment(label, True) is not None and not _YEAR.fullmatch(label) for label in labels)

    rows = table.header_rows
    if days := _days_under_months(rows):
        return days, [""] * len(days)
    place = max(reversed(range(len(rows))), key=lambda at: named_periods(rows[at]))
    cells, below = list(rows[place]), rows[min(place + 1, len(rows) - 1)]
    above = _unmerged(rows[place - 1]) if place else [""] * len(cells)
    for at in range(1, len(cells)):
        if not cells[at] and (_MEASURE.search(below[at]) or _SCENARIO.search(words_of(below[at]))):
            cells[at] = cells[at - 1]  # under a merged cell
    measures = [next(filter(_MEASURE.search, stack), "") for stack in zip(cells, below, above, strict=True)]
    words = [" ".join(word[0] for word in _MEASURE.finditer(measure)) for measure in measures]
    return [_MEASURE.sub("", cell).strip() for cell in cells], words


def _days_under_months(rows: list[list[str]]) -> list[str] | None:
    """Each column's day, where a row of days stands under one of months. Without a year they are only counted."""
    *above, days = rows
    columns = [at for at, cell in enumerate(days) if cell.isdecimal() and 1 <= int(cell) <= 31]
    if not above or len(columns) < _FEWEST_DAYS:
        return None
    months = _unmerged(above[-1])
    found = [moment(months[at], True) for at in columns]
    if not all(each and each.unit == "month" for each in found):
        return None
    # Weeks of the year would count on through the month's end, and those of a month would stop at five.
    begins_anew = [int(days[at]) < int(days[last]) for last, at in pairwise(columns)]
    month_changes = [months[at] != months[last] for last, at in pairwise(columns)]
    if begins_anew != month_changes or max(int(days[at]) for at in columns) < _FEWEST_DAYS:
        return None
    years = _unmerged([cell if _YEAR.fullmatch(cell) else "" for cell in above[0]])
    labels = [""] * len(days)
    for count, (at, month) in enumerate(zip(columns, filter(None, found), strict=True), 1):
        if month.kind == "date":
            labels[at] = f"{datetime.date.fromordinal(month.number):%Y-%m}-{days[at]}"
        else:
            labels[at] = f"{years[at]}-{month.number}-{days[at]}" if years[at] else f"day {count}"
    return labels


def _unmerged(row: list[str]) -> list[str]:
    """With each blank taken as a part of the merged cell to its left."""
    cells = list(row)
    for at in range(1, len(cells)):
        cells[at] = cells[at] or cells[at - 1]
    return cells


def _of_one_kind(found: dict[int, Moment]) -> dict[int, Moment]:
    """Beside dates, a lone "Out" or "S1" is no period, although it could be one among its like."""
    kinds = Counter(each.kind for each in found.values())
    if max(kinds.values(), default=0) < 2:
        return found
    most = kinds.most_common(1)[0][0]
    return {at: each for at, each in found.items() if each.kind in (most, "date") or kinds[each.kind] > kinds[most] / 4}


def _without_forecasts(found: dict[int, Moment], table: Table) -> dict[int, Moment]:
    """Without the periods that stand above or below a word such as "Forecast", unless all of them do."""
    first = min(found)
    rows = [_unmerged(row[first:]) for row in table.header_rows]
    actual = {
        at: each for at, each in found.items() if not any(_FORECAST.search(words_of(row[at - first])) for row in rows)
    }
    if not actual or len(actual) == len(found):
        return found
    table.warn("forecasts-left-out", f"left out {len(found) - len(actual):,} columns of forecasts.")
    return actual


def _of_the_quantity(found: dict[int, Moment], measures: list[str], table: Table) -> dict[int, Moment]:
    """Where each period has a column for each of several measures, those of the quantity."""
    distinct = sorted({measures[at] for at in found} - {""})
    if len({plain(measure) for measure in distinct}) < 2:
        return found
    stated = table.reading.columns.get("quantity")
    chosen = [
        measure
        for measure in distinct
        if (plain(measure) == plain(stated) if stated else re.search(f"(?i){QUANTITY_WORDS}", measure))
    ]
    if len(chosen) != 1:
        problem = f"Each period has columns for {first_few(distinct)}. "
        fix = "Pick the quantity with " + header_for("quantity", Placeholder("WORD")) + "."
        raise InputError(problem + fix, code="ambiguous-column", column="quantity")
    table.remark("measure-chosen", f"took each period's {chosen[0]!r} as its quantity.")
    return {at: each for at, each in found.items() if measures[at] == chosen[0]}


def _dated_by_years(periods: dict[int, Moment], header_rows: list[list[str]]) -> dict[int, Moment]:
    """Weeks, months or quarters under a row of years, as dates. One year fixes them all, since they run on."""
    years = {at: int(row[at]) for row in header_rows for at in periods if _YEAR.fullmatch(row[at])}
    found = list(periods.values())
    if not years or any(each.kind == "date" or each.number > 53 for each in found):
        return periods
    unit = found[0].unit or {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(max(one.number for one in found))
    places = dict(zip(periods, counted_on(found).tolist(), strict=True))
    anchor = max(years, key=places.__getitem__)
    known = part_of_year(years[anchor], unit, periods[anchor].number)
    if known is None:
        return periods
    return {at: _later(known, place - places[anchor]) for at, place in places.items()}


def _later(start: Moment, periods: int) -> Moment:
    if start.unit == "week":
        return start._replace(number=start.number + 7 * periods)
    day = datetime.date.fromordinal(start.number)
    years, month = divmod(day.month - 1 + periods * MONTHS_IN[start.unit], 12)
    return start._replace(number=datetime.date(day.year + years, month + 1, 1).toordinal())


def _refuse_repeats(periods: dict[int, Moment], table: Table) -> None:
    found = list(periods.values())
    places = [each.number for each in found] if found[0].kind == "date" else counted_on(found).tolist()
    counts = Counter(places)
    if repeated := [at for at, place in zip(periods, places, strict=True) if counts[place] > 1]:
        raise InputError(f"The period {table.headers[repeated[0]]!r} has two columns. Keep one.")


def with_years_side_by_side(layout: Layout) -> Layout:
    """With one row an item, whose other columns are those of its latest year. Any other table stays as it is."""
    table, position = layout.table, _year_column(layout)
    if position is None:
        return layout
    year_numbers = pc.cast(table.columns[position].text, "float64").to_numpy().astype(int)
    years, year_of_row = np.unique(year_numbers, return_inverse=True)
    row_of = np.full((len(years), len(layout.items)), -1)
    row_of[year_of_row, layout.item_of_row] = np.arange(len(year_of_row))
    if len(years) < 2 or np.count_nonzero(row_of >= 0) < len(year_of_row):
        return layout  # an item has two rows in one year, which is told as a fault
    latest_year = len(years) - 1 - np.argmax(row_of[::-1] >= 0, axis=0)
    latest = table.take(row_of[latest_year, np.arange(len(layout.items))])

    headers, columns, moments = list(latest.headers), list(latest.columns), []
    for year, rows in zip(years.tolist(), row_of, strict=True):
        for month, at in enumerate(layout.value_columns, 1):
            headers.append(f"{table.headers[at]} {year}")
            columns.append(_cells_at(table.columns[at], rows))
            moments.append(part_of_year(year, "month", month))
    header = table.headers[position]
    table.remark("rows-as-years", f"took each item's rows as its years, by the column {header!r}.", header)
    return replace(
        layout,
        table=replace(latest, headers=headers, columns=columns),
        value_columns=list(range(len(table.headers), len(headers))),
        moments=moments,
        ignored=[*layout.ignored, *layout.value_columns, position],
    )


def _year_column(layout: Layout) -> int | None:
    """The position of a column of years, beside columns that run from January to December."""
    months = [each.number for each in layout.moments if each and each.kind == "month name"]
    if layout.moment_of_row is not None or months != list(range(1, 13)):
        return None
    for at, (header, column) in enumerate(zip(layout.table.headers, layout.table.columns, strict=True)):
        if YEAR_HEADER.fullmatch(plain(header)) and at not in layout.keys:
            return at if matching(column.text, r"^(19|20)\d\d(\.0)?$").all() else None
    return None


def _cells_at(column: TextColumn, rows: Indices) -> TextColumn:
    """Blank where the row is −1."""
    taken = column.take(np.maximum(rows, 0))
    return TextColumn(pc.if_else(rows >= 0, taken.text, ""), taken.typed & (rows >= 0))


def _no_layout(table: Table, missing: list[str]) -> InputError:
    """The refusal of a table in which the `missing` columns were not found, with a guess at their headers."""
    columns: Words = Setting("columns", dict.fromkeys(missing, HEADER))
    guesses = {name: _guess(table, name) for name in missing}
    if all(guesses.values()):
        columns = Setting("columns", guesses) + " if that is meant, or give " + columns
    problem = "A history needs a date and a quantity in each row, or a column for each period or each item. "
    fix = "Give " + columns + ", or head the periods' columns with dates."
    if missing == ["quantity"]:
        fix += " If each row is one unit, give " + Setting("values", {"quantity": 1}) + "."
    headers = f" The headers are: {first_few(table.headers, 20)}."
    return InputError(problem + fix + headers, code="missing-column", column=missing[0])


def _guess(table: Table, name: str) -> str | None:
    """The first header that could be the date's or the quantity's."""
    for header, column in zip(table.headers, table.columns, strict=True):
        cell = column.cell(0)
        if name == "date":
            fits = is_a_date(cell)
        else:
            fits = bool(re.search(rf"\b({QUANTITY_WORDS})\b", words_of(header)) and re.match(r"\W?\d", cell))
        if fits:
            return header
    return None


def is_a_date(label: str) -> bool:
    """Without a header that says so, numbers and the likes of "P1" are more likely codes."""
    found = moment(label, True) or moment(label, False)
    return found is not None and found.kind != "count" and not re.fullmatch(r"\d+|\d+[.,]\d+", label)


def _a_column_an_item(table: Table) -> Layout | None:
    """One column has each period once, and the others have numbers, but for a few of remarks."""
    used = [at for at, column in enumerate(table.columns) if table.headers[at] or column.filled.any()]
    named = assign(table.headers, DATE, table.reading.mapped(DATE))
    first = named.get("date", used[0])
    others = [at for at in used if at != first and not tells_time(table.headers[at])]
    if not (named or is_a_date(table.columns[first].cell(0))) or any(
        _names_a_measure(table.headers[at]) for at in others
    ):
        return None
    remarks = [at for at in others if _has_remarks(table, at)]
    others = [at for at in others if at not in remarks]
    # One column of figures beside one of text is more likely a quantity beside its item.
    if not others or (len(others) == 1 and not all(_is_headed_as_remarks(table, at) for at in remarks)):
        return None
    found_moments, moment_of_row = read_dates(table, first)
    if len(found_moments) < len(moment_of_row):
        return None
    if remarks:
        headers = first_few([repr(table.headers[at]) for at in remarks])
        table.warn("remarks-left-out", f"left out {headers}, as text and no item's sales.")
    if totals := [at for at in others if _TOTAL_HEADER.match(table.headers[at])]:
        header = table.headers[totals[0]]
        table.warn("total-left-out", f"left out the total in the column {header!r}.", header)
    items = [at for at in others if at not in totals]
    names = [table.headers[at] for at in items]
    if "" in names or len(set(names)) < len(names):
        raise InputError("Each column seems to be an item, but not all have a name of their own. Head each with one.")
    table.remark("columns-as-items", "took each column as an item.")
    return Layout(table, {"date": first}, [], items, found_moments, moment_of_row) if items else None


def _names_a_measure(header: str) -> bool:
    return bool(re.fullmatch(f"{MEASURE_WORDS}|price|cost", words_of(header)))


def _has_remarks(table: Table, position: int) -> bool:
    """Whether most of a column's filled cells are words, other than yes and no."""
    column = table.columns[position]
    wordy = matching(column.labels, r"^\pL")
    answers = matching(column.labels, r"(?i)^(n/?a|null|none|true|false|yes|no|y|n)$")
    words = np.count_nonzero(wordy & ~answers)
    return _is_headed_as_remarks(table, position) or bool(words > np.count_nonzero(column.filled) / 2)


def _is_headed_as_remarks(table: Table, position: int) -> bool:
    return bool(_REMARK_HEADER.fullmatch(words_of(table.headers[position])))
