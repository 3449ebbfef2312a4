"""From a project to the settings of a run, with each source as a table that is ready for the readers.

The settings that the caller gave go before a source's own, and those before the project's [plan].
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from pyomo_inv.files.sales.selection import applicable, for_stock, on_columns_of
from pyomo_inv.project.asking.about_sources import open_questions
from pyomo_inv.project.asking.question import refusal
from pyomo_inv.project.folder import WORKBOOK_SUFFIXES, Folder, TableFile, newer_than
from pyomo_inv.project.instances import OF_A_READING
from pyomo_inv.project.preparing import SourceOptions, prepared
from pyomo_inv.project.project import Edit, Project
from pyomo_inv.project.project_format import PLAN_KEYS, TOP
from pyomo_inv.project.settings import OF_TODAYS_PLAN, SCHEMA, TAKEN_BY, Kind, Settings
from pyomo_inv.project.source_kinds import KINDS, SourceKind
from pyomo_inv.project.sources import Declared
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import listing
from pyomo_inv.support.progress import Progress
from pyomo_inv.tables.grids import Frame
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import Table

# These stay with their source. Any other keyword of a source is for the one step that reads that kind.
_OF_ONE_TABLE = (*OF_A_READING, "where", "lead_time_unit")
_BESIDE_THE_SALES = [name for name in KINDS if name != "sales"]

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_a_project(function: Function) -> Function:
    """Only here is it known which keywords the caller gave. One may override a project with its own default."""

    @wraps(function)
    def call(history: Any, **keywords: Any) -> Any:
        if isinstance(history, str | Path) and Path(history).suffix.lower() == ".toml":
            history = Project.load(history)
        if isinstance(history, Project):
            history = replace(history, overridden=frozenset(name for name in keywords if keywords[name] is not None))
        return function(history, **keywords)

    return cast(Function, call)


def opened(
    project: Any, given: Settings, notes: Notes, function: str, folder: Folder | None = None
) -> tuple[Any, Settings]:
    """The sales and the settings for this public function. Anything but a project comes back as it is."""
    if not isinstance(project, Project):
        return project, given
    if "sales" not in project.sections:
        fix = 'Add the two lines [sales] and files = ["sales.csv"], with your own file, or run the command init.'
        raise InputError("It names no sales. " + fix, source=str(project.path), code="bad-project")
    unread = OF_TODAYS_PLAN if function == "backtest" else ()
    taken = [name for name in ("sales", *TAKEN_BY[function]) if name not in unread]
    with Progress("Reading the project") as progress:
        progress.show()
        sources = [source for source in declared_sources(project, given, folder) if source.kind.name in taken]
        if questions := [question for source in sources for question in open_questions(source)]:
            raise refusal(project, questions)
        tables = {each.kind.name: prepared(each, notes, _options(project, each, given, notes)) for each in sources}
    spoken_for = project.names_spoken_for(sources[0].folder)
    _warn_of_unconfirmed(project, spoken_for, notes)
    _warn_of_newer_files(sources, [*spoken_for, *project.section(TOP).get("unconfirmed", ())], notes)
    sales = tables.pop("sales")
    return replace(sales, files=[*sales.files, project.path.absolute()]), _of_the_run(project, given, sources, tables)


def declared_sources(project: Project, given: Settings, folder: Folder | None = None) -> Iterator[Declared]:
    """Without one whose table the caller has replaced by another that lacks its columns."""
    folder = folder or Folder(project.folder)
    for kind in (kind for kind in KINDS.values() if kind.name in project.sections):
        source = Declared(kind, project.section(kind.name), _reading(project, given, kind), folder, project.sections)
        if (table := getattr(given, kind.name, None)) is not None:
            source = replace(source, given=_in_place_of(source, table))
            if any(source.position(header) is None for header in source.roles.values()):
                continue
        yield _with_given_headers(source, project, given)


def _reading(project: Project, given: Settings, kind: SourceKind) -> Reading:
    entries = project.section(kind.name)
    sheet = getattr(given, "sheet" if kind.name == "sales" else f"{kind.name}_sheet", None) or entries.get("sheet")
    shared = Reading(**_layered(project, given, OF_A_READING, entries), is_declared=True)
    own = {"columns": entries.get("columns", {}), "key": entries.get("key", ()), "headers": entries.get("headers", ())}
    return replace(shared, **own, sheet=sheet, ignore=())


def _in_place_of(source: Declared, table: Any) -> TableFile:
    if not isinstance(table, str | Path):
        return TableFile(Frame(table, f"the table {source.kind.name}"))
    return TableFile(Path(table), source.reading.sheet if Path(table).suffix.lower() in WORKBOOK_SUFFIXES else None)


def _with_given_headers(source: Declared, project: Project, given: Settings) -> Declared:
    """The caller's `columns`, `key` and `ignore` hold for each source that has those headers, as its own lines do."""
    if not (given.columns or given.key or given.ignore):
        return source

    def as_spelt(headers: Iterable[str]) -> list[str]:
        return [source.table.headers[at] for at in map(source.position, headers) if at is not None]

    kind, stated = source.kind, source.kind.with_own_roles(given.columns)
    roles = {role: found for role in stated.keys() & kind.words.keys() for found in as_spelt([stated[role]])}
    lines = {"columns": roles, "key": as_spelt(given.key), "ignore": as_spelt(given.ignore)}
    entries = project.edited(Edit(kind.name, key, value) for key, value in lines.items() if value).section(kind.name)
    reading = replace(source.reading, columns=entries.get("columns", {}), key=entries.get("key", ()))
    return replace(source, entries=entries, reading=reading)


