"""What a method is given beside the instance, and what it gives back."""

import math
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

from pyomo_inv.model.measures import Policy
from pyomo_inv.support.arrays import Cells
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.progress import watched

DEFAULT_GAP = 1e-6
WIDE_GAP = 0.01  # a result with a wider one says so, and why
SOME_INTERVALS = "intervals-sampled"  # the code of the note that a bound does not cover every interval


@dataclass(frozen=True)
class Options:
    """The options of `solve`, which says what each means. The clock starts when they are made."""

    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    seed: int = 0
    solver: str | None = None
    verbose: bool = False
    start_prices: Mapping[str, float] = field(default_factory=dict)
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        if not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            raise InputError(f"The gap must be a share from 0 to below 1, not {self.gap!r}. Write 0.001 for 0.1%.")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise InputError(f"The time limit must be a number above 0, not {self.time_limit!r}. Give it in seconds.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"The seed must be a whole number, 0 or more, not {self.seed!r}.")

    @property
    def seconds_used(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.seconds_used

    def with_no_time_left(self) -> "Options":
        """Under these a search does only what it always does, which is to find a first policy and a first bound."""
        return replace(self, time_limit=math.ulp(0.0))


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's answer. It has no cost and no verdict: `evaluate` gives those."""

    policy: Policy | None = None
    lower_bound: float | None = None  # proved; infinite when no policy can meet the limits
    message: str = ""  # why there is no policy, or what else the user should know about the run
    solver: str | None = None
    history: Mapping[str, Cells] = field(default_factory=dict)
    interrupted: bool = False
    scope: str = ""  # what the bound leaves out, if anything


def deaf_to_stop(when: bool = True) -> AbstractContextManager[None]:
    """For the little work that is left after an interruption, which `stop` would at once interrupt again."""
    return watched(None, lambda: False) if when else nullcontext()
