"""An instance from a .dat file or a table of items, with its limits, which may have a table of their own.

The reader of tables is imported only where one is read, since a .dat file needs no Arrow.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_inv.files.dat import MOST_DAT_BYTES, parse_dat
from pyomo_inv.model.columns import SOURCE_COLUMNS, derivable
from pyomo_inv.model.demand.models import DemandModel
from pyomo_inv.model.demand_columns import columns_of
from pyomo_inv.model.instance import Instance, Stated, all_counted_by, model_of, standard_limits, with_purchasing
from pyomo_inv.model.item_table import Additions
from pyomo_inv.model.limits import Limit, parse_where
from pyomo_inv.model.values import ABC, UNITS, header_of_classes, require_values
from pyomo_inv.support.arrays import Cells, Indices
from pyomo_inv.support.diagnostics import Setting, Words
from pyomo_inv.support.errors import Fault, InputError, rows_to_skip
from pyomo_inv.support.phrases import first_few, listing
from pyomo_inv.support.time_units import TimeUnits
from pyomo_inv.tables.cells import as_objects, as_texts, item_code, parse
from pyomo_inv.tables.headers import ITEM_TABLE, find, header_for, meaning, must_find, plain
from pyomo_inv.tables.reading import Reading, blaming, decode, read_bytes
from pyomo_inv.tables.units import DOZEN, SHARES, Period, pack_in, read_units, scaled, unit_meant
from pyomo_inv.tables.vocabulary import header_words, pattern

if TYPE_CHECKING:
    from pyomo_inv.files.purchasing.read import TermsReader
    from pyomo_inv.tables.grids import Frame
    from pyomo_inv.tables.table import Table

# Beside σ these are no source to derive it from, and they keep the names that state their units.
_BESIDE_SIGMA = ("lead_time_sd_days", "yearly_demand_sd")
ABOUT_COSTS = ("currency", "price_unit")  # these say how another column is to be read
_NUMBERS_OF_UNITS = ("min_order", "max_order", "pack_size")
LIMIT_TABLE = header_words("limits")
_REMARK = pattern("header_patterns.limit_remark")


def load(
    path: "Path | Frame",
    reading: Reading,
    additions: Additions,
    limits: Iterable[Limit] | str | Path,
    bounds: Mapping[str, float | None],
    further_faults: Callable[[Instance], list[Fault]] | None,
    demand_model: str | None = None,
    review_days: float | None = None,
    review_is_simulated: bool = False,
    fill_rate_by: str = UNITS,
    terms: "TermsReader | None" = None,
) -> Instance:
    """`further_faults` finds items that are valid but of no use to the caller, to be told by row like the others."""
    stated: list[Stated] = list(_named_limits(limits, reading))
    row_numbers = None
    periods: dict[str, Period] = {}
    own_model = DemandModel()
    with blaming(path):
        if isinstance(path, Path) and path.suffix.lower() == ".dat":
            text = decode(read_bytes(path, MOST_DAT_BYTES), path, reading)
            table, own_bounds, own_limits, own_model, faults = parse_dat(text)
            headers = list(table)
            table |= {name: table[headers[must_find(headers, header)]] for name, header in reading.columns.items()}
            stated = _overridden([*own_limits, *faults], stated)
        else:
            from pyomo_inv.tables.table import read_table

            weights = [limit.weight for limit in stated if isinstance(limit, Limit) and limit.weight]
            sheet = read_table(path, reading, ITEM_TABLE)
            table, periods = _item_columns(sheet, weights)
            row_numbers, own_bounds = sheet.row_numbers, {}
        if terms:
            table, periods = terms.completed(table["item"], table, periods, _finding(table["item"]))
        table, units = additions.applied(table, periods, reading.notes)
        require_values(fill_rate_by, table)
        stated = all_counted_by(_all_limits(stated, own_bounds, bounds, list(table)), fill_rate_by)
        model = own_model.replaced(demand_model, None)
        if not (model.is_normal and review_is_simulated):
            model = model.replaced(None, review_days)
        instance = _checked(path, table, row_numbers, stated, units, model, reading, further_faults)
    _tell_of_unused(path, table, instance, additions, reading, row_numbers is None)
    return _with_terms(instance, terms, reading) if terms else instance


def _finding(items: Cells) -> Callable[[str], list[int]]:
    """Each item by its name, or by its code where Odoo has put that in front of a description."""
    names = as_texts(items).tolist()
    rows = {item_code(name): [row] for row, name in enumerate(names)} | {name: [row] for row, name in enumerate(names)}
    return lambda name: rows.get(name) or rows.get(item_code(name), [])


def _with_terms(instance: Instance, terms: "TermsReader", reading: Reading) -> Instance:
    purchasing = terms.for_items(instance.items, instance.columns)
    suppliers = purchasing.suppliers
    if model_of(instance).is_normal and suppliers.has_order_cost.any():
        problem = "A supplier's fixed cost and freight need an interval, but the normal model reviews continuously. "
        fix = "Give " + Setting("demand_model", "negative-binomial") + " and " + Setting("review_days", 7) + "."
        raise InputError(problem + fix, code="review-needs-demand-model")
    if unused := [name for name, holds in suppliers.terms_of_the_rule.items() if holds.any()]:
        text = (
            f"The model does not use the suppliers' {listing(unused)}, which only the orders of plan and backtest heed."
        )
        reading.notes.warn("terms-not-modelled", text)
    return with_purchasing(instance, purchasing)


def _item_columns(table: "Table", weights: Collection[str]) -> tuple[dict[str, Any], dict[str, Period]]:
    """The model's columns and those headed like `weights` are read as numbers. The others stay text."""
    kept = {header: at for at, header in enumerate(table.headers) if header in _BESIDE_SIGMA}
    kept = kept if "lead_time_demand_sd" in table.headers else {}
    positions = table.assign(ITEM_TABLE, list(kept.values()))
    keys = table.key_positions(positions)
    positions.pop("item", None)
    others = table.others([*positions.values(), *(keys if len(keys) == 1 else ())], ITEM_TABLE)
    tell_of_others(table, positions, others, [name for name in others if name not in kept])
    wanted = set(map(plain, [*weights, *kept]))
    columns, periods = model_columns(table, positions, others, [name for name in others if plain(name) in wanted])
    return {"item": table.names(keys).to_numpy(), **columns}, periods


