"""From the settings to an instance: `read`, and the steps behind it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyomo_inv.files.instances import load
from pyomo_inv.model.instance import Instance, with_sources
from pyomo_inv.model.item_checks import unsolvable_faults
from pyomo_inv.model.item_table import Additions
from pyomo_inv.model.limits import Limit
from pyomo_inv.project.settings import SCHEMA, Settings
from pyomo_inv.support.diagnostics import HEADER, Notes, Setting
from pyomo_inv.support.errors import Fault, InputError
from pyomo_inv.support.progress import Progress
from pyomo_inv.tables.headers import ITEM, best_header
from pyomo_inv.tables.labels import aligned_table, cells_of
from pyomo_inv.tables.reading import Reading

if TYPE_CHECKING:  # these load Arrow, which a .dat file does without
    from pyomo_inv.files.purchasing.read import TermsReader
    from pyomo_inv.tables.grids import Frame

TERMS_TABLES = ("suppliers", "offers")

OF_A_READING = [each.name for each in fields(Reading) if each.name in SCHEMA]  # the settings that it holds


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
    ignore: str | Sequence[str] = (),
    exchange_rates: Mapping[str, float] | None = None,
    demand_model: str | None = None,
    review_days: float | None = None,
    suppliers: Any = None,
    offers: Any = None,
    **bounds: Any,
) -> Instance:
    """Read an instance from a .dat, CSV, TSV, xlsx, xls or Parquet file.

    What is left out or assumed is told as an `InventoryWarning`, and which headers were taken for what is logged.

    Args:
        path: The file. A table's format is told from its contents.
        limits: Named limits, or a table of them. Each overrides the file's own limit of that name.
        columns: The header to take for each name, as in `{"demand": "Boxes a year"}`.
        values: What all items share, as in `{"order_cost": 15}`.
        holding_rate: The cost of holding a unit for a year, as a share of its unit cost.
        lead_time_unit: The unit of `lead_time`, such as "week", where no header states it.
        demand_unit: The period that `demand` is for, if not a year.
        demand_sd_unit: The period that `demand_sd` is for, if not that of `demand`.
        sheet: The workbook's sheet.
        encoding: The encoding of text that is not Unicode, such as "cp1251".
        decimal: The decimal mark, "." or ",", where the file leaves it open.
        skip_invalid: Go on without the rows that cannot be solved, and list them in a warning.
        ignore: The headers of columns to go without.
        exchange_rates: What one of each other currency is worth in your own, as in `{"USD": 0.92}`.
        demand_model: The model of demand, in place of a .dat file's own.
        review_days: The days between reviews, in place of a .dat file's own.
        suppliers: Each supplier's terms, as a path or a DataFrame.
        offers: The suppliers' prices for the items, with their breaks, likewise.
        **bounds: The standard limits, such as `space=3000` and `fill_rate=0.98`, which override all others. Also
            `fill_rate_by`, for what a fill rate counts; `min_item_service`, a floor on each item's cycle service;
            and `key`, the headers that name an item.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "items.csv")
    ...     _ = path.write_text("SKU,Annual demand,LTD,LTD SD,Unit cost\\nbolt,1200,46,14,4\\n")
    ...     instance = read(path, values={"order_cost": 15}, holding_rate=0.25, fill_rate=0.98)
    >>> instance.demand.tolist(), instance.holding_cost.tolist()
    ([1200.0], [1.0])
    """
    settings, notes = Settings.of_call("read", locals(), bounds), Notes()
    instance = load_instance(Path(path), settings, notes, to_solve=skip_invalid)
    notes.emit()
    return instance


def from_tables(arguments: Mapping[str, Any], bounds: Mapping[str, Any]) -> Instance:
    """`Instance.from_table`, given its arguments, where those take the readers of files."""
    from pyomo_inv.tables.grids import Frame

    settings, notes = Settings.of_call("read", arguments, bounds), Notes()
    table = aligned_table(arguments["table"])[0]
    columns = {name: cells.tolist() for name, cells in cells_of(table).items()}
    if best_header(list(columns), ITEM) is None:
        columns["item"] = list(range(1, len(next(iter(columns.values()))) + 1))
    instance = load_instance(Frame(columns, "The table"), settings, notes, to_solve=False)
    notes.emit()
    return instance


def load_instance(
    path: "Path | Frame",
    settings: Settings,
    notes: Notes,
    *,
    to_solve: bool = True,
    foreign: Collection[str] = (),
    review_is_simulated: bool = False,
) -> Instance:
    """The instance in this file.

    With `to_solve`, an item that has no optimum is a fault like any other. `foreign` are the names in `columns` that
    are meant for another file. With `review_is_simulated`, `review_days` is no error under the normal model, whose
    instance does without it.
    """
    reading = reading_of(settings, notes)
    own = reading.columns.keys() - foreign - set(for_the_terms(settings))
    if settings.history is not None:  # the items' key may then be meant for the history alone
        own.discard("item")
        reading = replace(reading, key=(), likely_key=reading.item_headers)

    def unsolvable(instance: Instance) -> list[Fault]:
        return unsolvable_faults(instance, settings.whole_units) if to_solve else []

    with Progress(f"Reading {path}") as progress:
        progress.show()
        instance = load(
            path,
            replace(reading, columns=reading.mapped(own)),
            additions_of(settings),
            named_limits(settings),
            settings.bounds,
            unsolvable,
            settings.demand_model,
            settings.review_days,
            review_is_simulated,
            settings.fill_rate_by,
            terms_reader(settings, notes),
        )
    return with_sources(instance, files_among([path, *settings.tables]))


def terms_reader(settings: Settings, notes: Notes) -> "TermsReader | None":
    """For the suppliers and the offers, if there are any. In `columns`, a role of theirs reads "offers.unit_cost"."""
    if settings.suppliers is None and settings.offers is None:
        return None
    from pyomo_inv.files.purchasing.read import TermsReader, TermsSource
    from pyomo_inv.tables.table import source_of

    def source(name: str) -> TermsSource:
        table, prefix = getattr(settings, name), f"{name}."
        own = {
            role.removeprefix(prefix): header for role, header in settings.columns.items() if role.startswith(prefix)
        }
        reading = replace(reading_of(settings, notes).of_sheet(None, None), columns=own, key=())
        return TermsSource(None if table is None else source_of(table, f"The table {name}"), reading)

    return TermsReader(source("suppliers"), source("offers"), additions_of(settings))


def for_the_terms(settings: Settings) -> list[str]:
    """The names in `columns` that are meant for the suppliers or the offers."""
    prefixes = tuple(f"{name}." for name in TERMS_TABLES if getattr(settings, name) is not None)
    return [role for role in settings.columns if role.startswith(prefixes)]


def files_among(tables: Iterable[Any]) -> list[Path]:
    """As absolute paths, since the program may move to another folder before it writes."""
    paths = (each for table in tables for each in _files_of(table))
    return [Path(path).absolute() for path in paths if isinstance(path, str | Path)]


def _files_of(table: Any) -> Sequence[Any]:
    """A project's table is made of files. It is told by its attribute, since its class would load Arrow."""
    return table.files if hasattr(type(table), "files") else [table]


