"""An instance's two tables: the items, under the model's names and in its units, and the named limits."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.model.limits import Limit, parse_where
from pyomo_inv.support.arrays import Cells, Indices
from pyomo_inv.support.diagnostics import Words
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import parse
from pyomo_inv.tables.headers import ITEM_TABLE, header_for, meaning, plain
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Table, read_table, texts
from pyomo_inv.tables.units import SHARES, Period, read_units
from pyomo_inv.tables.vocabulary import header_words, pattern

# Beside σ these are no source to derive it from, and they keep the names that state their units.
_BESIDE_SIGMA = ("lead_time_sd_days", "yearly_demand_sd")


_LIMIT_TABLE = header_words("limits")


_REMARK = pattern("header_patterns.limit_remark")


class ItemColumns(NamedTuple):
    columns: dict[str, Any]
    row_numbers: Indices
    periods: dict[str, Period]  # for the columns that state a unit of time


def item_columns(table: Table, weights: Collection[str] = ()) -> ItemColumns:
    """The model's columns and those headed like `weights` are read as numbers. The others stay text."""
    kept = {header: at for at, header in enumerate(table.headers) if header in _BESIDE_SIGMA}
    kept = kept if "lead_time_demand_sd" in table.headers else {}
    positions = table.assign(ITEM_TABLE, list(kept.values()))
    keys = table.key_positions(positions)
    positions.pop("item", None)
    others = table.others([*positions.values(), *(keys if len(keys) == 1 else ())], ITEM_TABLE)
    if passing := [repr(name) for name in others if name not in kept]:
        table.remark("columns-passed-through", f"passing through {first_few(passing, 20)}.")
    if "holding_cost" not in positions:
        suggest_holding_cost(table, others)
    wanted = set(map(plain, [*weights, *kept]))
    columns, periods = model_columns(table, positions, others, [name for name in others if plain(name) in wanted])
    return ItemColumns({"item": texts(table.names(keys)), **columns}, table.row_numbers, periods)


def model_columns(
    table: Table, positions: Mapping[str, int], others: Mapping[str, int], numeric: Collection[str] = ()
) -> tuple[dict[str, Cells], dict[str, Period]]:
    """The model's columns, which are at `positions`, then the `others`; and the units of time that they state."""
    numbers = table.numbers([*positions.values(), *(others[name] for name in numeric)])
    columns = {
        name: numbers[at] if name in SHARES else _with_percent_signs(numbers[at], table, at)
        for name, at in positions.items()
    }
    columns |= {name: numbers[at] if name in numeric else texts(table.columns[at]) for name, at in others.items()}
    return read_units(columns, {name: table.headers[at] for name, at in positions.items()}, table.warn)


def suggest_holding_cost(table: Table, others: Collection[str]) -> None:
    """A monthly cost could be a whole stock's as well as a unit's, so it is converted only at the user's word."""
    for header in others:
        if meaning(header, {"holding_cost": ITEM_TABLE["holding_cost"]}, any_period=True):
            table.remark(
                "holding-cost-unused",
                header_for("holding_cost", header) + " would take that for one unit's, and make it yearly.",
                header,
            )


def _with_percent_signs(cells: Cells, table: Table, position: int) -> Cells:
    """Where a column is no share, 25% must not pass for 0.25. It becomes text again, to be honoured or refused."""
    rows = np.flatnonzero(table.columns[position].percent)
    rows = rows[np.isfinite(parse(cells[rows])[0])]
    if not len(rows):
        return cells
    marked = np.array(cells.tolist(), object)
    marked[rows] = [f"{100 * share:.12g}%" for share in marked[rows]]
    return marked


def read_limits(path: Path, reading: Reading) -> list[Limit]:
    with blaming(path):
        table = read_table(path, reading, _LIMIT_TABLE)
        positions = table.assign(_LIMIT_TABLE)
        faults: list[Words] = [
            f"Column {name!r} is missing. Add it." for name in ("name", "measure", "bound") if name not in positions
        ]
        # A misspelt `where` would widen a limit to all items without a word.
        strangers = [name for name in table.others(positions.values(), ()) if not _REMARK.match(name.lower())]
        faults += [f"Column {name!r} is unknown. Use {', '.join(_LIMIT_TABLE)} and note." for name in strangers]
        if faults:
            raise InputError(*faults)
        cells = {name: texts(table.columns[at]) for name, at in positions.items()}
        (given,) = table.numbers([positions["bound"]]).values()
        bounds: list[Any] = ["" if bound is None else bound for bound in given.tolist()]
        limits = []
        for row, number in enumerate(table.row_numbers):
            name, measure, weight, where = (
                cells[key][row] if key in cells else "" for key in ("name", "measure", "weight", "where")
            )
            try:
                measure = "_".join(measure.lower().split())
                limits.append(Limit(name, measure, bounds[row], weight=weight or None, where=parse_where(where)))
            except InputError as error:
                faults.append(f"Row {number}: " + error.text)
        if faults:
            raise InputError(*faults)
    return limits
