"""The public functions that read and write files."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pyomo_inv.files.dat import dat_pieces
from pyomo_inv.files.instances import load
from pyomo_inv.files.plans import write_solution
from pyomo_inv.files.writing import replacing, write_table
from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.item_checks import unsolvable_faults
from pyomo_inv.model.item_table import Additions
from pyomo_inv.model.limits import Limit
from pyomo_inv.model.solution import Solution
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.reading import Reading


def read(
    path: str | Path,
    *,
    limits: Iterable[Limit] | str | Path = (),
    columns: Mapping[str, str] | None = None,
    values: Mapping[str, Any] | None = None,
    holding_rate: float | None = None,
    lead_time_unit: str | None = None,
    demand_unit: str | None = None,
    demand_sd_unit: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_invalid: bool = False,
    demand_model: str | None = None,
    review_days: float | None = None,
    **bounds: float | None,
) -> Instance:
    """Read an instance from a .dat, CSV, TSV, xlsx, xls or Parquet file.

    The keywords are the flags that docs/files.md describes. What is left out or assumed is told as a warning, and
    which headers were taken for what is logged.

    Args:
        path: The file. A table's format is told from its contents.
        limits: Named limits, or a table of them. Each overrides the file's own limit of that name.
        columns: The header to take for each name, as in `{"demand": "Boxes a year"}`.
        values, holding_rate: What all items share, as in `values={"order_cost": 15}`, and the holding cost as a yearly
            share of the unit cost.
        lead_time_unit, demand_unit, demand_sd_unit: The units of time, such as "week", where no header states them.
        sheet, encoding, decimal: What settles a file that could be read in two ways.
        skip_invalid: Go on without the rows that cannot be solved, and list them in a warning.
        demand_model, review_days: The model of demand, and the days between reviews, in place of a .dat file's own.
        **bounds: The standard limits, such as `space=3000` and `fill_rate=0.98`, which override all others.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "items.csv")
    ...     _ = path.write_text("SKU,Annual demand,LTD,LTD SD,Unit cost\\nbolt,1200,46,14,4\\n")
    ...     instance = read(path, values={"order_cost": 15}, holding_rate=0.25, fill_rate=0.98)
    >>> instance.demand.tolist(), instance.holding_cost.tolist()
    ([1200.0], [1.0])
    """
    reading = Reading(columns or {}, (), sheet, encoding, decimal, skip_invalid)
    units = {"lead_time": lead_time_unit, "demand": demand_unit, "demand_sd": demand_sd_unit}
    additions = Additions(values or {}, holding_rate, units=units)
    further_faults = unsolvable_faults if skip_invalid else None
    instance = load(Path(path), reading, additions, limits, bounds, further_faults, demand_model, review_days)
    reading.notes.emit()
    return instance


def write(instance: Instance | Solution, path: str | Path, *, format: str | None = None) -> None:
    """Write an instance, or a solution's plan. The file's suffix sets its type.

    Args:
        instance: An Instance goes to a .dat file that reads back as it, or to a table of the items alone.
            A Solution goes to a table, a workbook or JSON.
        path: The file, which appears whole or not at all.
        format: For a Solution in whole units, an ERP system's import columns, such as "odoo-18" (docs/erp.md).

    >>> import tempfile
    >>> table = dict(item=["bolt"], demand=1200, lead_time_demand=46, lead_time_demand_sd=14)
    >>> instance = Instance.from_table(table | dict(order_cost=15, holding_cost=1), fill_rate=0.98)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(instance, Path(folder, "bolt.dat"))
    ...     list(read(Path(folder, "bolt.dat")).limits)
    ['fill_rate']
    """
    path = Path(path)
    if isinstance(instance, Solution):
        notes = Notes()
        write_solution(instance, path, format, notes)
        notes.emit()
        return
    if not isinstance(instance, Instance):
        raise InputError(f"write takes an Instance or a Solution, not a {type(instance).__name__}.")
    if format is not None:
        raise InputError("format= is for a plan. Solve the instance, and write its Solution.")
    if path.suffix.lower() == ".dat":
        with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(dat_pieces(instance))
        return
    if instance.limits:
        warnings.warn(f"{path} holds the items but not the limits: only a .dat file holds both.", stacklevel=2)
    if not model_of(instance).is_normal:
        warnings.warn(f"{path} holds the items but not their demand model: only a .dat file holds both.", stacklevel=2)
    write_table(path, {"item": instance.items, **instance.columns}, "items")
