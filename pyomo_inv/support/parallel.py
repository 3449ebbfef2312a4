"""Work on long arrays in pieces that fit the cache, on several cores. NumPy lets go of the GIL as it computes."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Generic, TypeVar

CHUNK_SIZE = 65_536
# With more threads than this, they mostly wait for the GIL.
_MOST_THREADS = 4

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_Value = TypeVar("_Value")


def spans(size: int, most: int = CHUNK_SIZE) -> list[slice]:
    """Equal slices of range(size), none longer than `most`."""
    count = max(-(-size // most), 1)
    count += count % 2 if count > 1 else 0  # so that two cores finish together
    return [slice(size * part // count, size * (part + 1) // count) for part in range(count)]


def spans_for_threads(size: int, fewest: int, most: int) -> list[slice]:
    """Likewise, but at least two if there are more than `fewest` entries."""
    return spans(size, min(max(size // 2 + 1, fewest), most))


def in_parallel(work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> list[_Result]:
    """The results in the tasks' order, so that sums do not depend on the number of cores."""
    if len(tasks) < 2:
        return [work(task) for task in tasks]
    context = copy_context()  # which has the caller's callbacks
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        return list(pool.map(lambda task: context.copy().run(work, task), tasks))


class once(Generic[_Value]):
    """Like `functools.cached_property`, which before Python 3.12 makes all of a class's objects share one lock."""

    def __init__(self, work_out: Callable[[Any], _Value]) -> None:
        self._work_out = work_out
        self.__doc__ = work_out.__doc__

    def __get__(self, instance: Any, owner: type) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._work_out.__name__] = self._work_out(instance)
        return value
