"""The cells of a Parquet file or a DataFrame, whose columns have types."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pyomo_inv.support.errors import InputError
from pyomo_inv.support.memory import require_memory
from pyomo_inv.tables.reading import MOST_CELLS, MOST_ROWS, SMALLER_FILE, opening, refuse_beyond
from pyomo_inv.tables.text_columns import Grid, TextColumn, TypedColumn, cell_text, digits, text_column, trimmed

_BYTES_A_CELL = 16  # a number or a text's offset, as it is read and once its chunks are joined


class Frame(NamedTuple):
    """A DataFrame, or a dict of columns, with the name that messages call it by."""

    data: Any
    name: str

    def __str__(self) -> str:
        return self.name


def parquet_grid(data: bytes) -> Grid:
    from pyarrow.parquet import ParquetFile

    with opening("Parquet file", "Export it anew."):
        file = ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        cells = file.metadata.num_rows * file.metadata.num_columns
        refuse_beyond(file.metadata.num_rows, MOST_ROWS, "rows")
        refuse_beyond(cells, MOST_CELLS, "cells")
        unpacked = sum(file.metadata.row_group(at).total_byte_size for at in range(file.metadata.num_row_groups))
        require_memory(max(cells * _BYTES_A_CELL, unpacked), "The Parquet file", SMALLER_FILE)
        table = file.read()
        table.validate(full=True)  # Arrow takes text for UTF-8 without looking
        return Grid(table.column_names, [_column(column.combine_chunks()) for column in table.columns], 1)


def frame_grid(data: Any) -> Grid:
    """Its rows count from 0, as `iloc` does. An index that has a name, or holds text or dates, is a column too."""
    import pandas as pd

    if not hasattr(data, "keys"):
        raise InputError(f"It must be a file's path or a DataFrame, not a {type(data).__name__}.")
    try:
        frame = pd.DataFrame(data)
    except ValueError as error:
        raise InputError(f"It makes no DataFrame: {error}. Give each column one value a row.") from None
    if frame.empty:
        raise InputError("It is empty. Give at least one row.")
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    header_rows = [[cell_text(label) for label in _as_dates(level)] for level in levels]
    series = [frame.iloc[:, at] for at in range(frame.shape[1])]
    has_text_header = any(isinstance(label, str) for label in levels[-1])
    if any(frame.index.names) or frame.index.dtype.kind not in "iu" or not has_text_header:
        names = [cell_text(name) for name in frame.index.names]
        series = [frame.index.get_level_values(level) for level in range(len(names))] + series
        header_rows = [names + row for row in header_rows]
    headers = [next(filter(None, reversed(stack)), "") for stack in zip(*header_rows, strict=True)]
    return Grid(headers, [_series_column(pd.Series(each)) for each in series], 0, None, header_rows)


def _as_dates(labels: Any) -> Any:
    """The first day of each of pandas's periods, and other labels as they are."""
    return [getattr(label, "start_time", label) for label in labels]


def _series_column(series: Any) -> TextColumn:
    if str(series.dtype).startswith("period"):
        series = series.dt.start_time
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # a mixture of types
        return text_column(series.astype(object).where(series.notna(), None).tolist())
    return _column(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)


def _column(array: Any) -> TextColumn:
    array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
    if pa.types.is_float64(array.type):
        values = array.to_numpy(zero_copy_only=False) + 0.0  # which makes −0 the same as 0
        array = pa.array(values, from_pandas=True)  # and NaN a blank
    if pa.types.is_float64(array.type) or pa.types.is_integer(array.type):
        return TypedColumn(array, array.is_valid().to_numpy(zero_copy_only=False))
    if _has_usual_dates(array):
        return TypedColumn(array, np.zeros(len(array), bool))
    # These mean their shortest digits: the float32 that is nearest to 0.1 is not the float64 that is.
    if pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
        text = digits(array).fill_null("")
        return TextColumn(text, pc.not_equal(text, "").to_numpy(zero_copy_only=False))
    if pa.types.is_duration(array.type):
        days = pa.array(array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"), from_pandas=True)
        text = pc.binary_join_element_wise(digits(days), _scalar("days"), _scalar(" "))
        return TextColumn(text.fill_null(""), np.zeros(len(array), bool))
    try:
        return TextColumn(trimmed(array.cast(pa.large_string()).fill_null("")), np.zeros(len(array), bool))
    except pa.ArrowException:  # lists, structs and bytes
        return text_column(array.to_pylist())


def _has_usual_dates(array: Any) -> bool:
    """Whether these are dates or times that Arrow can write, in years of four digits."""
    if not (pa.types.is_timestamp(array.type) or pa.types.is_date32(array.type)) or array.null_count == len(array):
        return False
    try:
        return all(re.match(r"\d{4}-", end.cast(pa.string()).as_py()) for end in pc.min_max(array).values())
    except pa.ArrowException:  # a time zone that is unknown here
        return False


def _scalar(text: str) -> Any:
    return pa.scalar(text, pa.large_string())