def reading_of(settings: Settings, notes: Notes) -> Reading:
    """How the first file is read. Each other one changes what is its own, such as its sheet."""
    if settings.key and "item" in settings.columns:
        both = Setting("key") + " and " + Setting("columns", {"item": HEADER})
        raise InputError(both + " both say what names an item. Give one of them.", code="two-keys")
    return Reading(**settings.only(OF_A_READING), notes=notes)


def additions_of(settings: Settings) -> Additions:
    values = {name: value for name, value in settings.values.items() if name != "quantity"}  # that is a sale's
    if settings.lead_time is not None:
        values["lead_time"] = settings.lead_time
    units = {"lead_time": settings.lead_time_unit, "demand": settings.demand_unit, "demand_sd": settings.demand_sd_unit}
    return Additions(values, settings.holding_rate, settings.min_item_service, units)


def named_limits(settings: Settings) -> list[Limit] | Path:
    """The limits themselves, or the table that has them."""
    given = () if settings.limits is None else settings.limits
    if isinstance(given, str | Path):
        return Path(given)
    if isinstance(given, Mapping):  # another instance's
        given = given.values()
    limits = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(limit, Limit) for limit in limits):
        raise InputError(f"limits must be a list of Limits or a path, not {given!r}. Use Limit(name, measure, bound).")
    return limits