def model_columns(
    table: "Table", positions: Mapping[str, int], others: Mapping[str, int], numeric: Collection[str] = ()
) -> tuple[dict[str, Cells], dict[str, Period]]:
    """The model's columns, which are at `positions`, then the `others`; and the units of time that they state."""
    from pyomo_inv.tables.money import Currencies, refuse_money_as

    for name in (name for name in _NUMBERS_OF_UNITS if name in positions):
        refuse_money_as(name, table, positions[name])
    modelled = {name: at for name, at in positions.items() if name not in ABOUT_COSTS}
    numbers = table.numbers([*modelled.values(), *(others[name] for name in numeric)])
    columns = {
        name: numbers[at] if name in SHARES else _with_percent_signs(numbers[at], table, at)
        for name, at in modelled.items()
    }
    currencies = Currencies.of(table, positions)
    table.reading.notes.own_currencies |= currencies.without_a_rate(table.reading.exchange_rates)
    for name, rates in currencies.factors(table.reading.exchange_rates).items():
        columns[name] = scaled(columns[name], rates)
    if {"price_unit", "unit_cost"} <= positions.keys():
        columns["unit_cost"] = scaled(columns["unit_cost"], 1 / np.maximum(table.figures(positions["price_unit"]), 1))
    columns |= _minimum_in_units(table, positions, columns)
    columns |= {name: numbers[at] if name in numeric else table.columns[at].to_numpy() for name, at in others.items()}
    return read_units(columns, {name: table.headers[at] for name, at in modelled.items()}, table.warn)


def _minimum_in_units(table: "Table", positions: Mapping[str, int], columns: Mapping[str, Cells]) -> dict[str, Cells]:
    """The least order in single units, if its header counts packs, as "MOQ (cases)" does."""
    header = table.headers[positions["min_order"]] if "min_order" in positions else ""
    if not (word := pack_in(header)):
        return {}
    pack = unit_meant(word)
    if pack == "dozen":
        return {"min_order": scaled(columns["min_order"], DOZEN)}
    if "pack_size" not in positions or pack == "pallet":
        fix = "Export it in units, or go without it with " + Setting("ignore", [header]) + "."
        problem = f"The column {header!r} counts by the {pack}, and no column says how many units that is. "
        raise InputError(problem + fix, code="minimum-in-packs", column=header)
    if not table.reading.is_declared:
        text = f"took {header!r} times {table.headers[positions['pack_size']]!r} as the least order in units."
        table.warn("minimum-in-packs", text, header)
    return {"min_order": scaled(columns["min_order"], np.nan_to_num(parse(columns["pack_size"])[0], nan=1.0))}


