"""A caller's table as plain arrays, with any Series or dict put in the items' order. No label is ignored.

pandas is never imported here: a Series is whatever has an index with `equals`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyomo_inv.support.arrays import Cells
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import as_text, as_texts, rows_named
from pyomo_inv.tables.headers import ITEM, meaning

_FIX = "Label each value with its item, once, or pass `.to_numpy()` if the values are in the items' order."


def index_of(values: Any) -> Any | None:
    """The index of a Series or a DataFrame."""
    return values.index if hasattr(getattr(values, "index", None), "equals") else None


def is_series(values: Any) -> bool:
    return getattr(values, "ndim", None) == 1 and index_of(values) is not None


def is_labelled(values: Any) -> bool:
    return isinstance(values, Mapping) or is_series(values)


def in_item_order(name: str, values: Any, items: Cells, source_index: Any) -> Any:
    """A Series or a dict as an array in the items' order. Anything else comes back as it is.

    `source_index` is the index of the table that the items came from, if that had one.
    """
    if isinstance(values, Mapping):
        cells = np.fromiter(values.values(), object, len(values))
        return cells[_rows(name, [as_text(key) for key in values], items)]
    if not is_series(values):
        return values
    cells = np.asarray(values)
    if _is_in_order(values.index, items, source_index):
        return cells
    labels = _labels(values.index)
    if source_index is not None and not _counts_rows(source_index) and set(labels) != set(items.tolist()):
        source_labels = _labels(source_index)
        if set(labels) == set(source_labels) and source_index.is_unique:
            return cells[_rows(name, labels, np.array(source_labels, object))]
    return cells[_rows(name, labels, items)]


def _is_in_order(index: Any, items: Cells, source_index: Any) -> bool:
    """Whether an index is that of the items' own table, or only counts rows that have kept their order."""
    if source_index is not None and index.names == source_index.names and index.equals(source_index):
        return True
    if not (_counts_rows(index) and index.is_monotonic_increasing and index.is_unique):
        return False
    counts_from_zero = not len(index) or (index[0], index[-1]) == (0, len(index) - 1)
    if counts_from_zero and type(index).__name__ == "RangeIndex":
        return True
    labels, names = set(_labels(index)), set(items.tolist())
    return labels != names if counts_from_zero else labels.isdisjoint(names)


def aligned_table(table: Any) -> tuple[Any, Any]:
    """The table with its columns in one order, and the pandas index that has this order, if there is one.

    In a dict, the order is that of the item column, or else of the first labelled column.
    """
    if not isinstance(table, Mapping):
        return _with_index_as_column(table), index_of(table)
    if not any(map(is_labelled, table.values())):
        return table, None
    listed = next((table[header] for header in _item_headers(table)), None)
    names = {}
    if listed is None:
        leader = next(filter(is_labelled, table.values()))
        items, source_index = np.array(_labels(leader.keys()), object), index_of(leader)
        if source_index is None or (source_index.is_unique and not _counts_rows(source_index)):
            names = {"item": items}
    else:
        items, source_index = as_texts(np.atleast_1d(np.array(listed, object))), index_of(listed)
        first = next((column.index for column in table.values() if is_series(column)), None)
        # The columns of one frame, beside a plain list of its items, are in the list's order.
        if source_index is None and first is not None and _counts_rows(first) and set(_labels(first)) != set(items):
            source_index = first
    columns = {name: in_item_order(f"Column {name!r}", cells, items, source_index) for name, cells in table.items()}
    return names | columns, source_index


def cells_of(table: Any) -> dict[str, Cells]:
    """The table as arrays of one length, which nothing else refers to."""
    if not hasattr(table, "keys"):
        raise InputError(f"The table must be a DataFrame or a dict of columns, not a {type(table).__name__}.")
    index_name = getattr(getattr(table, "index", None), "name", None)
    if isinstance(index_name, str) and meaning(index_name, ITEM) and not {"item", index_name} & set(table.keys()):
        table = table.reset_index()
    cells = {}
    for name in table.keys():  # noqa: SIM118 (not every table iterates over its names)
        column = table[name]
        # A list goes through `object`, or one text cell would turn its numbers into text too.
        values = np.array(column, dtype=object if isinstance(column, list | tuple) else None, subok=True)
        if values.ndim > 1:
            raise InputError(f"Column {name!r} occurs twice or has several values an item. Keep one.")
        cells[str(name)] = values
    lengths = {name: len(values) for name, values in cells.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        told = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"The columns differ in length: {told}. Give each one value an item.")
    size = next(iter(lengths.values()), 1 if cells else 0)
    if not size:
        raise InputError("There are no items. Give at least one.")
    return {name: values if values.ndim else np.repeat(values, size) for name, values in cells.items()}


def _with_index_as_column(frame: Any) -> Any:
    """An index such as "SKU" holds the items, unless a column does."""
    name = getattr(index_of(frame), "name", None)
    if name is None or not meaning(str(name), ITEM) or not hasattr(frame, "columns") or name in frame:
        return frame
    return frame.reset_index() if _item_headers([name, *frame])[0] == name else frame


def _item_headers(table: Iterable[Any]) -> list[Any]:
    """The headers that could be the items', the likeliest first."""
    ranks = {header: meaning(str(header), ITEM) for header in table}
    return sorted((header for header in table if ranks[header]), key=lambda header: ranks[header] or ())


def _counts_rows(index: Any) -> bool:
    return index.name is None and index.dtype.kind in "iu"


def _labels(index: Any) -> list[str]:
    return [as_text(label) for label in index]


def _rows(name: str, labels: list[str], items: Cells) -> Cells:
    """Where each item is among the labels, which must be the items, once each."""
    rows = rows_named(items.tolist(), np.array(labels, object))
    if len(labels) == len(items) and (rows >= 0).all():
        return rows
    known, problems = set(items.tolist()), []
    if missing := [repr(item) for item in items[rows < 0]]:
        problems.append(f"no value for {first_few(missing, 5)}")
    if strangers := [repr(label) for label in labels if label not in known]:
        problems.append(f"labels that are no items: {first_few(strangers, 5)}")
    raise InputError(f"{name} has {', and '.join(problems) or 'several values for one item'}. {_FIX}")
