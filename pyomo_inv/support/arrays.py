"""The array types that the package passes around, and named tuples of arrays with an entry for each item."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Cells = NDArray[Any]

_Array = TypeVar("_Array", bound=np.ndarray)

_Arrays = TypeVar("_Arrays", bound=tuple)
# Anything that NumPy takes as an index. Where each item has a column of entries, that is a pair of them.
_Rows = Indices | Mask | slice | int | tuple[Any, ...]


def read_only(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def without_gaps(table: Floats) -> Floats:
    """With each NaN replaced by the last figure before it in its row, or else by the row's first."""
    is_known = ~np.isnan(table)
    last_known = np.maximum.accumulate(np.arange(table.shape[1]) * is_known, axis=1)
    return np.take_along_axis(table, np.maximum(last_known, is_known.argmax(axis=1)[:, None]), axis=1)


def joined(*parts: _Arrays) -> _Arrays:
    """Named tuples of arrays, end to end along their last axis."""
    return type(parts[0])(*(np.concatenate(fields, axis=-1) for fields in zip(*parts, strict=True)))


def take(arrays: _Arrays, rows: _Rows) -> _Arrays:
    """The same named tuple for some of the items. A number in place of an array holds for all items."""
    return type(arrays)(*(field[rows] if isinstance(field, np.ndarray) else field for field in arrays))


def put(arrays: _Arrays, rows: _Rows, values: _Arrays) -> None:
    """Overwrite these items' entries in every field."""
    for field, new in zip(arrays, values, strict=True):
        field[rows] = new


def copied(arrays: _Arrays) -> _Arrays:
    return type(arrays)(*(field.copy() for field in arrays))