def _layered(project: Project, given: Settings, names: Sequence[str], *own: Mapping[str, Any]) -> dict[str, Any]:
    """These settings, from the project's [plan], then from `own`, and then from the caller. Tables add up."""
    merged = given.only(names)
    for layer in (project.section("plan"), project.section(TOP), *own, given.only(project.overridden & SCHEMA.keys())):
        for name in layer.keys() & names:
            merged[name] = {**merged[name], **layer[name]} if SCHEMA[name].kind is Kind.PAIRS else layer[name]
    return merged


def _options(project: Project, source: Declared, given: Settings, notes: Notes) -> SourceOptions:
    options = SourceOptions(**_layered(project, given, SourceOptions._fields, source.entries))
    shared = _layered(project, given, ["where", "lead_time", "values"])
    if source.kind.name == "sales":
        has_stock = not project.sections.keys().isdisjoint(["stock", "open_orders"])
        where = on_columns_of(source.table.headers, shared["where"]) if has_stock else shared["where"]
    elif source.kind.name == "in_stock":
        where = applicable(source.table, shared["where"])
    else:
        where = for_stock(source.table, shared["where"], notes.accounts["sales"])
    options = options._replace(where=[*source.entries.get("where", ()), *where])
    if shared["lead_time"] is not None or "lead_time" in shared["values"]:  # the shared unit is then that one's
        options = options._replace(lead_time_unit=source.entries.get("lead_time_unit"))
    return options


def _of_the_run(
    project: Project, given: Settings, sources: Sequence[Declared], tables: Mapping[str, Table]
) -> Settings:
    """With these tables, and without what their sources have used up."""
    own = ({key: each.entries[key] for key in each.entries.keys() - _OF_ONE_TABLE} for each in sources)
    merged = _layered(project, given, [*PLAN_KEYS, "today"], *own)
    for name in {"limits", "policy"} & project.section("plan").keys() - project.overridden:
        merged[name] = project.folder / merged[name]
    has_one_lead_time = merged["lead_time"] is not None or "lead_time" in merged["values"]
    if any("lead_time" in source.roles for source in sources) and not has_one_lead_time:
        merged["lead_time_unit"] = None

    merged["columns"] = _unclaimed(given.columns, sources)
    has_others = given.policy or any(
        getattr(given, name) is not None for name in _BESIDE_THE_SALES if name not in tables
    )
    if not has_others:  # any such table is read as it would be without a project
        merged["unit_sizes"] = {}
        for role, header in merged["columns"].items():
            raise InputError(
                f"No source of the project has a column {header!r} that could be {role}. Check both names."
            )
    merged.update(tables)
    return replace(given, **merged)


def _unclaimed(columns: Mapping[str, str], sources: Sequence[Declared]) -> dict[str, str]:
    def is_claimed(role: str, source: Declared) -> bool:
        ((own_role, header),) = source.kind.with_own_roles({role: columns[role]}).items()
        return own_role in source.roles and source.position(header) is not None

    return {role: header for role, header in columns.items() if not any(is_claimed(role, each) for each in sources)}


def _warn_of_unconfirmed(project: Project, spoken_for: set[str], notes: Notes) -> None:
    entries = [name for name in project.section(TOP).get("unconfirmed", ()) if name not in project.overridden]
    stated = {**project.section("plan"), **project.section("plan").get("values", {})}
    if proposals := [f"{name} = {stated[name]}" for name in entries if name in stated]:
        text = f"nobody has confirmed {listing(proposals)}. Check each, and take it out of 'unconfirmed'."
        notes.warn("proposal-unconfirmed", text, project.path)
    is_there = {name: (project.folder / name.partition(":")[0]).is_file() for name in entries}
    if unread := [name for name in entries if is_there[name] and name not in spoken_for]:
        text = f"nothing reads {listing(unread)}. Name each in a section, or move it from 'unconfirmed' to 'ignore'."
        notes.warn("file-not-read", text, project.path)


def _warn_of_newer_files(sources: Sequence[Declared], named: Iterable[str], notes: Notes) -> None:
    """An export may have its date in its name, so that next week's does not replace it."""
    known = {name.partition(":")[0] for name in named}
    for source in (source for source in sources if source.given is None):
        own = [file.path for file in source.files if isinstance(file.path, Path)]
        for name in (file.name for file in newer_than(own) if file.name not in known):
            text = f"{name} looks like a newer export, and is not read. Name it in files, or run the command init. "
            notes.warn("file-not-read", text + "If it is not needed, add it to ignore, at the top.", source.name)
