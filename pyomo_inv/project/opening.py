"""From a project to the settings of a run, with each source as a table that is ready for the readers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from pyomo_inv.files.sales.selection import about_places, applicable
from pyomo_inv.project.project import Edit, Project
from pyomo_inv.project.project_format import PLAN_KEYS, TOP
from pyomo_inv.project.questions import open_questions
from pyomo_inv.project.settings import SCHEMA, TAKEN_BY, Kind, Settings
from pyomo_inv.project.source_kinds import KINDS, SourceKind
from pyomo_inv.project.sources import Declared, Folder
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import listing
from pyomo_inv.support.progress import Progress
from pyomo_inv.tables.grids import Frame
from pyomo_inv.tables.headers import find
from pyomo_inv.tables.reading import Reading

# These stay with their source. Any other keyword of a source is about the one step that reads that kind.
_OF_ONE_TABLE = {each.name for each in fields(Reading)} | {"where", "lead_time_unit"}

Function = TypeVar("Function", bound=Callable[..., Any])


def as_project(given: Any) -> Project | None:
    """The project, if that is what was given in place of a history."""
    if isinstance(given, str | Path) and Path(given).suffix.lower() == ".toml":
        return Project.load(given)
    return given if isinstance(given, Project) else None


def takes_a_project(function: Function) -> Function:
    """Only here is it known which keywords the caller gave. One may override a project with its own default."""

    @wraps(function)
    def call(history: Any, **keywords: Any) -> Any:
        if project := as_project(history):
            history = replace(project, overridden=frozenset(name for name in keywords if keywords[name] is not None))
        return function(history, **keywords)

    return cast(Function, call)


def opened(
    given: Any, settings: Settings, notes: Notes, function: str, folder: Folder | None = None
) -> tuple[Any, Settings]:
    """The sales and the settings for this function. Anything but a project comes back as it is.

    The settings that the caller gave go before a source's own, and those before the project's [plan].
    """
    if not isinstance(given, Project):
        return given, settings
    project, taken = given, TAKEN_BY[function]
    if "sales" not in project.sections:
        fix = 'Add the two lines [sales] and files = ["sales.csv"], with your own file, or run the command init.'
        raise InputError("It names no sales. " + fix, source=str(project.path), code="bad-project")
    with Progress("Reading the project") as progress:
        progress.show()
        sources = [each for each in declared_sources(project, settings, folder) if each.kind.name in ("sales", *taken)]
        if questions := [question for source in sources for question in open_questions(source)]:
            hint = "A line replaces any that has its key. The command init asks all this, and edits the file."
            raise InputError(*(each.as_fault(project) for each in questions), source=str(project.path), hint=hint)
        tables = {each.kind.name: each.prepared(notes, _options(project, each, settings)) for each in sources}
    _warn_of_unconfirmed(project, notes)
    sales, run = tables.pop("sales"), _of_the_run(project, settings)
    if any("lead_time" in each.roles for each in sources) and run.lead_time is None and "lead_time" not in run.values:
        run = replace(run, lead_time_unit=None)  # each source has taken its own
    # A table that the caller gave, and that is not laid out as the project says, is read as without a project.
    loose: dict[str, Any] = {name: getattr(run, name) if name in taken else None for name in KINDS if name != "sales"}
    claimed = {role for each in sources for role, header in settings.columns.items() if each.roles.get(role) == header}
    claimed |= {"ordered"} if "open_orders" in tables else set()
    columns = {role: header for role, header in settings.columns.items() if role not in claimed}
    if columns and all(loose[name] is None or name in tables for name in loose) and settings.policy is None:
        role, header = next(iter(columns.items()))
        raise InputError(f"No source of the project has a column {header!r} that could be {role}. Check both names.")
    sales = replace(sales, files=[*sales.files, project.path.absolute()])
    sizes = run.unit_sizes if any(loose[name] is not None for name in loose.keys() - tables) else {}
    loose.update(tables)
    return sales, replace(run, **loose, columns=columns, where=(), unit_sizes=sizes)


def declared_sources(project: Project, settings: Settings, folder: Folder | None = None) -> Iterator[Declared]:
    folder = folder or Folder(project.folder)
    for kind in (kind for kind in KINDS.values() if kind.name in project.sections):
        entries = project.section(kind.name)
        own = _merged(project, settings, kind, [each.name for each in fields(Reading) if each.name in SCHEMA])
        own |= {"columns": entries.get("columns", {}), "key": entries.get("key", ()), "ignore": ()}
        sheet = getattr(settings, "sheet" if kind.name == "sales" else f"{kind.name}_sheet", None)
        own |= {"sheet": sheet or entries.get("sheet"), "headers": entries.get("headers", ())}
        source = Declared(kind, entries, Reading(**own, is_declared=True), folder, project.sections)
        if (given := getattr(settings, kind.name, None)) is not None:
            file = Path(given) if isinstance(given, str | Path) else Frame(given, f"the table {kind.name}")
            is_a_workbook = isinstance(file, Path) and file.suffix.lower().startswith(".xls")
            source = replace(
                source, given=file, reading=replace(source.reading, sheet=own["sheet"] if is_a_workbook else None)
            )
            if any(source.position(header) is None for header in source.roles.values()):
                continue
        yield (
            _with_overrides(source, project, settings) if project.overridden & {"columns", "key", "ignore"} else source
        )


def _with_overrides(source: Declared, project: Project, settings: Settings) -> Declared:
    """The caller's headers hold for each source that has them, just as if its section said so."""
    name, headers = source.kind.name, source.table.headers
    stated = {
        "quantity" if (role, name) == ("ordered", "open_orders") else role: header
        for role, header in settings.columns.items()
    }
    roles = {
        role: headers[at]
        for role, header in stated.items()
        if role in source.kind.words and (at := find(headers, header)) is not None
    }
    key = [headers[at] for header in settings.key if (at := find(headers, header)) is not None]
    ignored = [headers[at] for header in settings.ignore if (at := find(headers, header)) is not None]
    edits = [
        Edit(name, each, value) for each, value in (("columns", roles), ("key", key), ("ignore", ignored)) if value
    ]
    entries = project.edited(edits).section(name)
    reading = replace(source.reading, columns=entries.get("columns", {}), key=entries.get("key", ()))
    return replace(source, entries=entries, reading=reading)


