"""Refusing work that cannot fit in memory before it is allocated. Afterwards the system may just kill the process."""

import math
from pathlib import Path

from pyomo_inv.support.diagnostics import Setting, Words
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import amount

OUT_OF_MEMORY = "out-of-memory"

_SURELY_FITS = 10**8  # bytes, below which the system is not asked
# A container's allowance, under the two versions of Linux's control groups. psutil sees only the whole machine.
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def require_memory(size: float, what: str, fix: Words) -> None:
    """Refuse `what`, such as "A history of 9,000,000 items", if it needs `size` bytes and fewer are free."""
    if size > _SURELY_FITS and size > (free := free_memory()):
        need = f"{what} needs about {_gigabytes(size)} of memory, and {_gigabytes(free)} are free. "
        raise InputError(need + fix, code=OUT_OF_MEMORY)


def free_memory() -> float:
    """The bytes that this process can still get, under the machine's, a container's and its own limit."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available + psutil.swap_memory().free, _container_limit() - used.rss]
    if hasattr(psutil, "RLIMIT_AS") and (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(address_space - used.vms)
    return max(min(limits), 0)


def _container_limit() -> float:
    for path in _CONTAINER_LIMITS:
        try:
            return int(path.read_text(encoding="ascii"))
        except (OSError, ValueError):  # there is no such file, or it says "max"
            continue
    return math.inf


def _gigabytes(size: float) -> str:
    return f"{amount(size / 1e9, 2)} GB"


def require_room_for(shape: tuple[int, ...], bytes_a_cell: float, what: str) -> None:
    """Refuse dense arrays of items by periods that cannot fit. The sales themselves are kept sparse."""
    items, periods = shape
    fix = "Give a longer " + Setting("period") + ", or a later " + Setting("since") + ", or take fewer items at a time."
    require_memory(items * periods * bytes_a_cell, f"{what} of {items:,} items over {periods:,} periods", fix)
