"""What every way to IPOPT is given, and what it gives back."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any


class Stop(Enum):
    """Why the solver stopped, which is not the same as how good its point is."""

    OPTIMAL = auto()
    ACCEPTABLE = auto()  # it met only its looser tolerances
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    ITERATIONS = auto()
    TIME = auto()
    TINY_STEP = auto()
    ERROR = auto()


@dataclass(frozen=True)
class Request:
    """How one solve is to be run."""

    options: dict[str, Any]  # IPOPT's own
    time_limit: float | None
    verbose: bool


@dataclass(frozen=True)
class Answer:
    stop: Stop
    message: str
    objective: float | None = None  # None when there is no point
    feasible: bool = False
    values: list[tuple[Any, float]] = field(default_factory=list)
    duals: dict[Any, float] = field(default_factory=dict)
    reduced_costs: list[tuple[Any, float]] = field(default_factory=list)
