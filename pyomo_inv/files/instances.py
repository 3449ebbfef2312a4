"""Reading and writing an instance."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_inv.files.dat import MOST_DAT_BYTES, parse_dat
from pyomo_inv.model.columns import SOURCE_COLUMNS, derivable
from pyomo_inv.model.demand.models import DemandModel
from pyomo_inv.model.demand_columns import columns_of
from pyomo_inv.model.instance import Instance, Stated, model_of, standard_limits
from pyomo_inv.model.item_table import Additions
from pyomo_inv.model.limits import Limit
from pyomo_inv.support.arrays import Indices
from pyomo_inv.support.errors import Fault, InputError, rows_to_skip
from pyomo_inv.support.phrases import listing
from pyomo_inv.support.time_units import TimeUnits
from pyomo_inv.tables.cells import parse
from pyomo_inv.tables.headers import ITEM_TABLE, find, must_find
from pyomo_inv.tables.reading import Reading, blaming, decode, read_bytes
from pyomo_inv.tables.units import Period


def load(
    path: Path,
    reading: Reading,
    additions: Additions,
    limits: Iterable[Limit] | str | Path,
    bounds: Mapping[str, float | None],
    further_faults: Callable[[Instance], list[Fault]] | None,
    demand_model: str | None = None,
    review_days: float | None = None,
    review_is_simulated: bool = False,
) -> Instance:
    """`further_faults` finds items that are valid but of no use to the caller, to be told by row like the others."""
    stated: list[Stated] = list(_named_limits(limits, reading))
    row_numbers = None
    periods: dict[str, Period] = {}
    own_model = DemandModel()
    with blaming(path):
        if path.suffix.lower() == ".dat":
            text = decode(read_bytes(path, MOST_DAT_BYTES), path, reading)
            table, own_bounds, own_limits, own_model, faults = parse_dat(text)
            headers = list(table)
            table |= {name: table[headers[must_find(headers, header)]] for name, header in reading.columns.items()}
            stated = _overridden([*own_limits, *faults], stated)
        else:  # imported here, since a .dat file needs no Arrow
            from pyomo_inv.files.instance_tables import item_columns
            from pyomo_inv.tables.table import read_table

            weights = [limit.weight for limit in stated if isinstance(limit, Limit) and limit.weight]
            table, row_numbers, periods = item_columns(read_table(path, reading, ITEM_TABLE), weights)
            own_bounds = {}
        table, units = additions.applied(table, periods, reading.notes)
        stated = _all_limits(stated, own_bounds, bounds, list(table))
        model = own_model.replaced(demand_model, None)
        if not (model.is_normal and review_is_simulated):
            model = model.replaced(None, review_days)
        instance = _checked(path, table, row_numbers, stated, units, model, reading, further_faults)
    _tell_of_unused(path, table, instance, additions, reading, row_numbers is None)
    return instance


def stated_limits(
    limits: Iterable[Limit] | str | Path, bounds: Mapping[str, float | None], headers: list[str], reading: Reading
) -> list[Limit]:
    """The named limits, which may be a file of them, and the standard ones, for a table with these headers."""
    stated = _all_limits(_named_limits(limits, reading), {}, bounds, headers)
    if faults := [fault for fault in stated if not isinstance(fault, Limit)]:
        raise InputError(*faults)
    return [limit for limit in stated if isinstance(limit, Limit)]


def _named_limits(limits: Iterable[Limit] | str | Path, reading: Reading) -> list[Limit]:
    if not isinstance(limits, str | Path):
        return list(limits)
    from pyomo_inv.files.instance_tables import read_limits  # imported here, since a .dat file needs no Arrow

    return read_limits(Path(limits), replace(reading.of_sheet(None, None), columns={}, key=()))


def _all_limits(
    named: Sequence[Stated], own_bounds: Mapping[str, float], bounds: Mapping[str, float | None], headers: list[str]
) -> list[Stated]:
    """A named limit overrides the file's own bound of that name, and the user's bound overrides both."""
    given = {name: bound for name, bound in bounds.items() if bound is not None}
    stated = _overridden(_overridden(standard_limits({**own_bounds, **given}), named), standard_limits(given))
    return [_with_headers(limit, headers) if isinstance(limit, Limit) else limit for limit in stated]


def _checked(
    path: Path,
    table: dict[str, Any],
    row_numbers: Indices | None,
    limits: list[Stated],
    units: TimeUnits,
    model: DemandModel,
    reading: Reading,
    further_faults: Callable[[Instance], list[Fault]] | None,
) -> Instance:
    while True:  # each round leaves out at least one row, or ends
        try:
            instance = Instance(table, limits, units, model)
            if faults := further_faults and further_faults(instance):
                raise InputError(*faults)
            return instance
        except InputError as error:
            skipped = rows_to_skip(error, str(path), table["item"], row_numbers, reading.skip_invalid, reading.notes)
            table = {name: cells[~skipped] for name, cells in table.items()}
            row_numbers = None if row_numbers is None else row_numbers[~skipped]


def _overridden(limits: Sequence[Stated], others: Sequence[Stated]) -> list[Stated]:
    """The limits, each replaced by any other of its name, and then the rest of the others."""
    by_name = {limit.name: limit for limit in others if isinstance(limit, Limit)}
    kept = [by_name.get(limit.name, limit) if isinstance(limit, Limit) else limit for limit in limits]
    return kept + [limit for limit in others if limit not in kept]


def _with_headers(limit: Limit, headers: list[str]) -> Limit:
    """The limit with its columns spelt as the table spells them."""

    def spelt(name: str) -> str:
        position = find(headers, name)
        return name if position is None else headers[position]

    where = {spelt(name): value for name, value in limit.where.items()}
    return replace(limit, weight=limit.weight and spelt(limit.weight), where=where)


def _tell_of_unused(
    path: Path, table: Mapping[str, Any], instance: Instance, additions: Additions, reading: Reading, is_dat: bool
) -> None:
    """Blanks that took a default, and columns that someone may have expected the model to use."""
    known = columns_of(model_of(instance))
    for name, column in known.items():
        blanks = np.count_nonzero(parse(table[name])[1]) if name in table and not column.restriction else 0
        if blanks and (column.default is not None or name == "price"):
            default = "unit_cost" if column.default is None else f"{column.default:g}"
            reading.notes.warn(
                "blank-as-default",
                f"{name} is blank for {blanks:,} of the items, and is taken as {default}.",
                path,
                name,
            )
    used = {*known, "lead_time_days", "warehouse", *(SOURCE_COLUMNS if derivable(table) else ())}
    used |= {name or "" for limit in instance.limits.values() for name in (limit.weight, *limit.where)}
    unused = [repr(name) for name in (table if is_dat else additions.values) if name in instance.columns.keys() - used]
    if unused:
        reading.notes.warn(
            "columns-unused", f"the model does not use {listing(unused)}, which only passes through.", path
        )
