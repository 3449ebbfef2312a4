"""What the tables of suppliers and of offers share: checked cells, currencies, and a word on each unread column."""

from collections.abc import Callable, Iterable

import numpy as np

from pyomo_inv.files.profiles import UNREAD, examples
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import Setting, Words
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.tables.cells import composed
from pyomo_inv.tables.headers import Vocabulary, says_percent, words_of
from pyomo_inv.tables.money import currencies_in
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import Source, read_table
from pyomo_inv.tables.units import multiple_in
from pyomo_inv.tables.vocabulary import pattern

_BESIDE_THE_TERMS = pattern("header_patterns.beside_the_terms")
_CODES = {"suppliers": "bad-supplier", "offers": "bad-offer"}


class TermsTable:
    """One of the two tables. `kind` is its setting, and a row is known in messages by its cell for `key`."""

    def __init__(self, kind: str, key: str, source: Source, reading: Reading, words: Vocabulary) -> None:
        self.kind, self._key = kind, key
        self.table = read_table(source, reading, words)
        self.positions = self.table.assign(words)
        self.require(key)
        self.account = self.table.account(kind, {at: name for name, at in self.positions.items()})
        self.table.refuse_error_cells(self.positions.values())
        self.labels = self.texts(key)
        self._faults: list[Fault] = []
        self._warn_of_unread()

    def require(self, role: str) -> None:
        if role not in self.positions:
            raise self.table.lacks(role, f"{self.kind}.{role}")

    def header(self, role: str) -> str:
        return self.table.headers[self.positions[role]] if role in self.positions else role

    def texts(self, role: str) -> Cells:
        if role not in self.positions:
            return np.full(len(self.table.row_numbers), "", object)
        return self.table.columns[self.positions[role]].to_numpy()

    def figures(self, role: str, above_zero: bool = False) -> Floats:
        """NaN stands for a blank, and for a cell that is refused."""
        if role not in self.positions:
            return np.full(len(self.labels), np.nan)
        header, column = self.header(role), self.table.columns[self.positions[role]]
        if says_percent(header):
            fix = "Give the figure itself, or go without it with " + Setting("ignore", [header]) + "."
            raise InputError(f"The column {header!r} is a percentage, but {role} is not. " + fix, column=header)
        values, blank = self.table.parsed(self.positions[role])
        is_valid = ((values > 0) if above_zero else (values >= 0)) & (values <= LARGEST) & ~column.percent
        wanted = "above 0" if above_zero else "from 0 up"
        self.refuse(~is_valid & ~blank, f"{header!r} must be a number {wanted}", "Write it in digits.", role)
        return np.where(is_valid, values, np.nan) * multiple_in(header)

    def currencies(self, sums: Iterable[str]) -> Cells:
        """Each row's, from its column of currencies, or else from a sign or a code beside one of these sums."""
        found = np.array([text.upper() for text in self.texts("currency")], object)
        for at in (self.positions[role] for role in sums if role in self.positions):
            if (stated := currencies_in(self.table.headers[at], self.table.columns[at])) is not None:
                found = np.where((found == "") & self.table.columns[at].filled, stated, found)
        return found

    def refuse(self, wrong: Mask, problem: str, fix: Words, shown: str | Callable[[int], str] | None = None) -> None:
        """Note a fault of these rows. `shown` is the role whose cell is quoted, or a function that describes a row."""
        column = self.header(shown) if isinstance(shown, str) else None
        if isinstance(shown, str):
            cells = self.texts(shown)
            shown = lambda row: repr(cells[row])  # noqa: E731
        code = _CODES[self.kind]
        self._faults += item_faults(wrong, self.labels, problem, fix, shown, code=code, column=column, noun=self._key)

    def valid_rows(self) -> Mask:
        """Those with no new fault, if the user lets the others be skipped. Else the faults are raised."""
        faults, self._faults = self._faults, []
        return self.table.rows_without(faults, self.labels)

    def _warn_of_unread(self) -> None:
        table = self.table
        for at in () if table.reading.is_declared else table.others(self.positions.values(), ()).values():
            if table.columns[at].filled.any() and not is_beside_the_terms(table.headers[at]):
                text = f"nothing reads the column {table.headers[at]!r}, so no order heeds it: "
                fix = "Name its role, as in " + Setting("columns", {f"{self.kind}.ROLE": table.headers[at]}) + "."
                table.warn(UNREAD, text + f"{examples(table.columns[at])}. " + fix, table.headers[at])


def is_beside_the_terms(header: str) -> bool:
    """Whether a column plainly says nothing about an order, as an address does."""
    return bool(_BESIDE_THE_TERMS.search(words_of(header)))


def name_key(name: str) -> str:
    """Two systems seldom agree on the case and the spaces of a supplier's name."""
    return " ".join(composed(name).casefold().split())
