"""Bad input, told as a list of faults that each name a cause and a fix."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pyomo_inv.support.arrays import Cells, Indices, Mask
from pyomo_inv.support.diagnostics import Diagnostic, Notes, Setting, Text, Wording, Words, diagnostic
from pyomo_inv.support.phrases import MOST_NAMED, listing, ranges

BAD_INPUT = "bad-input"  # the code of a fault that no setting settles, and that a program need not tell from others
JOINED_ITEMS = "The item table"  # the source of a fault in what the sales and the item sheet say together
_MOST_SKIPPED_BY_NAME = 5


@dataclass(frozen=True, eq=False)
class Fault:
    """One thing that is wrong. `rows` are the positions of all the items at fault, if items are."""

    problem: str
    fix: Words
    rows: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    examples: tuple[str, ...] = ()  # one for each of the first rows
    code: str = BAD_INPUT
    column: str | None = None

    def describe(self, row_numbers: Indices | None = None) -> Words:
        examples = list(self.examples)
        if row_numbers is not None:
            examples = [f"{text} (row {row_numbers[row]})" for text, row in zip(examples, self.rows, strict=False)]
        cases = f": {listing(examples, len(self.rows))}" if examples else ""
        stop = "" if self.problem.endswith("?") and not cases else "."
        return f"{self.problem}{cases}{stop} " + self.fix


class InputError(ValueError):
    """Input that cannot be used. The message lists every fault that was found, each with its fix.

    Attributes:
        diagnostics: The same faults as data.
    """

    def __init__(
        self,
        *faults: Fault | Words,
        source: str | None = None,
        row_numbers: Indices | None = None,
        hint: Words = "",
        code: str = BAD_INPUT,
        column: str | None = None,
    ) -> None:
        """`code` and `column` are for the faults that are given as words. `hint` is a fix for all of them."""
        self.faults, self.source = faults, source
        self._row_numbers, self._hint, self._code, self._column = row_numbers, hint, code, column
        super().__init__(self.worded(str))

    def located(self, source: str) -> "InputError":
        """The same faults, told with the file's name."""
        return InputError(
            *self.faults,
            source=source,
            row_numbers=self._row_numbers,
            hint=self._hint,
            code=self._code,
            column=self._column,
        )

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(map(self._diagnostic, self.faults))

    @property
    def text(self) -> Text:
        """The whole message."""
        lines = list(map(self._words, self.faults))
        if len(lines) == 1:
            text = Text.join(": ", [self.source, *lines] if self.source else lines)
        else:
            text = Text.join("\n  - ", [f"{self.source or 'The input'} has {len(lines)} faults:", *lines])
        return text + "\n" + self._hint if self._hint else text

    def worded(self, wording: Wording) -> str:
        return self.text.worded(wording, self.source)

    def _words(self, fault: Fault | Words) -> Words:
        return fault.describe(self._row_numbers) if isinstance(fault, Fault) else fault

    def _diagnostic(self, fault: Fault | Words) -> Diagnostic:
        text = self._words(fault) + " " + self._hint if self._hint else self._words(fault)
        if not isinstance(fault, Fault):
            return diagnostic("error", self._code, text, self.source, self._column)
        rows = () if self._row_numbers is None else self._row_numbers[fault.rows]
        return diagnostic("error", fault.code, text, self.source, fault.column, rows)


def item_faults(
    wrong: Mask,
    items: Cells,
    problem: str,
    fix: Words,
    value: Callable[[int], str] | None = None,
    *,
    code: str = BAD_INPUT,
    column: str | None = None,
    noun: str = "item",
) -> list[Fault]:
    """The fault of the items marked `wrong`, as a list that is empty when none is."""
    rows = np.flatnonzero(wrong)
    if not len(rows):
        return []
    examples = (f"{noun} {items[row]!r}" + (f" has {value(row)}" if value else "") for row in rows[:MOST_NAMED])
    return [Fault(problem, fix, rows, tuple(examples), code, column)]


def rows_to_skip(
    error: InputError, source: str, items: Cells, row_numbers: Indices | None, allowed: bool, notes: Notes
) -> Mask:
    """The rows at fault, which get a warning. The error is raised if skipping is not allowed or no cure."""
    faults = [fault for fault in error.faults if isinstance(fault, Fault) and len(fault.rows)]
    skipped = np.zeros(len(items), bool)
    for fault in faults:
        skipped[fault.rows] = True
    curable = len(faults) == len(error.faults) and not skipped.all()
    if not (allowed and curable):
        hint = "Or give " + Setting("skip_invalid", True) + " to go on without those rows." if curable else ""
        if curable and source == JOINED_ITEMS and np.count_nonzero(skipped) <= _MOST_SKIPPED_BY_NAME:
            hint += " " + Setting("skip_items", items[skipped].tolist()) + " leaves out these items alone."
        raise InputError(*error.faults, source=source, row_numbers=row_numbers, hint=hint) from None
    for fault in faults:
        numbers = () if row_numbers is None else row_numbers[fault.rows]
        which = listing(items[fault.rows]) if row_numbers is None else f"row {ranges(row_numbers[fault.rows])}"
        rest = f" All of them: {which}." if len(fault.rows) > len(fault.examples) else ""
        count = f"skipped {len(fault.rows):,} of {len(items):,} rows. "
        notes.warn("rows-skipped", count + fault.describe(row_numbers) + rest, source, fault.column, numbers)
    return skipped
