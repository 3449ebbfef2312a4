"""How long work tells of its progress, and learns that it should stop.

A public function puts the caller's two callbacks in place with `watched`, and any step below it reports through a
`Progress`. So no step needs them as arguments, and a method of the user's own is watched like ours.
"""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import TracebackType
from typing import NamedTuple

from pyomo_inv.support.errors import InputError

_QUIET_SECONDS = 0.5
_REFRESH_SECONDS = 0.1

# It is told what is going on, and the share of that step which is done, if that is known.
OnProgress = Callable[[str, float | None], object]
ShouldStop = Callable[[], object]


class Stopped(Exception):
    """The `stop` callback ended the work before there was a result to return."""


class _Callbacks(NamedTuple):
    progress: OnProgress | None
    stop: ShouldStop | None


_CALLBACKS: ContextVar[_Callbacks] = ContextVar("callbacks", default=_Callbacks(None, None))  # noqa: B039 (immutable)


@contextmanager
def watched(progress: OnProgress | None, stop: ShouldStop | None) -> Iterator[None]:
    """Put the callbacks in place for the work inside. For one that is None, that of any outer call stays."""
    for name, callback in (("progress", progress), ("stop", stop)):
        if callback is not None and not callable(callback):
            raise InputError(f"{name} must be a function, not {callback!r}.")
    outer, was_asked = _CALLBACKS.get(), False

    def ask() -> bool:
        nonlocal was_asked
        answer = bool(stop and stop())
        was_asked |= answer
        return answer

    token = _CALLBACKS.set(_Callbacks(progress or outer.progress, ask if stop else outer.stop))
    try:
        yield
    except KeyboardInterrupt:
        if was_asked:
            raise Stopped("The work was stopped before it had a result.") from None
        raise
    finally:
        _CALLBACKS.reset(token)


def check_stop() -> None:
    """Unwind the work as Ctrl-C does, so that a search which keeps its best plan on the one does on the other."""
    stop = _CALLBACKS.get().stop
    if stop and stop():
        raise KeyboardInterrupt


class Progress:
    """A step of long work, as a context. With no callback, it is one line on standard error if that is a terminal."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._in_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._due = time.perf_counter() + _QUIET_SECONDS
        self._width = 0

    def update(self, share_done: float | None = None, detail: str = "") -> None:
        """Tell how far the step is. This raises KeyboardInterrupt if the caller wants the work stopped."""
        check_stop()
        if callback := _CALLBACKS.get().progress:
            callback(f"{self._label} {detail}".rstrip(" :"), share_done)
        elif self._in_terminal and time.perf_counter() >= self._due:
            self._draw(share_done, detail)

    def show(self) -> None:
        """Tell of the step now, since it cannot report as it goes."""
        self._due = 0.0
        self.update(detail="...")

    def _draw(self, share_done: float | None, detail: str) -> None:
        self._due = time.perf_counter() + _REFRESH_SECONDS
        share = "" if share_done is None else f"{share_done:.0%}"
        line = " ".join(filter(None, [self._label, share, detail]))[: shutil.get_terminal_size().columns - 1]
        print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
