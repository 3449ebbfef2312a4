"""What ends `solve_host` early: Ctrl-C, the caller's `stop` and the time limit.

Python raises KeyboardInterrupt between any two statements, which could leave a cut half added or a variable fixed, and
which makes HiGHS drop its incumbent. So Ctrl-C is only noted here, and the work asks for it where it can stop.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context

from pyomo_inv.solvers.options import Options
from pyomo_inv.support.progress import check_stop, watched


class Interrupts:
    """Make it where the caller's `stop` is in place."""

    def __init__(self, options: Options) -> None:
        self.is_finishing = False
        self._options = options
        self._callers_context = copy_context()
        self._is_asked = False
        self._is_urgent = False  # after a second Ctrl-C
        self._may_break = False

    def ask(self) -> None:
        self._is_asked = True

    def is_asked(self) -> bool:
        """Whether Ctrl-C or `stop` has come. Once is enough."""
        if not self._is_asked:
            try:
                self._callers_context.copy().run(check_stop)  # a copy, since a solver may ask from several threads
            except KeyboardInterrupt:
                self.ask()
        return self._is_asked

    def should_stop(self) -> bool:
        return not self.is_finishing and (self.is_asked() or self._options.seconds_left <= 0)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Within this, all three reach any step as its `stop`. A program's own handler of Ctrl-C is left alone."""
        is_main = threading.current_thread() is threading.main_thread()
        takes_over = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        try:
            if takes_over:
                signal.signal(signal.SIGINT, self._on_ctrl_c)
            with watched(None, self.should_stop):
                yield
        finally:
            if takes_over:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """For the little work that turns the values in hand into an answer. Only a second Ctrl-C stops that."""
        self.is_finishing = True
        try:
            yield
        finally:
            self.is_finishing = False

    @contextmanager
    def breakable(self) -> Iterator[None]:
        """For work that changes nothing in the host but its values, so that a second Ctrl-C can end it at once."""
        self._break_if_urgent()
        self._may_break = True
        try:
            yield
        finally:
            self._may_break = False
        self._break_if_urgent()  # which a solver may have swallowed

    def _on_ctrl_c(self, *_: object) -> None:
        self._is_urgent = self._is_asked
        self.ask()
        if self._may_break:
            self._break_if_urgent()

    def _break_if_urgent(self) -> None:
        if self._is_urgent:
            self._may_break = False
            raise KeyboardInterrupt