def tell_of_others(table: "Table", positions: Mapping[str, int], others: Iterable[str], passing: list[str]) -> None:
    """Which of the `others` are `passing` through, and whether one could be the holding cost that is missing."""
    if passing and not table.reading.is_declared:
        table.remark("columns-passed-through", f"passing through {first_few(list(map(repr, passing)), 20)}.")
    if "holding_cost" in positions:
        return
    # A monthly cost could be a whole stock's as well as a unit's, so it is converted only at the user's word.
    for header in others:
        if meaning(header, {"holding_cost": ITEM_TABLE["holding_cost"]}, any_period=True):
            text = header_for("holding_cost", header) + " would take that for one unit's, and make it yearly."
            table.remark("holding-cost-unused", text, header)


def _with_percent_signs(cells: Cells, table: "Table", position: int) -> Cells:
    """Where a column is no share, 25% must not pass for 0.25. It becomes text again, to be honoured or refused."""
    rows = np.flatnonzero(table.columns[position].percent)
    rows = rows[np.isfinite(parse(cells[rows])[0])]
    if not len(rows):
        return cells
    marked = as_objects(cells)
    marked[rows] = [f"{100 * share:.12g}%" for share in marked[rows]]
    return marked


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
    return _read_limits(Path(limits), replace(reading.of_sheet(None, None), columns={}, key=()))


def _read_limits(path: Path, reading: Reading) -> list[Limit]:
    from pyomo_inv.tables.table import read_table

    with blaming(path):
        table = read_table(path, reading, LIMIT_TABLE)
        positions = table.assign(LIMIT_TABLE)
        faults: list[Words] = [
            f"Column {name!r} is missing. Add it." for name in ("name", "measure", "bound") if name not in positions
        ]
        # A misspelt `where` would widen a limit to all items without a word.
        strangers = [name for name in table.others(positions.values(), ()) if not _REMARK.match(name.lower())]
        faults += [f"Column {name!r} is unknown. Use {', '.join(LIMIT_TABLE)} and note." for name in strangers]
        if faults:
            raise InputError(*faults)
        cells = {name: table.columns[at].to_numpy() for name, at in positions.items()}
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


def _all_limits(
    named: Sequence[Stated], own_bounds: Mapping[str, float], bounds: Mapping[str, float | None], headers: list[str]
) -> list[Stated]:
    """A named limit overrides the file's own bound of that name, and the user's bound overrides both."""
    given = {name: bound for name, bound in bounds.items() if bound is not None}
    stated = _overridden(_overridden(standard_limits({**own_bounds, **given}), named), standard_limits(given))
    return [_with_headers(limit, headers) if isinstance(limit, Limit) else limit for limit in stated]


def _checked(
    path: object,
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
        if plain(name) == ABC:
            return header_of_classes(headers) or ABC
        position = find(headers, name)
        return name if position is None else headers[position]

    where = {spelt(name): value for name, value in limit.where.items()}
    return replace(limit, weight=limit.weight and spelt(limit.weight), where=where)


def _tell_of_unused(
    path: object, table: Mapping[str, Any], instance: Instance, additions: Additions, reading: Reading, is_dat: bool
) -> None:
    """Blanks that took a default, and columns that someone may have expected the model to use."""
    known = columns_of(model_of(instance))
    for name, column in known.items():
        blanks = np.count_nonzero(parse(table[name])[1]) if name in table and not column.restriction else 0
        if blanks and (column.default is not None or name == "price"):
            default = "unit_cost" if column.default is None else f"{column.default:g}"
            text = f"{name} is blank for {blanks:,} of the items, and is taken as {default}."
            reading.notes.warn("blank-as-default", text, path, name)
    used = {*known, "lead_time_days", "warehouse", *(SOURCE_COLUMNS if derivable(table) else ())}
    used |= {name or "" for limit in instance.limits.values() for name in (limit.weight, *limit.where)}
    unused = [repr(name) for name in (table if is_dat else additions.values) if name in instance.columns.keys() - used]
    if unused:
        reading.notes.warn(
            "columns-unused", f"the model does not use {listing(unused)}, which only passes through.", path
        )
