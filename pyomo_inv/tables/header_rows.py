"""Which of a table's first rows is its header, and which rows around that one are stacked with it."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from pyomo_inv.tables.durations import unit_named
from pyomo_inv.tables.vocabulary import pattern

HEADER_WITHIN = 100  # rows
_MOST_STACKED = 8
_NUMBER = re.compile(r"\W{0,2}\d[\d, ]*\.?[\d,]*\W{0,2}")
_FIELD_TYPE = pattern("header_patterns.field_type")

Row = Sequence[str]
# How many of a row's cells look like the headers that the caller wants.
Score = Callable[[Row], int]


class Header(NamedTuple):
    names: list[str]
    rows: list[list[str]]  # as they stand, from the one above the header
    top: int  # the position of its first row
    end: int  # and of the first row of data


def best_row(rows: Sequence[Row], score: Score) -> tuple[tuple[int, int], int]:
    """How good the best header among these rows is, and where it is. The first of equals is taken."""
    # One known word alone in a row is a title, not a header.
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    scores = [score(row) if count > 1 else 0 for row, count in zip(rows, filled, strict=True)]
    highest = max(scores, default=0)
    if scores.count(highest) > max(len(rows) / 2, 2):  # what most rows have, such as several dates, marks no header
        scores = [each if each < highest else 0 for each in scores]
    marks = list(zip(scores, filled, strict=True))
    best = max(marks, default=(0, 0))
    return best, next((at for at, mark in enumerate(marks) if mark == best or (best[0] and mark[0] == best[0])), 0)


def stacked_header(given: Sequence[Row], position: int, score: Score) -> Header:
    """The header that the row at `position` is part of."""
    width = len(given[position])
    rows = [[cell.strip() for cell in row[:width]] + [""] * (width - len(row)) for row in given]
    # The first column has the rows' names, so a row that leaves it empty is no row of data.
    first = next((at for at in range(width) if any(row[at] for row in rows[position:])), 0)
    top = position - 1 if position and _begins_above(rows[position - 1], rows[position], first, score) else position
    end = position + 1
    while end < min(position + _MOST_STACKED, len(rows) - 1) and _goes_on(rows[end], rows[top:end], first, score):
        end += 1
    stack = rows[top:end]
    while not any(stack[-1]) and len(stack) > 1:
        stack.pop()
    names = [_joined(parts, score) for parts in zip(*stack, strict=True)]
    return Header(names, rows[max(top - 1, 0) : top] + stack, top, top + len(stack))


def _begins_above(above: Row, row: Row, first: int, score: Score) -> bool:
    """Whether the row above names the first column in this one's place, or begins a name, as "Unit" over "cost"."""
    if sum(map(bool, above)) > 1 and above[first] and not row[first]:
        return score([above[first]]) > 0
    return not above[first] and any(
        one and other and score([f"{one} {other}"]) for one, other in zip(above, row, strict=True)
    )


def _goes_on(row: Row, above: Sequence[Row], first: int, score: Score) -> bool:
    """Whether this row has units, periods or remarks for the rows above it, and no data."""
    cells = [cell for cell in row if cell]
    if not any(map(_NUMBER.fullmatch, cells)) and row not in above and score(row) > 1:
        return True
    if row[first]:
        return len(cells) > 1 and all(re.fullmatch(r"[(\[]\D*[)\]]", cell) or _is_unit(cell) for cell in cells)
    figures = [at for at, cell in enumerate(row) if _is_figure(cell)]
    if len(above) == 1 and len(figures) > 2 and _are_years([above[0][at] for at in figures]):
        return all(row[at].isdecimal() and 1 <= int(row[at]) <= 53 for at in figures)
    if _are_days([row[at] for at in figures]):
        return True
    is_a_remark = sum(map(any, above)) > 1 and len(cells) < len(row) / 4
    return not figures or is_a_remark


def _are_years(cells: Row) -> bool:
    """Whether these are years that each stand over several columns."""
    years = [cell for cell in cells if cell]
    return 0 < len(set(years)) < len(cells) and all(re.fullmatch(r"(19|20)\d\d", year) for year in years)


def _are_days(cells: Row) -> bool:
    """Whether these count through a week or more of the calendar. They may skip a weekend."""
    if len(cells) < 7 or not all(cell.isdecimal() and 1 <= int(cell) <= 31 for cell in cells):
        return False
    return all(0 < day - last <= 3 or (last >= 26 and day <= 3) for last, day in pairwise(map(int, cells)))


def _is_unit(cell: str) -> bool:
    return len(cell) > 2 and (unit_named(cell) is not None or bool(_FIELD_TYPE.fullmatch(cell.casefold())))


def _is_figure(cell: str) -> bool:
    return bool(re.match(r"\W{0,2}\d", cell))


def _joined(stacked: Sequence[str], score: Score) -> str:
    """One header from a column's cells: "Unit cost" from two words, and "Lead time (weeks)" from a name and a unit."""
    first, *rest = [cell for cell in stacked if cell] or [""]
    rest = [cell for cell in rest if not _is_figure(cell)] if any(map(str.isalpha, first)) else rest
    if not rest:
        return first

    def bracketed(cells: Sequence[str]) -> list[str]:
        return [cell if cell[0] in "([" else f"({cell})" for cell in cells]

    forms = [
        " ".join([first, rest[0], *bracketed(rest[1:])]),
        " ".join([first, *bracketed(rest)]),
        " ".join([rest[0], *bracketed([first, *rest[1:]])]),  # under the name of a group of columns
    ]
    return next((form for form in forms if score([form])), forms[1])
