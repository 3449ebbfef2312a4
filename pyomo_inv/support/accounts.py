"""What was understood of each table, for a person to hold against the system that it came from."""

from dataclasses import dataclass, field

IGNORED, PASSED_THROUGH, NOT_READ = "ignored", "passed through", "not read"
A_PERIOD, AN_ITEM = "a period", "an item"  # the roles of the columns of figures in a wide table


@dataclass
class Account:
    """What was understood of one source. What was left out of it is among the diagnostics of that `source`.

    Attributes:
        kind: The name of its setting, such as "sales", "items", "stock" or "offers".
        source: What the diagnostics call it.
        rows: How many rows it has, before any are left out.
        roles: What each column was taken for, by its header.
        dates: The first and the last date of the rows that count, if they have any.
        totals: The sums of what counts, each under a label such as "units sold".
        unjoined: Its items that the sales lack.
        lacking: The items of the sales that it lacks.
    """

    kind: str
    source: str
    rows: int
    roles: dict[str, str] = field(default_factory=dict)
    dates: tuple[str, str] | None = None
    totals: dict[str, float] = field(default_factory=dict)
    unjoined: list[str] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)
