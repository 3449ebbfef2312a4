"""A table's columns, as text or typed, and the numbers in them as people type them: 1.234,5 and $12 and (3)."""

import datetime
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.cells import as_text

_SAMPLED_ROWS = 2000
_LARGEST_WHOLE = 2.0**63

_BLANK = r"(?i)^(|[-–—]|n/?a|null|none|\\N)$"
CURRENCY_CODES = "USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|IRR|TRY"
CURRENCY = rf"(?:[A-Z]{{0,2}}\p{{Sc}}|(?:{CURRENCY_CODES}|kr|zł|Kč|Fr|Rs)\.?)"
EXCEL_ERROR = r"^#(N/A|NV|(VALUE|WERT|VALEUR|REF|BEZUG|DIV/0|NUM|NULL|SPILL|CALC)!|NAME\?)$"
_GROUPED = r"[1-9]\d{0,2}(?:MARK\d{2,3})*MARK\d{3}"  # by threes, or by twos as in India


class TextColumn:
    """A column's cells as text. Prefer `cell`, `head` and `distinct` to `text`, which may have to be made."""

    def __init__(self, text: Any, typed: Mask, shown_as_percent: Mask | None = None) -> None:
        self._cells = text
        self.typed = typed  # the cells that the file holds as numbers, whose text has a decimal point for certain
        self._shown_as_percent = shown_as_percent  # the typed cells that a workbook shows with a % sign

    @property
    def text(self) -> Any:
        """An Arrow array of trimmed strings, with "" for a blank."""
        return self._cells

    @property
    def labels(self) -> Any:
        """The text in which to look for words. It need not spell out a number or a date."""
        return self._cells

    @property
    def filled(self) -> Mask:
        return pc.not_equal(self.text, "").to_numpy(zero_copy_only=False)

    @property
    def percent(self) -> Mask:
        """The cells that a person sees as a percentage."""
        written = matching(self.labels, "[%％]$")
        return written if self._shown_as_percent is None else written | self._shown_as_percent

    @cached_property
    def is_plain_numbers(self) -> bool:
        """Whether every cell is blank, or a number as a program writes it."""
        return _as_floats(self._cells) is not None

    @cached_property
    def distinct(self) -> tuple[list[str], Indices]:
        """The values that occur, and which one each row has."""
        encoded = self._cells.dictionary_encode(null_encoding="encode")
        return self._as_text(encoded.dictionary).to_pylist(), encoded.indices.to_numpy()

    def take(self, rows: Indices) -> "TextColumn":
        percent = None if self._shown_as_percent is None else self._shown_as_percent[rows]
        return type(self)(self._cells.take(rows), self.typed[rows], percent)

    def cell(self, row: int) -> str:
        return self._as_text(self._cells[row : row + 1])[0].as_py()

    def head(self, rows: int) -> Any:
        """The text of the first rows."""
        return self._as_text(self._cells[:rows])

    def to_numpy(self) -> Cells:
        """The text, as Python's strings."""
        return self.text.to_numpy(zero_copy_only=False)

    def holds(self, text: str) -> Mask:
        return pc.equal(self.text, text).to_numpy(zero_copy_only=False)

    def has_few_values(self, most: int) -> bool:
        samples = (self._cells[:_SAMPLED_ROWS], self._cells)
        return all(pc.count_distinct(cells, mode="all").as_py() <= most for cells in samples)

    def agrees(self, other_row: Indices) -> bool:
        """Whether each row has the same value as some other row of its own."""
        samples = (other_row[:_SAMPLED_ROWS], other_row)
        return all(self._cells[: len(rows)].equals(self._cells.take(rows)) for rows in samples)

    def _as_text(self, cells: Any) -> Any:
        return cells


