"""What a project file may say. Anything else is refused, with the nearest thing that it may have meant."""

import datetime
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from pyomo_inv.model.item_table import NUMERIC_COLUMNS
from pyomo_inv.project.settings import SCHEMA, TAKEN_BY, Kind, Settings
from pyomo_inv.project.source_kinds import KINDS, VERDICTS, SourceKind
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import suggestion
from pyomo_inv.tables.headers import meaning

VERSION = 1
TOP = ""  # the section of the keys above the first heading
# The file that each key of [output] names, by the name of its flag.
OUTPUTS = {"plan": "output", **{name: name for name in ("orders", "report", "forecast", "plot", "odoo_units")}}

_SHEETS = ("sheet", *(f"{name}_sheet" for name in KINDS))
_ELSEWHERE = (*KINDS, *_SHEETS, "today", "columns", "key", "ignore")
PLAN_KEYS = tuple(dict.fromkeys(key for key in TAKEN_BY["plan"] + TAKEN_BY["backtest"] if key not in _ELSEWHERE))
_KEYS = {
    TOP: ("version", "today", "ignore", "unconfirmed", *KINDS, "plan", "output"),
    **{name: kind.keys for name, kind in KINDS.items()},
    "plan": PLAN_KEYS,
    "output": (*OUTPUTS, "format", "orders_format"),
}
_LISTS = (
    "files",
    "headers",
    "fill_down",
    "ignore",
    "pass_through",
    "unconfirmed",
    "key",
    "where",
    "skip_items",
    "season_by",
)
_VALUES = tuple(dict.fromkeys([*NUMERIC_COLUMNS, *KINDS["items"].words, "quantity", "uom"]))
_JOIN_KEYS = ("file", "on", "sheet")
_OVERLAPS = ("once", "add")
_PERCENTAGE = re.compile(r"\d+(\.\d+)? ?%")

Sections = dict[str, dict[str, Any]]


def sections_of(text: str) -> Sections:
    """Each section's keys, with every value in one form. The text is parsed, and nothing in it is run."""
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        twice = " A section has each key once, so join the two lines." * ("overwrite" in str(error))
        paths = " Write a path with forward slashes." * ("\\" in text)
        raise InputError(f"It is not valid TOML: {error}.{twice or paths}", code="bad-project") from None
    _check_version(document.get("version"))
    headed = {name: document.pop(name) for name in list(document) if name in _KEYS and isinstance(document[name], dict)}
    sections, faults = {TOP: document, **headed}, []
    for section, entries in sections.items():
        for key, value in entries.items():
            try:
                entries[key] = _in_one_form(section, key, value)
            except InputError as error:
                faults.append(f"{place(section).capitalize()}, {error}")
    faults = faults or [
        fault for name in headed.keys() & KINDS.keys() for fault in _conflicts(KINDS[name], headed[name])
    ]
    if faults:
        raise InputError(*faults, code="bad-project")
    return sections


def place(section: str) -> str:
    return f"under [{section}]" if section else "at the top"


def _check_version(version: object) -> None:
    if type(version) is int and version > VERSION:
        text = f"It is of version {version}, and this release reads up to version {VERSION}. Upgrade pyomo-inv."
        raise InputError(text, code="project-too-new")
    if type(version) is not int or version != VERSION:
        raise InputError(f"Its first line must be: version = {VERSION}", code="bad-project")


def _in_one_form(section: str, key: str, value: Any) -> Any:
    if key not in _KEYS[section]:
        raise InputError(f"there is no key {key!r}. {_nearest_key(section, key)}")
    if section == TOP and key in _KEYS:
        raise InputError(f"{key!r} must be a section, which begins with the line [{key}].")
    if key in _LISTS:
        return _texts(key, value)
    if key in VERDICTS:
        return {header: _texts(f"{key}.{header}", values) for header, values in _table(key, value).items()}
    if section == "output":
        return _setting(key, value) if key == "format" else _text(key, value)
    readers: dict[str, Callable[[Any], Any]] = {
        "version": int,
        "columns": lambda given: _roles(KINDS[section], given),
        "join": _join,
        "overlap": _overlap,
    }
    return readers[key](value) if key in readers else _setting(key, value)


def _nearest_key(section: str, key: str) -> str:
    if homes := [other for other, keys in _KEYS.items() if key in keys]:
        is_a_section = key in _KEYS and homes == [TOP]
        return f"Give it a section [{key}] of its own." if is_a_section else f"It belongs {place(homes[0])}."
    return suggestion(key, _KEYS[section])


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{key} must be a text in quotes, not {toml(value)}.")
    return value


def _texts(key: str, value: Any) -> list[str]:
    """One text stands for a list of one. A code or a tick may be written without quotes."""
    listed = value if isinstance(value, list) else [value]
    if not all(isinstance(each, str | int) and "\0" not in str(each) for each in listed):
        raise InputError(f'{key} must be a list of texts, such as ["A", "B"], not {toml(value)}.')
    return list(map(str, listed))


