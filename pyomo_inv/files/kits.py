"""What each kit is made of, from a table with a row for each component, or from a column of the item sheet."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.items import Finder, named_in
from pyomo_inv.data.links import Parts, resolved
from pyomo_inv.files.profiles import Context, warn_of_unread
from pyomo_inv.files.stock.lines import refuse_near_misses
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.diagnostics import FILE, Notes, Setting
from pyomo_inv.support.errors import JOINED_ITEMS, InputError, item_faults
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Source, read_table
from pyomo_inv.tables.vocabulary import header_words

KIT_WORDS = header_words("kits")

_NUMBER, _TIMES = r"(?P<quantity>\d+(\.\d+)?)", r"\s*[x×*]\s*"
_FORMS = re.compile(rf"{_NUMBER}{_TIMES}(?P<name>.+)"), re.compile(rf"(?P<name>.+?){_TIMES}{_NUMBER}")


class Component(NamedTuple):
    kit: str
    item: str
    quantity: float


def read_kits(history: History, source: Source | None, reading: Reading) -> Parts:
    """A kit that the table has is not looked for in the item sheet."""
    listed: list[Component] = []
    if source is not None:
        with blaming(source):
            listed = _in_table(source, reading)
    in_table = {each.kit for each in listed}
    in_sheet = [each for each in _in_sheet(history, reading.notes) if each.kit not in in_table]
    with blaming(JOINED_ITEMS if source is None else source):
        return _by_position([*listed, *in_sheet], history, reading.notes, source)


def _in_table(source: Source, reading: Reading) -> list[Component]:
    table = read_table(source, reading, KIT_WORDS)
    positions = table.assign(KIT_WORDS)
    for name in (name for name in KIT_WORDS if name not in positions):
        raise table.lacks(name, {"item": "component", "quantity": "per_kit"}.get(name))
    account = table.account("kits", {at: name for name, at in positions.items()})
    table.refuse_error_cells([positions["kit"], positions["item"]])
    table = table.take(np.flatnonzero(table.not_skipped([positions["kit"]]) & table.not_skipped([positions["item"]])))
    kits, items, written = (table.columns[positions[name]].to_numpy() for name in Component._fields)
    quantities = table.parsed(positions["quantity"])[0]
    warn_of_unread(Context("kits", table, positions, quantities, None), positions.values())

    faults = item_faults((kits == "") | (items == ""), items, "Every row needs a kit and an item", "Fill them in.")
    is_a_quantity = (quantities > 0) & (quantities <= LARGEST)
    problem = "A component's quantity must be a number above 0"
    faults += item_faults(~is_a_quantity, items, problem, "Write it in digits.", lambda row: repr(written[row]))
    first_row: dict[tuple[str, str], int] = {}
    is_repeated = np.array(
        [first_row.setdefault(pair, row) != row for row, pair in enumerate(zip(kits, items, strict=True))], bool
    )
    problem, fix = "A kit lists a component twice", "Keep one row, with the whole quantity."
    faults += item_faults(is_repeated, items, problem, fix, lambda row: f"two rows in {kits[row]!r}")
    kept = table.rows_without(faults, items)
    account.totals = {"kits": len(set(kits[kept])), "components": len(set(items[kept]))}
    return list(map(Component, kits[kept], items[kept], quantities[kept].tolist()))


def _in_sheet(history: History, notes: Notes) -> Iterator[Component]:
    """A cell such as "2 x A; 1 x B". One that names anything but items may be a mere description."""
    finder, unread = Finder(history), []
    for row, text in named_in(history, "components").items():
        parts = [_part(words.strip(), finder) for words in re.split("[;\n]", text) if words.strip()]
        if all(finder.beside(row, name) >= 0 and quantity > 0 for name, quantity in parts):
            yield from (Component(history.items[row], name, quantity) for name, quantity in parts)
        else:
            unread.append(history.items[row])
    if unread:
        text = f"The components of {first_few(unread)} are not all items of the plan, so each is bought whole. "
        fix = "Write a kit's as in '2 x A; 1 x B', or give " + Setting("kits", FILE) + "."
        notes.warn("components-not-read", text + fix, column="components")


def _part(words: str, finder: Finder) -> tuple[str, float]:
    found = None if finder.all_named(words) else _FORMS[0].fullmatch(words) or _FORMS[1].fullmatch(words)
    return (found["name"], float(found["quantity"])) if found else (words, 1.0)


def _by_position(components: Iterable[Component], history: History, notes: Notes, source: Source | None) -> Parts:
    """A kit within a kit need not be an item, so the names are first followed down to the parts that are bought."""
    place: dict[str, int] = {}
    parts: dict[int, dict[int, float]] = {}
    for each in components:
        kit, part = (place.setdefault(name, len(place)) for name in (each.kit, each.item))
        parts.setdefault(kit, {})[part] = each.quantity
    names, finder, within_kits = list(place), Finder(history), {part for own in parts.values() for part in own}

    kits: dict[int, dict[int, float]] = {}
    lacking = []
    for kit, part, quantity in resolved(parts, names):
        for row in finder.all_named(names[kit]):
            if (component := finder.beside(row, names[part])) < 0:
                lacking.append(f"{names[part]!r} (in {history.items[row]})")
            kits.setdefault(row, {})[component] = quantity
    if lacking:
        text = f"The plan has no item {first_few(lacking)}. Add each component to the item sheet, with its cost."
        raise InputError(text, code="unknown-items")
    if unknown := [names[kit] for kit in parts if kit not in within_kits and not finder.all_named(names[kit])]:
        refuse_near_misses(unknown, history.items)
        notes.warn("unknown-items", f"left out the kits {first_few(unknown)}, which the history lacks.", source)
    return kits
