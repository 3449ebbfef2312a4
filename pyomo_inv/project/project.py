"""A project file: loading it, changing it without losing its comments, and wording a setting as one of its lines."""

import copy
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pyomo_inv.files.writing import write_text
from pyomo_inv.project.folder import Folder
from pyomo_inv.project.project_format import OUTPUTS, TOP, Sections, place, sections_of, toml
from pyomo_inv.project.source_kinds import KINDS, TICKS, VERDICTS
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.reading import Reading, blaming, decode, read_bytes

FILE_NAME = "inventory.toml"

_MOST_BYTES = 10**6
_LEFT_OUT_IF_EMPTY = ("columns", "key", "ignore", "pass_through", "unconfirmed")
_REPLACED_WHOLE = ("key", "headers", "join")
_SECTION_OF_A_SOURCE = re.compile(r"\[(\w+)\] ")


class Edit(NamedTuple):
    """A list or a table is added to the one that is there. With `removes`, a list's entries are taken out of it."""

    section: str
    key: str
    value: Any
    removes: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Project:
    """A project file, which says where the tables are, what each column means, and what to plan for.

    `plan` and `backtest` take one in place of a history, and their keywords override it.

    Attributes:
        path: The file. The paths within it start from its folder.
        text: What the file says, with its comments.

    >>> from pyomo_inv import plan
    >>> project = Project.load("instances/garden.toml")
    >>> [(source.kind, source.rows) for source in plan(project, fill_rate=0.95).sources if source.kind == "stock"]
    [('stock', 30)]
    """

    path: Path
    text: str
    overridden: frozenset[str] = field(default=frozenset(), kw_only=True)  # the settings that the caller has given

    @classmethod
    def load(cls, path: str | Path) -> "Project":
        """Read and check a project file, or the `inventory.toml` in a folder. Its tables are not read yet."""
        file = Path(path, FILE_NAME) if Path(path).is_dir() else Path(path)
        with blaming(file):
            if not file.exists():
                raise InputError("There is no such project. Check the path, or write one with the command init.")
            project = cls(file, decode(read_bytes(file, _MOST_BYTES), file, Reading()))
            _ = project.sections
        return project

    def with_setting(self, section: str, key: str, value: Any) -> "Project":
        """The project with one key set, and with its comments as they were. `save` writes it.

        Args:
            section: Such as "plan" or "sales". The keys at the top, such as `today`, have the section "".
            key: The key's name.
            value: Its new value, or None to take the key out.
        """
        return self._with_values({(section, key): value})

    def save(self) -> None:
        """Write the file, whole or not at all."""
        write_text(self.path, self.text)

    def __repr__(self) -> str:
        return f"<Project: {self.path}>"

    @cached_property
    def sections(self) -> Sections:
        with blaming(self.path):
            return sections_of(self.text)

    @cached_property
    def folder(self) -> Path:
        return self.path.absolute().parent

    def section(self, name: str) -> Mapping[str, Any]:
        return self.sections.get(name, {})

    @property
    def outputs(self) -> dict[str, Path]:
        """The files that `plan` writes, by the names of their flags."""
        entries = self.section("output")
        return {flag: self.path.parent / entries[key] for key, flag in OUTPUTS.items() if key in entries}

    def names_spoken_for(self, folder: Folder) -> set[str]:
        """The files and the sheets that it reads, writes or ignores."""
        names = {*self.section(TOP).get("ignore", ()), *(path.name for path in self.outputs.values())}
        names |= {self.section("plan")[key] for key in ("limits", "policy") if key in self.section("plan")}
        for entries in map(self.section, KINDS):
            join = entries.get("join", {})
            with suppress(InputError):  # a file that is gone is told of when its source is read
                names |= {file.name for file in folder.named(entries.get("files", ()), entries.get("sheet"))}
                names |= {file.name for file in folder.named([join["file"]] if join else [], join.get("sheet"))}
        return names

    def edited(self, edits: Iterable[Edit]) -> "Project":
        changes = self._changes(edits)
        return self._with_values(changes) if changes else self

    def lines(self, edits: Iterable[Edit]) -> list[tuple[str, str]]:
        """Each line that these edits change, whole, after its section."""
        return [(section, f"{key} = {toml(value)}") for (section, key), value in self._changes(edits).items()]

    def edit_for(self, setting: Setting) -> Edit:
        """A setting that a message advises, in the section where it belongs."""
        own = section_of(setting.source)
        if setting.name == "columns":  # they go to the first source that has such roles
            kinds = [KINDS[name] for name in (own, "items", *KINDS) if name and name in self.sections]
            for kind in kinds:
                if (roles := kind.with_own_roles(setting.value or {})).keys() <= kind.words.keys():
                    return Edit(kind.name, "columns", roles or None)
            return Edit("items", "columns", setting.value)
        if own and setting.name in KINDS[own].keys:
            return Edit(own, setting.name, setting.value)
        # Any other goes where it stands already, since a source's own line would override one under [plan].
        homes = [name for name in KINDS if setting.name in self.section(name) and setting.name != "skip_invalid"]
        usual = {"today": TOP, "key": "sales", "ignore": "sales"}.get(setting.name, "plan")
        return Edit(homes[0] if homes else usual, setting.name, setting.value)

    def wording(self, setting: Setting) -> str:
        if setting.name in KINDS:
            return f"a section [{setting.name}]"
        edit = self.edit_for(setting)
        lines = [f"`{line}`" for _, line in self.lines([edit])] if edit.value is not None else []
        return f"{' and '.join(lines) or f'`{edit.key}`'} {place(edit.section)}"

    def _changes(self, edits: Iterable[Edit]) -> dict[tuple[str, str], Any]:
        after = copy.deepcopy(self.sections)
        for edit in edits:
            entries = after.setdefault(edit.section, {})
            if edit.section in KINDS:
                _make_room(entries, edit)
            entries[edit.key] = _merged(entries.get(edit.key), edit)
        return {
            (section, key): value
            for section, entries in after.items()
            for key, value in entries.items()
            if value != self.section(section).get(key, [] if value == [] else None)
        }

    def _with_values(self, values: Mapping[tuple[str, str], Any]) -> "Project":
        import tomlkit  # only a change needs it

        document = tomlkit.parse(self.text)
        for (section, key), value in values.items():
            if section and section not in document:
                document.add(section, tomlkit.table())
            _put(document[section] if section else document, key, value)
        changed = replace(self, text=tomlkit.dumps(document))
        _ = changed.sections  # which refuses a key or a value that is wrong
        return changed


