"""The settings as flags: adding them to a command, reading them back, and wording them in a message."""

import argparse
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from pyomo_inv.model.item_table import NUMERIC_COLUMNS
from pyomo_inv.project.settings import SCHEMA, Entry, Group, Kind, Settings, period_word
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
PAGE_SUFFIXES = (".html", ".htm")


def number(text: str) -> float:
    """A flag's number, which may be written as a percentage."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


_PARSERS = {
    Kind.TABLE: Path,
    Kind.OUTPUT: Path,
    Kind.PERIOD: period_word,
    Kind.NUMBER: float,
    Kind.SHARE: number,
    Kind.COUNT: int,
}
_REPEATED = (Kind.PAIRS, Kind.TEXTS, Kind.HEADERS)


def add_settings(
    parser: argparse.ArgumentParser, names: Iterable[str], required: Collection[str] = (), **defaults: Any
) -> None:
    """Add the flags of these settings, each under its group's heading. `defaults` are the command's own."""
    headings: dict[Group, Any] = {}
    wanted = set(names)
    for name, entry in SCHEMA.items():
        if name in wanted:
            if entry.group not in headings:
                headings[entry.group] = parser.add_argument_group(entry.group.value)
            entry = entry._replace(default=defaults.get(name, entry.default))
            flag = _flag(name, is_off=entry.default is True)
            headings[entry.group].add_argument(flag, dest=name, required=name in required, **_how_to_parse(entry))
    parser.set_defaults(settings=wanted)


def add_output(
    parser: argparse.ArgumentParser, name: str, meaning: str, suffixes: Collection[str], required: bool = False
) -> None:
    """Add a flag that names a file to write. `Run` checks it before any work is done."""
    flags = ["-o", "--output"] if name == "output" else [f"--{name}"]
    parser.add_argument(*flags, type=Path, required=required, metavar="FILE", help=f"{meaning}: {', '.join(suffixes)}")
    parser.set_defaults(outputs={**(parser.get_default("outputs") or {}), name: suffixes})


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, for a program")


def settings_of(arguments: argparse.Namespace) -> Settings:
    given = {name: getattr(arguments, name) for name in getattr(arguments, "settings", ())}
    for name, typed in given.items():
        if SCHEMA[name].kind is Kind.PAIRS:
            given[name] = _pairs(name, typed)
        elif SCHEMA[name].kind is Kind.HEADERS:
            given[name] = ",".join(typed) or None
        elif SCHEMA[name].default is True:  # its flag turns it off
            given[name] = not typed
    if "values" in given:
        given["values"] = {name: _value(name, text) for name, text in given["values"].items()}
    return Settings.of(given)


def typed_settings(arguments: argparse.Namespace, words: Iterable[str]) -> frozenset[str]:
    """The settings whose flags were typed. One of them may override a project with its own default."""
    flags = {word.partition("=")[0] for word in words}
    return frozenset(name for name in getattr(arguments, "settings", ()) if flags & {_flag(name), _flag(name, True)})


def as_flag(setting: Setting) -> str:
    """A setting as it is typed on the command line."""
    flag, value = _flag(setting.name, is_off=setting.value is False), setting.value
    if value is None or isinstance(value, bool):
        return flag
    if isinstance(value, Mapping):
        words = [
            f"{key}={_quoted(each)}" if _is_plain(key) else _quoted(f"{key}={each}") for key, each in value.items()
        ]
    elif not isinstance(value, list | tuple):
        words = [_quoted(value)]
    elif SCHEMA[setting.name].kind is Kind.HEADERS:
        words = [_quoted(",".join(value))]
    else:
        words = list(map(_quoted, value))
    return " ".join(f"{flag} {word}" for word in words)


def _flag(name: str, is_off: bool = False) -> str:
    return ("--no-" if is_off else "--") + (SCHEMA[name].flag or name.replace("_", "-"))


def _how_to_parse(entry: Entry) -> dict[str, Any]:
    """The keywords of `add_argument`."""
    meaning = entry.meaning.replace("%", "%%")
    if entry.kind is Kind.SWITCH:
        return {"action": argparse.BooleanOptionalAction if entry.default is None else "store_true", "help": meaning}
    if entry.kind in _REPEATED:
        return {"action": "append", "default": [], "metavar": entry.placeholder, "help": meaning}
    return {
        "type": _PARSERS.get(entry.kind, str),
        "default": entry.default,
        "choices": entry.choices or None,
        "metavar": entry.placeholder or ("FILE" if entry.kind in (Kind.TABLE, Kind.OUTPUT) else None),
        "help": meaning if entry.default is None else f"{meaning} (default: %(default)s)",
    }


def _pairs(setting: str, texts: list[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            form = f"{_flag(setting)} {SCHEMA[setting].placeholder}"
            raise InputError(f"{_flag(setting)} {text!r} is not of the form NAME=VALUE. Write it as {form}.")
        is_ours = name.lower() in (*NUMERIC_COLUMNS, "item")
        pairs[name.lower() if is_ours else name] = value
    return pairs


def _value(column: str, text: str) -> Any:
    """A number, for a column that holds numbers. Text that is none stays, and is refused later by name."""
    try:
        return number(text) if column in NUMERIC_COLUMNS else text
    except ValueError:
        return text


def _is_plain(value: object) -> bool:
    return bool(re.fullmatch(r"[\w.,:+-]+", str(value)))


def _quoted(value: object) -> str:
    """In double quotes where a shell needs them, since those serve on Windows too."""
    return str(value) if _is_plain(value) else '"' + str(value).replace('"', '\\"') + '"'
