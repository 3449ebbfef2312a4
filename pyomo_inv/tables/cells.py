"""What a single cell holds: a name, a number, a blank, or a yes or no."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.tables.vocabulary import WORDS

_YES, _NO = set(WORDS["answers"]["yes"]), set(WORDS["answers"]["no"])
_CODE_IN_BRACKETS = re.compile(r"\[([^\]]+)\] ")


def as_text(cell: Any) -> str:
    """A name or a group's value. The number 7.0 is "7", and a blank is ""."""
    if isinstance(cell, str):
        return cell.strip()
    if _is_blank(cell) or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def as_texts(cells: Cells) -> Cells:
    return np.array([as_text(cell) for cell in cells.tolist()], object)


def as_objects(cells: Cells) -> Cells:
    """With None for a masked cell."""
    return np.array(cells.tolist(), object)


def rows_named(wanted: Iterable[str], names: Cells) -> Indices:
    """The row of each wanted name among `names`, or −1 where it is absent.

    Systems differ in whether they store "é" as one character or as two. Either matches, but the same goes first.
    """
    listed = names.tolist()
    place = {name: row for row, name in enumerate(listed)}
    composed_place = {composed(name): row for row, name in enumerate(listed) if not str(name).isascii()}
    rows = [place[name] if name in place else composed_place.get(composed(name), -1) for name in wanted]
    return np.array(rows, np.intp)


def rows_of_items(wanted: Iterable[str], names: Cells) -> Indices:
    """The same, where "G121" and Odoo's "[G121] Pot" are one item, unless several of `names` have that code."""
    listed = list(wanted)
    rows = rows_named(listed, names)
    if len(absent := np.flatnonzero(rows < 0)):
        place: dict[str, int] = {}
        for row, code in enumerate(map(item_code, names.tolist())):
            place[code] = -1 if code in place else row
        rows[absent] = [place.get(item_code(listed[at]), -1) for at in absent]
    return rows


def item_code(name: str) -> str:
    found = _CODE_IN_BRACKETS.match(name)
    return found[1] if found else name


def first_rows(group_of_row: Indices) -> Indices:
    """For each row, the first row of its group. The groups are numbered from 0."""
    size = len(group_of_row)
    first = np.full(group_of_row.max(initial=0) + 1, size)
    np.minimum.at(first, group_of_row, np.arange(size))
    return first[group_of_row]


def composed(name: object) -> str:
    """A name with each accent joined to its letter."""
    return unicodedata.normalize("NFC", str(name))


def parse(cells: Cells) -> tuple[Floats, Mask]:
    """The cells' values, NaN where there is none, and which cells are blank."""
    blank = np.ma.getmaskarray(cells)
    data = np.ma.getdata(cells)
    if data.dtype.kind in "fiu":
        values = data.astype(float)
    else:
        listed = data.tolist()
        values = np.array([_number(cell) for cell in listed], dtype=float)
        blank = blank | np.array([_is_blank(cell) for cell in listed], dtype=bool)
    values[blank] = np.nan
    return values, blank


def _number(cell: Any) -> float:
    if isinstance(cell, bool) or (isinstance(cell, str) and "_" in cell):
        return math.nan  # float() would take these
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or cell is np.ma.masked or type(cell).__name__ == "NAType"  # pandas.NA, without pandas


def shown(cell: Any) -> str:
    """A cell as a message quotes it."""
    if _is_blank(cell):
        return "no value"
    if isinstance(cell, str):
        return repr(str(cell))
    return f"{cell:.10g}" if isinstance(cell, Real) and not isinstance(cell, int) else str(cell)


def yes_or_no(texts: Cells) -> tuple[Mask, Mask]:
    """Which cells say yes, and which say no. A blank, or any other word, says neither."""
    words = [text.casefold() for text in texts.tolist()]
    return np.array([word in _YES for word in words], bool), np.array([word in _NO for word in words], bool)
