"""What kind of table a file is likely to be, by its name, its headers and its shape."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from pyomo_inv.files.profiles import dates_in
from pyomo_inv.files.sales.shapes import header_marks
from pyomo_inv.files.stock.open_orders import may_be_customers_orders
from pyomo_inv.project.source_kinds import KINDS
from pyomo_inv.tables.headers import ITEM, best_header, claims, names_a_code, names_a_place, words_of
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.vocabulary import WORDS, pattern

_NAMES = {kind: pattern(f"file_names.{kind}") for kind in WORDS["file_names"]}  # the first that fits is meant
_ITEM_FACTS = {"unit_cost", "lead_time", "pack_size", "min_order", "order_cost", "holding_cost"}
_SUPPLIER_TERMS = ("fixed_cost", "order_days", "min_value", "freight", "free_freight_from", "truck_space", "closed")
_STRONG, _WEAK = 2, 1
_ROWS_AN_ITEM_IN_SALES = 3


def likely_kinds(name: str, table: Table) -> tuple[list[str], bool]:
    """All kinds, the likeliest first, and whether that one has a strong sign and more signs than any other."""
    signs = _Signs(table).by_kind()
    if named := next((kind for kind, words in _NAMES.items() if words.search(words_of(name))), None):
        # A record of stock-outs is laid out like the sales, so only its name tells it from them.
        signs[named] += _STRONG + (signs["sales"] if named == "in_stock" else 0)
    ranked = sorted(KINDS, key=lambda kind: -signs[kind])
    if ranked[0] == "open_orders" and may_be_customers_orders([name, *table.headers]):
        return ranked, False  # they are laid out alike, but take stock away
    if ranked[0] == "own_forecast":
        return ranked, False  # it may take the place of ours, which only its owner can want
    return ranked, signs[ranked[0]] >= _STRONG and signs[ranked[0]] > signs[ranked[1]]


def has_item_facts(table: Table) -> bool:
    """Whether it has a row for each item, with the likes of a cost or a lead time."""
    return _Signs(table).by_kind()["items"] >= _STRONG


@dataclass(frozen=True, eq=False)
class _Signs:
    table: Table

    def by_kind(self) -> Counter[str]:
        if any(header_marks(row) > 1 for row in self.table.header_rows):  # a column for each period
            return Counter(sales=2 * _STRONG)
        rows, items = len(self.table.row_numbers), len(self.table.columns[self._item].distinct[0])
        is_stock = best_header(self.table.headers, {"on_hand": KINDS["stock"].words["on_hand"][:-1]}) is not None
        is_due = self._has("open_orders", "due", "received") and not is_stock
        facts = len(self._roles["items"] & _ITEM_FACTS) if rows == items and not is_due else 0
        is_counted = self._has("sales", "quantity")
        weighed = [
            ("sales", _STRONG, self._has("sales", "date") and self._has("sales", "quantity") and not is_due),
            ("sales", _WEAK, rows >= _ROWS_AN_ITEM_IN_SALES * items > 0 and self._has_dates),
            ("items", _STRONG, facts > 0),
            ("items", _WEAK, facts > 1),
            ("items", _WEAK, rows == items and self._has("items", "price")),
            ("stock", _STRONG, is_stock),
            ("stock", _WEAK, self._has("stock", "reserved")),
            ("open_orders", _STRONG, is_due and self._has("open_orders", "quantity", "open_quantity")),
            ("open_orders", _WEAK, is_due or self._has("open_orders", "open_quantity")),
            ("receipts", _STRONG, self._has("receipts", "order_date") and self._has("receipts", "receipt_date")),
            ("events", _STRONG, self._has("events", "start") and self._has("events", "end") and not is_counted),
            ("suppliers", 2 * _STRONG, self._has("suppliers", *_SUPPLIER_TERMS) and self._is_by_supplier),
            ("offers", 2 * _STRONG, self._is_a_price_list and not is_due and not self._has_dates),
            ("kits", 2 * _STRONG, self._has("kits", "kit") and self._has("kits", "quantity") and not self._has_dates),
            (
                "own_forecast",
                2 * _STRONG,
                self._has("own_forecast", "cutoff") and self._has("own_forecast", "date") and not is_stock,
            ),
        ]
        signs: Counter[str] = Counter()
        for kind, weight, is_there in weighed:
            signs[kind] += weight if is_there else 0
        return signs

    def _has(self, kind: str, *roles: str) -> bool:
        return not self._roles[kind].isdisjoint(roles)

    @cached_property
    def _roles(self) -> dict[str, set[str]]:
        return {name: set(claims(self.table.headers, kind.words)) for name, kind in KINDS.items()}

    @property
    def _item(self) -> int:
        """Where no header names the item, the text that has the fewest values stands in for it."""
        if (position := best_header(self.table.headers, ITEM)) is not None:
            return position
        texts = [at for at, column in enumerate(self.table.columns) if not column.is_plain_numbers]
        return min(texts, key=lambda at: len(self.table.columns[at].distinct[0]), default=0)

    @property
    def _is_by_supplier(self) -> bool:
        """Whether each row has a supplier of its own, and no item."""
        position = best_header(self.table.headers, {"supplier": KINDS["suppliers"].words["supplier"]})
        if position is None or any(map(names_a_code, self.table.headers)):
            return False
        return len(self.table.columns[position].distinct[0]) == len(self.table.row_numbers)

    @property
    def _is_a_price_list(self) -> bool:
        """An item sheet may have suppliers and costs too, but has one row an item."""
        has_repeats = len(self.table.columns[self._item].distinct[0]) < len(self.table.row_numbers)
        is_offered = (
            self._has("offers", "supplier") and self._has("offers", "unit_cost") and self._has("offers", "item")
        )
        has_breaks = self._has("offers", "from_quantity", "priority")
        return is_offered and has_repeats and has_breaks and not any(map(names_a_place, self.table.headers))

    @property
    def _has_dates(self) -> bool:
        filled = (at for at, column in enumerate(self.table.columns) if column.filled.any())
        return any(dates_in(self.table, at) is not None for at in filled)
