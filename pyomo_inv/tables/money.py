"""Money in a table: it is never a quantity, and sums in several currencies are converted or refused."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from pyomo_inv.support.arrays import Cells, Floats
from pyomo_inv.support.diagnostics import Placeholder, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import listing
from pyomo_inv.tables.cells import parse
from pyomo_inv.tables.headers import DETAILS, best_header
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import CURRENCY, CURRENCY_CODES, TextColumn, matching
from pyomo_inv.tables.vocabulary import WORDS

MONEY_COLUMNS = ("unit_cost", "price", "order_cost", "holding_cost", "backorder_cost", "goodwill_cost")

_SIGNS: dict[str, list[str]] = WORDS["currency_signs"]
_IN_A_HEADER = re.compile(rf"[$€£¥₹]|(?<![A-Za-z])({CURRENCY_CODES}|usd|eur|gbp)(?![A-Za-z])")
_NAMED_IN_A_HEADER = re.compile(r"(?i)\b(euros?|dollars)\b")
_IN_A_CELL = rf"^[-+(]? ?(?P<before>{CURRENCY}) ?[-+]?\d|\d ?(?P<after>{CURRENCY})\)?$"
_SAMPLED_ROWS = 100
_OWN = "your own"  # a blank in a column of currencies


def is_money(header: str, column: TextColumn) -> bool:
    """Whether a currency stands in the header or in any cell."""
    named = _IN_A_HEADER.search(header) or _NAMED_IN_A_HEADER.search(header)
    return bool(named) or has_currency_signs(column)


def refuse_money_as(name: str, table: Table, position: int) -> None:
    """Stop if the column that was taken for this quantity has money in it."""
    header = table.headers[position]
    if is_money(header, table.columns[position]):
        fix = "Export it in units, or go without it with " + Setting("ignore", [header]) + "."
        problem = f"The column {header!r} is money, but {name} is a number of units. "
        raise InputError(problem + fix, code="money-as-quantity", column=header)


class Currencies(NamedTuple):
    """For each column of money that states any, the currency of each row. It is "" where none is stated."""

    of_column: dict[str, Cells]
    headers: list[str]  # of the columns that state them

    @classmethod
    def of(cls, table: Table, positions: Mapping[str, int]) -> "Currencies":
        """A column of currencies is about the unit cost, or else about the first sum that there is."""
        sums = {name: positions[name] for name in MONEY_COLUMNS if name in positions}
        stated = {name: currencies_in(table.headers[at], table.columns[at]) for name, at in sums.items()}
        found = {name: cells for name, cells in stated.items() if cells is not None}
        headers = [table.headers[sums[name]] for name in found]
        position = currency_column(table, positions)
        if sums and position is not None and table.columns[position].filled.any():
            name, (values, which) = next(iter(sums)), table.columns[position].distinct
            found[name] = np.array([value.upper() or _OWN for value in values], object)[which]
            headers.insert(0, table.headers[position])
        return cls(_under_one_name(found), headers)

    @property
    def names(self) -> list[str]:
        return sorted({name for cells in self.of_column.values() for name in set(cells.tolist())} - {""})

    def without_a_rate(self, exchange_rates: Mapping[str, float | str]) -> set[str]:
        return {name for name, rate in rates_of(self.names, exchange_rates).items() if rate is None} - {_OWN}

    def factors(self, exchange_rates: Mapping[str, float | str]) -> dict[str, Floats]:
        """What each column is to be multiplied by. The one currency that has no rate is the user's own."""
        rate_of = rates_of(self.names, exchange_rates)
        if len(lacking := [name for name, rate in rate_of.items() if rate is None]) > 1:
            raise self._refusal(lacking)
        return {
            name: np.array([rate_of.get(each) or 1.0 for each in cells.tolist()])
            for name, cells in self.of_column.items()
            if any(rate_of.values())
        }

    def _refusal(self, lacking: list[str]) -> InputError:
        wanted = {name: Placeholder("RATE") for name in lacking if name != _OWN}
        problem = f"It has several currencies, by the column {self.headers[0]!r}: {listing(lacking)}. "
        fix = "Say what each is worth in yours, with " + Setting("exchange_rates", wanted) + ". Yours is worth 1."
        return InputError(problem + fix, code="several-currencies", column=self.headers[0])


def rates_of(names: Iterable[str], exchange_rates: Mapping[str, float | str]) -> dict[str, float | None]:
    """What the user has said that each of these currencies is worth, under its sign or its code."""
    rates = _checked(exchange_rates)
    return {name: next((rates[alias] for alias in _aliases(name) if alias in rates), None) for name in names}


def same_currency(one: str, other: str) -> bool:
    return one in _aliases(other) or other in _aliases(one)


def has_one_currency(table: Table, positions: Mapping[str, int]) -> bool:
    """Or whether the user has given the rates that make them one."""
    return bool(table.reading.exchange_rates) or len(Currencies.of(table, positions).names) < 2


def currency_column(table: Table, positions: Mapping[str, int]) -> int | None:
    """By its header, or else by its values, which are all codes such as EUR."""
    named = positions.get("currency", best_header(table.headers, {"currency": DETAILS["currency"]}))
    if named is not None or table.reading.is_declared:
        return named
    others = (at for at in range(len(table.headers)) if at not in positions.values())
    return next((at for at in others if _has_only_codes(table.columns[at])), None)


def _has_only_codes(column: TextColumn) -> bool:
    is_a_code = f"^({CURRENCY_CODES}|)$"
    if not matching(column.head(_SAMPLED_ROWS), is_a_code).all():  # which is far quicker
        return False
    return bool(matching(column.text, is_a_code).all() and column.filled.any())


def has_currency_signs(column: TextColumn) -> bool:
    return not column.is_plain_numbers and bool(matching(column.text, _IN_A_CELL).any())


def currencies_in(header: str, column: TextColumn) -> Cells | None:
    """Each cell's own currency, or else the header's."""
    in_header = _IN_A_HEADER.search(header)
    usual = in_header[0].upper() if in_header else ""
    if not has_currency_signs(column):
        return np.full(len(column.typed), usual, object) if usual else None
    signs = pc.extract_regex(column.text, _IN_A_CELL).to_pylist()
    return np.array([(sign["before"] + sign["after"]).upper().rstrip(".") if sign else usual for sign in signs], object)


def _under_one_name(found: dict[str, Cells]) -> dict[str, Cells]:
    """A sign stands for its code, where the table has that code too."""
    present = {name for cells in found.values() for name in set(cells.tolist())}
    for sign in present & _SIGNS.keys():
        if len(codes := present.intersection(_SIGNS[sign])) == 1:
            found = {name: np.where(cells == sign, min(codes), cells) for name, cells in found.items()}
    return found


def _aliases(name: str) -> list[str]:
    return [name, *_SIGNS.get(name, ())]


def _checked(exchange_rates: Mapping[str, float | str]) -> dict[str, float]:
    rates = parse(np.array(list(exchange_rates.values()), object))[0]
    for (name, given), rate in zip(exchange_rates.items(), rates, strict=True):
        if not 0 < rate < np.inf:
            raise InputError(
                f"The exchange rate of {name} must be a number above 0, not {given!r}.", code="bad-setting"
            )
    return dict(zip(map(str.upper, exchange_rates), rates.tolist(), strict=True))