def section_of(source: str | None) -> str | None:
    """The section that a message's source is in, if it is one of a project's."""
    named = _SECTION_OF_A_SOURCE.match(source or "")
    return named[1] if named and named[1] in KINDS else None


def _merged(old: Any, edit: Edit) -> Any:
    new = list(edit.value) if isinstance(edit.value, tuple) else edit.value
    if edit.removes:
        return [each for each in old or () if each not in new]
    if old is None or edit.key in _REPLACED_WHOLE:
        return copy.deepcopy(new)
    if isinstance(new, list):
        return list(dict.fromkeys([*old, *new]))
    if edit.key in VERDICTS:
        return old | {header: list(dict.fromkeys([*old.get(header, ()), *values])) for header, values in new.items()}
    return old | new if isinstance(new, dict) else new


def _make_room(entries: dict[str, Any], edit: Edit) -> None:
    """A column that is given a new use loses any old one that would contradict it."""
    if edit.key not in ("columns", "key", "ignore", "pass_through", *VERDICTS) or edit.removes:
        return
    headers = set(edit.value.values() if edit.key == "columns" else edit.value)
    if edit.key == "columns":
        _ignore_displaced(entries, edit.value)
    roles = entries.get("columns", {})
    for role, header in list(roles.items()):
        is_only_filtered = edit.key in VERDICTS and role not in TICKS
        if (header in headers and not is_only_filtered) or (role, edit.key) == ("item", "key"):
            del roles[role]
    contradicted = ["ignore"] if edit.key in VERDICTS else ["ignore", "pass_through"]
    for key in (entries.keys() & contradicted) - {edit.key}:
        entries[key] = [header for header in entries[key] if header not in headers]
    for verdict in entries.keys() & VERDICTS if edit.key == "ignore" else ():
        entries[verdict] = {header: values for header, values in entries[verdict].items() if header not in headers}


def _ignore_displaced(entries: dict[str, Any], new_roles: Mapping[str, str]) -> None:
    """A column that loses its role to another is still in the file, and must not raise a question."""
    displaced = [header for role, header in entries.get("columns", {}).items() if role in new_roles]
    if "item" in new_roles and entries.get("key"):
        displaced, entries["key"] = [*displaced, *entries["key"]], []
    entries["ignore"] = list(dict.fromkeys([*entries.get("ignore", ()), *displaced]))


def _put(table: Any, key: str, value: Any) -> None:
    """A value that is spread over several lines is changed in place, since it may have comments inside."""
    import tomlkit
    from tomlkit.items import Array, InlineTable

    old = table.get(key)
    is_commented = hasattr(old, "trivia") and "#" in old.as_string() + old.trivia.comment
    if value is None or (value in ([], {}) and old is not None and not is_commented and key in _LEFT_OUT_IF_EMPTY):
        table.pop(key, None)
    elif isinstance(old, Array) and isinstance(value, list) and "\n" in old.as_string():
        for at in reversed([at for at, each in enumerate(old) if each not in value]):
            del old[at]
        old.extend([each for each in value if each not in old])
    elif (
        isinstance(old, dict)
        and isinstance(value, dict)
        and (not isinstance(old, InlineTable) or "\n" in old.as_string())
    ):
        for name in [name for name in {**old, **value} if old.get(name) != value.get(name)]:
            _put(old, name, value.get(name))
    else:
        table[key] = tomlkit.value(toml(str(value) if isinstance(value, Path) else value))