def _table(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a table, such as {{ name = ... }}, not {toml(value)}.")
    return value


def _roles(kind: SourceKind, given: Any) -> dict[str, str]:
    roles = {}
    for role, header in kind.with_own_roles(_table("columns", given)).items():
        if role not in kind.words:
            is_reversed = isinstance(header, str) and header in kind.words
            fix = f"Write the role first: {header} = {toml(role)}." if is_reversed else suggestion(role, kind.words)
            raise InputError(f"columns has no role {role!r}. {fix}")
        roles[role] = _text(f"columns.{role}", header)
    return roles


def _join(given: Any) -> dict[str, Any]:
    join = _table("join", given)
    if unknown := join.keys() - _JOIN_KEYS:
        raise InputError(f"join has no key {min(unknown)!r}. {suggestion(min(unknown), _JOIN_KEYS)}")
    if not (join.get("file") and join.get("on")):
        raise InputError('join needs a file and a column, as in join = { file = "orders.csv", on = "Order no" }.')
    on = join["on"] if isinstance(join["on"], dict) else {header: header for header in _texts("join.on", join["on"])}
    texts = {key: _text(f"join.{key}", value) for key, value in join.items() if key != "on"}
    return texts | {"on": {own: _text("join.on", theirs) for own, theirs in on.items()}}


def _overlap(given: Any) -> str:
    if given not in _OVERLAPS:
        raise InputError(f'overlap must be "once" or "add", not {toml(given)}.')
    return str(given)


def _setting(key: str, value: Any) -> Any:
    kind = SCHEMA[key].kind
    if kind is Kind.PAIRS:
        pairs = {name: as_number(each) for name, each in _table(key, value).items()}
        if not all(isinstance(each, str | float | int) and not isinstance(each, bool) for each in pairs.values()):
            raise InputError(f"each value in {key} must be a number or a text, not as in {toml(value)}.")
        if key == "values" and (unknown := [name for name in pairs if name not in _VALUES]):
            meant = meaning(unknown[0], KINDS["items"].words)
            fix = f"Did you mean {meant[1]!r}?" if meant else suggestion(unknown[0], _VALUES)
            raise InputError(f"values has no column {unknown[0]!r}. {fix}")
        return pairs
    if kind is Kind.DATE and isinstance(value, datetime.date):
        return value.isoformat()[: len("2024-01-31")]
    if kind in (Kind.NUMBER, Kind.SHARE, Kind.COUNT):
        value = as_number(value) if kind is Kind.SHARE else value
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{key} must be a number without quotes, not {toml(value)}.")
    elif kind is Kind.SWITCH:
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {toml(value)}.")
    else:
        value = _text(key, value)
    try:
        return getattr(Settings.of({key: value}), key)
    except InputError as error:
        raise InputError(error.worded(lambda setting: setting.name)) from None


def as_number(value: Any) -> Any:
    """A text such as "97%" as its number, and anything else as it is."""
    return float(value[:-1]) / 100 if isinstance(value, str) and _PERCENTAGE.fullmatch(value) else value


def _conflicts(kind: SourceKind, entries: Mapping[str, Any]) -> Iterator[str]:
    """What a source says twice, in ways that disagree."""
    where, roles = place(kind.name).capitalize(), entries.get("columns", {})
    if not entries.get("files"):
        yield f'{where}, no file is named. Add a line such as: files = ["{kind.name}.csv"]'
    if "item" in roles and entries.get("key"):
        yield f"{where}, key and columns.item both say what names an item. Keep one."
    for header in _repeated(roles.values()):
        yield f"{where}, columns gives {header!r} two roles. Keep one."
    deciding = [header for verdict in VERDICTS for header in entries.get(verdict, {})]
    for header in dict.fromkeys(deciding):
        lists = (dict.fromkeys(map(str.casefold, entries.get(verdict, {}).get(header, ()))) for verdict in VERDICTS)
        for value in _repeated(value for values in lists for value in values):
            yield f"{where}, the value {value!r} of {header!r} is in two of keep, drop and the like. Keep it in one."


def _repeated(texts: Iterable[str]) -> list[str]:
    listed = list(texts)
    return [text for text in dict.fromkeys(listed) if listed.count(text) > 1]


def toml(value: Any) -> str:
    """A value as it stands in a project file, on one line. A placeholder stands as its word."""
    if isinstance(value, str):
        return "".join(_escaped(letter) for letter in json.dumps(value, ensure_ascii=False))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        entries = (
            f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else toml(key)} = {toml(each)}" for key, each in value.items()
        )
        return "{ " + ", ".join(entries) + " }" if value else "{}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return str(value)


def _escaped(letter: str) -> str:
    if letter.isprintable():
        return letter
    return f"\\u{ord(letter):04X}" if ord(letter) <= 0xFFFF else f"\\U{ord(letter):08X}"