def _merged(project: Project, settings: Settings, kind: SourceKind | None, names: list[str]) -> dict[str, Any]:
    """These settings for one source, or with None for the whole run."""
    sections = [project.section("plan"), project.section(TOP)]
    for name in [kind.name] if kind else KINDS:
        sections.append(
            {key: value for key, value in project.section(name).items() if kind or key not in _OF_ONE_TABLE}
        )
    sections.append(settings.only(project.overridden & SCHEMA.keys()))
    merged = settings.only(names)
    for name, value in ((name, section[name]) for section in sections for name in names if name in section):
        merged[name] = {**merged[name], **value} if SCHEMA[name].kind is Kind.PAIRS else value
    return merged


def _of_the_run(project: Project, settings: Settings) -> Settings:
    merged = _merged(project, settings, None, [*PLAN_KEYS, "today"])
    for name in {"limits", "policy"} & project.section("plan").keys() - project.overridden:
        merged[name] = project.folder / merged[name]
    return replace(settings, **merged)


def _options(project: Project, source: Declared, settings: Settings) -> Mapping[str, Any]:
    """Conditions that are not a source's own are about the sales, and hold for a stock's places too."""
    options = _merged(project, settings, source.kind, ["count_drafts", "sales_sign", "lead_time_unit"])
    shared = list(_merged(project, settings, None, ["where"])["where"])
    if source.kind.name != "sales":
        shared = (applicable if source.kind.name == "in_stock" else about_places)(source.table, shared)
    options["where"] = [*source.entries.get("where", ()), *shared]
    return options


def _warn_of_unconfirmed(project: Project, notes: Notes) -> None:
    entries = [name for name in project.section(TOP).get("unconfirmed", ()) if name not in project.overridden]
    stated = {**project.section("plan"), **project.section("plan").get("values", {})}
    if proposals := [f"{name} = {stated[name]}" for name in entries if name in stated]:
        text = f"nobody has confirmed {listing(proposals)}. Check each, and take it out of 'unconfirmed'."
        notes.warn("proposal-unconfirmed", text, project.path)
    read = {file for name in KINDS for file in project.section(name).get("files", ())}
    if files := [
        name
        for name in entries
        if "." in name and name.partition(":")[0] not in read and (project.folder / name.partition(":")[0]).exists()
    ]:
        text = f"{listing(files)} is not read. Give it a section, or move its name from 'unconfirmed' to 'ignore'."
        notes.warn("file-not-read", text, project.path)
