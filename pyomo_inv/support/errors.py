"""Bad input, told as a list of faults that each name a cause and a fix."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pyomo_inv.support.arrays import Cells, Indices, Mask
from pyomo_inv.support.phrases import MOST_NAMED, listing, ranges


@dataclass(frozen=True, eq=False)
class Fault:
    """One thing that is wrong. `rows` are the positions of all the items at fault, if items are."""

    problem: str
    fix: str
    rows: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    examples: tuple[str, ...] = ()  # one for each of the first rows

    def describe(self, row_numbers: Indices | None = None) -> str:
        examples = list(self.examples)
        if row_numbers is not None:
            examples = [f"{text} (row {row_numbers[row]})" for text, row in zip(examples, self.rows, strict=False)]
        cases = f": {listing(examples, len(self.rows))}" if examples else ""
        return f"{self.problem}{cases}. {self.fix}"


class InputError(ValueError):
    """Input that cannot be used. The message lists every fault that was found."""

    def __init__(
        self,
        *faults: Fault | str,
        source: str | None = None,
        row_numbers: Indices | None = None,
        hint: str = "",
    ) -> None:
        lines = [fault if isinstance(fault, str) else fault.describe(row_numbers) for fault in faults]
        if len(lines) == 1:
            message = f"{source}: {lines[0]}" if source else lines[0]
        else:
            message = "\n  - ".join([f"{source or 'The input'} has {len(lines)} faults:", *lines])
        super().__init__(f"{message}\n{hint}" if hint else message)
        self.faults, self.source = faults, source

    def located(self, source: str) -> "InputError":
        """The same faults, told with the file's name."""
        return InputError(*self.faults, source=source)


def item_faults(
    wrong: Mask, items: Cells, problem: str, fix: str, value: Callable[[int], str] | None = None
) -> list[Fault]:
    """The fault of the items marked `wrong`, as a list that is empty when none is."""
    rows = np.flatnonzero(wrong)
    if not len(rows):
        return []
    examples = (f"item {items[row]!r}" + (f" has {value(row)}" if value else "") for row in rows[:MOST_NAMED])
    return [Fault(problem, fix, rows, tuple(examples))]


def rows_to_skip(
    error: InputError, source: str, items: Cells, row_numbers: Indices | None, allowed: bool, warnings: list[str]
) -> Mask:
    """The rows at fault, which are listed in `warnings`. The error is raised if skipping is not allowed or no cure."""
    faults = [fault for fault in error.faults if isinstance(fault, Fault) and len(fault.rows)]
    skipped = np.zeros(len(items), bool)
    for fault in faults:
        skipped[fault.rows] = True
    curable = len(faults) == len(error.faults) and not skipped.all()
    if not (allowed and curable):
        hint = "Or give --skip-invalid to go on without those rows." if curable else ""
        raise InputError(*error.faults, source=source, row_numbers=row_numbers, hint=hint) from None
    for fault in faults:
        which = listing(items[fault.rows]) if row_numbers is None else f"row {ranges(row_numbers[fault.rows])}"
        rest = f" All of them: {which}." if len(fault.rows) > len(fault.examples) else ""
        warnings.append(
            f"{source}: skipped {len(fault.rows):,} of {len(items):,} rows. {fault.describe(row_numbers)}{rest}"
        )
    return skipped