class TypedColumn(TextColumn):
    """A DataFrame's or a Parquet file's numbers or dates, with null for a blank. They become text only on demand."""

    @cached_property
    def text(self) -> Any:
        return self._as_text(self._cells)

    @property
    def labels(self) -> Any:
        return pa.array(["", "0"], pa.large_string()).take(self.filled.view(np.uint8))

    @property
    def filled(self) -> Mask:
        return self._cells.is_valid().to_numpy(zero_copy_only=False)

    @property
    def percent(self) -> Mask:
        return np.zeros(len(self.typed), bool)

    @cached_property
    def is_plain_numbers(self) -> bool:
        return not self.has_dates

    @property
    def has_dates(self) -> bool:
        return bool(pa.types.is_temporal(self._cells.type))

    def holds(self, text: str) -> Mask:
        if not text:
            return ~self.filled
        return super().holds(text) if re.match(r"-?(\d|inf)", text) else np.zeros(len(self.typed), bool)

    def days(self) -> "TypedColumn":
        """The dates without their times of day, in their own time zone."""
        return TypedColumn(self._cells.cast(pa.date32()), self.typed)

    def numbers(self) -> Cells:
        """With the blanks masked."""
        values = self._cells.to_numpy(zero_copy_only=False).astype(float)
        return np.ma.masked_array(values, ~self.filled) if self._cells.null_count else values

    def _as_text(self, cells: Any) -> Any:
        return (cells.cast(pa.large_string()) if self.has_dates else digits(cells)).fill_null("")


def cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{as_text(cell / datetime.timedelta(days=1))} days"
    return cell.isoformat() if isinstance(cell, datetime.date) and cell == cell else as_text(cell)


def text_column(cells: Any) -> TextColumn:
    """From Python's own objects."""
    text = pa.array([cell_text(cell) for cell in cells], pa.large_string())
    typed = [isinstance(cell, int | float) and not isinstance(cell, bool) and cell == cell for cell in cells]
    return TextColumn(trimmed(text), np.array(typed, bool))


def column_of(values: Floats) -> TypedColumn:
    """From numbers, with NaN for a blank."""
    return TypedColumn(pa.array(values, from_pandas=True), ~np.isnan(values))


def digits(numbers: Any) -> Any:
    """As text, with a whole number in full, since it may be a code: 4006381333931, and not 4.006381333931e+12."""
    if pa.types.is_decimal(numbers.type):
        cells = numbers.to_pylist()
        whole = all(cell is None or cell == int(cell) for cell in cells)
        texts = [None if cell is None else format(cell, ".0f" if whole else "f") for cell in cells]
        return pa.array(texts, pa.large_string())
    if pa.types.is_integer(numbers.type):
        return numbers.cast(pa.large_string())
    values = numbers.to_numpy(zero_copy_only=False)
    whole = (values == np.trunc(values)) & (np.abs(values) < np.float64(_LARGEST_WHOLE))
    integers = pa.array(np.where(whole, values, 0).astype(np.int64), mask=~whole).cast(pa.large_string())
    return pc.coalesce(integers, pa.array(values, mask=whole | np.isnan(values)).cast(pa.large_string()))


def trimmed(text: Any) -> Any:
    """Without outer spaces, and without the guards that keep a spreadsheet from changing a cell: ="007" and '=1."""
    text = pc.utf8_trim(pc.utf8_trim_whitespace(text), "\u200b\ufeff")
    if pc.any(pc.or_(pc.starts_with(text, "="), pc.starts_with(text, "'"))).as_py():
        text = pc.replace_substring_regex(text, r"""^="([^"]*)"$|^'([-=+@])""", r"\1\2")
    return text


def _number_with(decimal: str) -> str:
    grouped = _GROUPED.replace("MARK", "[,_]" if decimal == "." else "[._]")
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?$"


