"""A source's table as the readers take it: only the rows that count, and only the columns that are read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyomo_inv.files.profiles import unsellable_values
from pyomo_inv.files.sales.selection import chosen_rows
from pyomo_inv.files.stock.open_orders import DRAFT, warn_of_part_deliveries
from pyomo_inv.project.source_kinds import NAMED_ROLES
from pyomo_inv.project.sources import DECIDING, SIZING, Declared
from pyomo_inv.support.accounts import IGNORED, PASSED_THROUGH
from pyomo_inv.support.arrays import Mask
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, first_few, units
from pyomo_inv.tables.headers import SET_ASIDE, meaning, must_find, time_unit, words_of
from pyomo_inv.tables.reading import blaming
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import column_of
from pyomo_inv.tables.units import period_named

_FATES = {"drop": "left out {}", "subtract": "took {} off the sales", "not_bought": "buys nothing for {}"}
_MOST_VALUES_SHOWN = 6


class SourceOptions(NamedTuple):
    """The run's settings of these names, as they hold for one source."""

    where: Sequence[str]
    count_drafts: bool
    sales_sign: str | None
    lead_time_unit: str | None


def prepared(source: Declared, notes: Notes, options: SourceOptions) -> Table:
    """Call it once no question about the source is open."""
    files = [file.path for file in (*source.files, *source.orders) if isinstance(file.path, Path)]
    table = replace(source.table, reading=replace(source.reading, notes=notes), files=files)
    notes.diagnostics += source.table.reading.notes.diagnostics
    table.account(source.kind.name, source.uses)
    with blaming(source.name):
        counts = chosen_rows(table, options.where) & ~_overlap(source, table)
        fates = _fates(source, table, counts, options.count_drafts)
        counts &= ~fates["drop"]
        if source.kind.name == "open_orders" and source.roles.keys().isdisjoint(["received", "open_quantity"]):
            warn_of_part_deliveries(table.take(np.flatnonzero(counts)))
        elif source.kind.name != "open_orders" and len(counts) and not counts.any():
            raise InputError("None of its rows counts. Keep some.", code="no-rows-left")
        if source.kind.name == "stock":
            _warn_of_unsellable_stock(source, table, counts)
        table = _with_returns(source, table, fates["subtract"], options.sales_sign)
        table = _columns_read(source, table, options.lead_time_unit)
    if fates["not_bought"].any():
        table = table.with_column("not_bought", column_of(fates["not_bought"].astype(float)))
    return table if counts.all() else table.take(np.flatnonzero(counts))


def _overlap(source: Declared, table: Table) -> Mask:
    if source.entries.get("overlap") != "once":
        return np.zeros(len(table.row_numbers), bool)
    if source.is_repeated.any():
        table.remark("overlap-left-out", f"left out {_size(source, source.is_repeated)} that an earlier file has too.")
    if source.is_disputed.any():
        text = f"two files disagree on whether to count {_size(source, source.is_disputed)}, so each is taken as it "
        table.warn("files-disagree", text + "stands in either file. Take the shared days out of the older one.")
    return source.is_repeated


def _warn_of_unsellable_stock(source: Declared, table: Table, counts: Mask) -> None:
    """A column may be ignored, or kept whatever it says, before it first has a value such as "Quarantine"."""
    listed = source.entries.get("keep", {})
    for at, header in enumerate(table.headers):
        if source.uses.get(at) in (IGNORED, DECIDING):
            found = unsellable_values(table.columns[at].take(np.flatnonzero(counts)))
            if unlisted := [repr(value) for value in found if value not in listed.get(header, ())]:
                text = f"the stock with {first_few(unlisted)} in {header!r} counts as for sale. "
                table.warn("unsellable-counted", text + "List each value under keep or drop.", header)


def _fates(source: Declared, table: Table, counts: Mask, count_drafts: bool) -> Mapping[str, Mask]:
    """Which rows are dropped, subtracted and not bought. Each is told of once, under the first column to say so."""
    fates = {verdict: np.zeros(len(counts), bool) for verdict in _FATES}
    for verdict, told in _FATES.items():
        for header in source.deciding:
            values, which = table.columns[must_find(table.headers, header)].distinct
            meant = source.verdicts(header) == verdict
            if count_drafts and source.kind.name == "open_orders":
                meant &= np.array([not DRAFT.fullmatch(words_of(value)) for value in values], bool)
            rows = meant[which] & counts & ~fates["drop"] & ~fates[verdict]
            if rows.any():
                shown = first_few([repr(values[at]) for at in np.unique(which[rows])], _MOST_VALUES_SHOWN)
                table.remark("rows-decided", f"{told.format(_size(source, rows))}, as {header!r} has {shown}.", header)
            fates[verdict] |= rows
    return fates


def _size(source: Declared, rows: Mask) -> str:
    total = "" if source.quantity is None else f" with {units(np.nansum(source.quantity[rows]))} units"
    return counted(int(rows.sum()), "row") + total


def _with_returns(source: Declared, table: Table, is_return: Mask, sales_sign: str | None) -> Table:
    """With the sign of a return in these rows, whichever they had."""
    if not is_return.any():
        return table
    if "quantity" not in source.roles:
        raise table.lacks("quantity")
    position, columns = source.positions["quantity"], list(table.columns)
    figures, sign = table.figures(position), 1 if sales_sign == "negative" else -1
    figures = np.where(is_return, sign * np.abs(figures), figures)
    columns[position] = column_of(np.where(columns[position].filled, figures, np.nan))
    return replace(table, columns=columns)


def _columns_read(source: Declared, table: Table, lead_time_unit: str | None) -> Table:
    """Each is under a header by which no reader can take it for something else."""
    headers, words = list(table.headers), source.kind.words
    read = [at for at, use in source.uses.items() if use in (PASSED_THROUGH, SIZING, *words)]
    for at in read:
        use = source.uses[at]
        if use in NAMED_ROLES:
            headers[at] = use
        elif use in ("lead_time", "lead_time_sd") and lead_time_unit:
            headers[at] = _with_unit(headers[at], lead_time_unit)
        elif use not in words and meaning(headers[at], words, any_period=True) and headers[at] not in NAMED_ROLES:
            headers[at] += SET_ASIDE
    roles = {role: headers[at] for role, at in source.positions.items() if role not in NAMED_ROLES}
    table = replace(table, headers=headers, reading=replace(table.reading, columns=roles))
    return table.with_columns(sorted({*read, *source.figures}))


def _with_unit(header: str, unit: str) -> str:
    """Each source has its own unit of lead time, which the readers then take from its header."""
    stated, own = period_named(unit).name, time_unit(header, of_a_duration=True)
    if own is None or (own, stated) == ("day", "working day"):
        return f"{header} ({stated}s)"
    if own != stated and (own, stated) != ("working day", "day"):
        raise InputError(f"The unit of {header!r} is given as {stated} and as {own}. Take out lead_time_unit.")
    return header