class _Figures:
    """One column's cells, down to their digits and marks."""

    def __init__(self, column: TextColumn) -> None:
        self.column, text = column, column.text
        self.blank, self.percent = ~column.filled, np.zeros(len(text), bool)
        self.plain = _as_floats(text)
        if self.plain is None:
            text = pc.utf8_normalize(text, "NFKC")  # full-width digits and signs
            self.percent = matching(text, "%$")
            for pattern, replacement in [
                (r"[\s\p{Z}]+", " "),
                (rf"^([-+−(]?) ?{CURRENCY} ?| ?(?:{CURRENCY}|%)(\)?)$", r"\1\2"),
                (r"^\((.+)\)$|^([^-]+)-$|^[−–] ?(.+)$", r"-\1\2\3"),
                (r"^'", ""),
                (r"[ '’]", "_"),
            ]:
                text = pc.replace_substring_regex(text, pattern, replacement)
            self.blank = matching(text, _BLANK)
        self.digits = text

    def readings(self) -> dict[str, Mask]:
        """For each decimal mark, which cells are numbers under it."""
        return {mark: matching(self.digits, _number_with(mark)) & ~self.column.typed for mark in ".,"}

    def values(self, decimal: str) -> Floats:
        """NaN for a cell that is no number."""
        if self.plain is not None and decimal == ".":
            return self.plain
        bare = pc.replace_substring_regex(self.digits, r"^\+|[,_]" if decimal == "." else r"^\+|[._]", "")
        bare = pc.if_else(matching(self.digits, _number_with(decimal)), pc.replace_substring(bare, ",", "."), "nan")
        values = pc.cast(pc.if_else(self.column.typed, self.column.text, bare), pa.float64())
        return values.to_numpy() / np.where(self.percent, 100.0, 1.0)


def read_numbers(
    columns: Mapping[str, TextColumn], row_numbers: Indices, decimal: str | None, delimiter: str | None
) -> dict[str, Cells]:
    """Each column as numbers with the blanks masked, or with the text left in any cell that is no number.

    The decimal mark is the one that the column's own cells demand, or else the one that the other columns do.
    """
    ready = {
        header: each.numbers()
        for header, each in columns.items()
        if isinstance(each, TypedColumn) and not each.has_dates
    }
    figures = {header: _Figures(column) for header, column in columns.items() if header not in ready}
    # A program that puts commas between its cells writes 1.234 with a point.
    usual = "." if delimiter in (",", None) else None
    if decimal or (usual and all(each.plain is not None for each in figures.values())):
        return ready | {header: _cells(each, decimal or ".") for header, each in figures.items()}

    readings = {header: each.readings() for header, each in figures.items()}
    demanded = {
        header: {mark: np.count_nonzero(valid[mark] & ~valid[other]) for mark, other in (".,", ",.")}
        for header, valid in readings.items()
    }
    marks = {mark for counts in demanded.values() for mark, count in counts.items() if count}
    numbers = {}
    for header, each in figures.items():
        own = [mark for mark, count in demanded[header].items() if count]
        mark = own[0] if len(own) == 1 else next(iter(marks)) if len(marks) == 1 else None
        if mark is None:
            valid, unclear = readings[header], "[.,]" if own or not usual else ","
            ambiguous = (valid["."] != valid[","]) if own else valid["."] & valid[","] & matching(each.digits, unclear)
            if ambiguous.any():
                row = int(np.argmax(valid[","] & ambiguous))
                cause = "has decimal points and decimal commas" if own else "could have a decimal or a thousands mark"
                problem = f"Column {header!r} {cause}: row {row_numbers[row]} has {each.column.cell(row)!r}. "
                point, comma = Setting("decimal", "."), Setting("decimal", ",")
                fix = "Say which mark is the decimal one, with " + point + " or " + comma
                raise InputError(problem + fix, code="ambiguous-decimal-mark", column=header)
        numbers[header] = _cells(each, mark or ".")
    return ready | numbers


def _cells(figures: _Figures, decimal: str) -> Cells:
    values = figures.values(decimal)
    unread = np.flatnonzero(np.isnan(values) & ~figures.blank)
    if not len(unread):
        return np.ma.masked_array(values, figures.blank) if figures.blank.any() else values
    cells = values.astype(object)
    cells[figures.blank], cells[unread] = None, figures.column.text.take(unread).to_pylist()
    return cells


def _as_floats(text: Any) -> Floats | None:
    """The quick way, for a column in which every cell is blank or a number as a program writes it."""
    try:
        return pc.cast(pc.if_else(pc.equal(text, ""), "nan", text), pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def matching(text: Any, pattern: str) -> Mask:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)
