"""Instances in Pyomo's data syntax."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_inv.model.columns import COLUMNS
from pyomo_inv.model.demand.models import DemandModel
from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.limits import STANDARD, Limit, format_where, is_standard, parse_where
from pyomo_inv.support.diagnostics import Words
from pyomo_inv.support.errors import Fault, InputError
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.support.progress import Progress
from pyomo_inv.tables.cells import as_text

_LIMIT_COLUMNS = ("limit_measure", "limit_bound", "limit_weight", "limit_where")
_SETTINGS = ("demand_model", "review_days")
MOST_DAT_BYTES = 5 * 10**8
_BLANK = "."
_KEYWORDS = {"data", "set", "param", "end", "store", "load", "table", "include", "namespace", "default"}
_WORD = r"""[^\s:=;,#"'()\[\]{}]+"""
# A comment, a quoted string, an index in brackets, or else a bare word.
_TOKEN = re.compile(
    rf"""#[^\n]*|/\*.*?\*/|"(?:[^"]|"")*"|'(?:[^']|'')*'|\[ *(?P<index>{_WORD}) *\]|(?P<word>{_WORD})""", re.DOTALL
)
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def parse_dat(text: str) -> tuple[dict[str, Any], dict[str, Any], list[Limit], DemandModel, list[Fault | Words]]:
    """A file's columns, its standard limits' bounds, its other limits, its demand model, and its structure's faults."""
    contents = _Contents()
    for statement in _statements(text):
        contents.take(statement)
    limits = contents.limits()
    model = DemandModel().replaced(contents.settings.get("demand_model"), contents.settings.get("review_days"))
    return contents.table(), contents.bounds, limits, model, contents.faults


def dat_pieces(instance: Instance) -> Iterator[str]:
    """The text of a file that reads back as `instance`, some thousands of items at a time, each aligned alone."""
    if head := _head_lines(instance):
        yield "\n".join(head).lstrip("\n") + "\n\n"
    yield "param: ITEMS:\n"
    with Progress("Writing") as progress:
        for span in spans(len(instance)):
            progress.update(span.start / len(instance))
            columns = {name: cells[span].tolist() for name, cells in instance.columns.items()}
            header, *rows = _table_lines(instance.items[span].tolist(), columns)
            yield "\n".join([header, *rows] if span.start == 0 else rows) + "\n"
    yield ";\n"


def _head_lines(instance: Instance) -> list[str]:
    """All that comes before the items: the limits and the settings."""
    limits = instance.limits.values()
    lines = [f"param {limit.name} := {_number(limit.bound)};" for limit in limits if is_standard(limit)]
    if not model_of(instance).is_normal:
        lines += [f"param {name} := {_token(getattr(instance, name))};" for name in _SETTINGS]
    if named := [limit for limit in limits if not is_standard(limit)]:
        if odd := [limit.name for limit in named if any(";" in value for value in limit.where.values())]:
            raise InputError(f"A .dat file cannot hold a ';' in the group of limit {odd[0]!r}. Rename the group.")
        cells = [(each.measure, each.bound, each.weight, format_where(each.where)) for each in named]
        columns = dict(zip(_LIMIT_COLUMNS, zip(*cells, strict=True), strict=True))
        lines += ["", "param: LIMITS:", *_table_lines([limit.name for limit in named], columns), ";"]
    return lines


def _statements(text: str) -> list[list[str]]:
    """The statements as Pyomo's parser splits them. Nothing is run, so nothing can be pulled in."""
    from pyomo.dataportal import parse_datacmds

    def quote(match: re.Match[str]) -> str:
        # The parser would make the number 123 of item 00123, and it knows only ASCII letters.
        word, index = match["word"], match["index"]
        if index is not None:
            return f' ("{index}") '  # which means the same to Pyomo, and can hold quotes
        return match[0] if word is None or _NAME.fullmatch(word) else f'"{word}"'

    if parse_datacmds.dat_lexer is not None:  # Pyomo keeps one lexer, in whatever state the last file left it
        parse_datacmds.dat_lexer.lineno = 1
        parse_datacmds.dat_lexer.begin("INITIAL")
    try:
        namespaces = parse_datacmds.parse_data_commands(data=_TOKEN.sub(quote, text) + "\n")
    except OSError as error:
        cause = re.sub(r", column \d+| Column \d+", "", str(error)).strip()
        if len(cause) > 200:  # the lexer quotes all the rest of the file
            cause = f"{cause[:80]} … {cause[-20:]}"
        raise InputError(
            f"Pyomo cannot parse this as data: {cause.rstrip('.')}. Look for a missing ';', ':=' or quote."
        ) from None
    if len(namespaces) > 1:
        raise InputError("A file holds one instance, so it cannot have namespaces. Put each in a file of its own.")
    if not namespaces[None]:
        raise InputError("The file is empty. Write a table of items, as in `param: ITEMS: demand … := …;`.")
    return namespaces[None]


class _Contents:
    """What the statements say, gathered one at a time."""

    def __init__(self) -> None:
        self.sets: dict[str, list[str]] = {}
        self.bounds: dict[str, Any] = {}
        self.settings: dict[str, Any] = {}
        self.cells: dict[str, dict[str, str | None]] = {}
        self.defaults: dict[str, str] = {}
        self.faults: list[Fault | Words] = []

    def take(self, statement: list[str]) -> None:
        command = statement[0]
        if command not in ("set", "param"):
            reason = "is not supported" if command == "table" else "would reach outside the file"
            self.faults.append(f"The command {command!r} {reason}. Write the data here, with `param` and `set`.")
            return
        split = statement.index(":=")
        head, body = [_unquoted(token) for token in statement[1:split]], statement[split + 1 :]
        is_scalar = head[0] in (*STANDARD, *_SETTINGS)
        body = body if is_scalar else _without_brackets(body, _row_width(command, head))
        if "," in body or "(" in body:
            about = " ".join([command, *head])[:60]
            self.faults.append(
                f"`{about}` has a comma or a bracket among its values. Write 1234.5 without separators, "
                "and put quotes around a name that has such signs."
            )
        elif command == "set":
            self._take_set(head[0], [_unquoted(token) for token in body])
        elif head[0] == ":":
            owner, names = (head[1], head[3:]) if head[2:3] == [":"] else (None, head[1:])
            self._take_table(owner, names, body)
        elif len(head) == 3 and head[1] == "default":
            if self.defaults.setdefault(head[0], head[2]) != head[2]:
                self.faults.append(f"The default of {head[0]!r} is given twice. Keep one.")
            self._take_table(None, head[:1], body)
        elif len(head) > 1:
            self.faults.append(f"`param {' '.join(head)}` is not understood. Start a table with `param: ITEMS:`.")
        elif len(body) == 1 or head[0] in STANDARD:
            self._take_scalar(head[0], " ".join(_unquoted(token) for token in body))
        else:
            self._take_table(None, head, body)

    def table(self) -> dict[str, Any]:
        if "ITEMS" not in self.sets:
            raise InputError(*self.faults, "The set ITEMS is missing. Start the table with `param: ITEMS:`.")
        items = self.sets["ITEMS"]
        known = set(items)
        table: dict[str, Any] = {"item": np.array(items, object)}
        for name, cells in self.cells.items():
            if strangers := [repr(item) for item in cells if item not in known]:
                shown = first_few(strangers)
                self.faults.append(f"Column {name!r} has values for {shown}, which ITEMS lacks. Add or remove them.")
            default = self.defaults.get(name)
            table[name] = np.array([default if cells.get(item) is None else cells[item] for item in items], object)
        return table

    def limits(self) -> list[Limit]:
        columns = [self.cells.pop(name, {}) for name in _LIMIT_COLUMNS]
        limits = []
        for name in self.sets.get("LIMITS") or columns[0]:
            measure, bound, weight, where = (column.get(name) or "" for column in columns)
            try:
                limits.append(Limit(name, measure, _bound(bound), weight=weight or None, where=parse_where(where)))
            except InputError as error:
                self.faults += error.faults
        return limits

    def _take_set(self, name: str, members: list[str]) -> None:
        if name not in ("ITEMS", "LIMITS"):
            self.faults.append(f"The set {name!r} is unknown. Name the items' set ITEMS.")
        elif self.sets.setdefault(name, members) != members:
            self.faults.append(f"The set {name} is given twice, with different members. Give it once.")

    def _take_scalar(self, name: str, value: str) -> None:
        if name in COLUMNS:
            self.faults.append(
                f"{name!r} needs a value an item. For one value, write `param {name} default {value} := [*];`."
            )
        elif name in self.settings:
            self.faults.append(f"{name!r} is given twice. Keep one.")
        elif name in _SETTINGS:
            self.settings[name] = _bound(value)
        elif name not in STANDARD:
            self.faults.append(f"There is no limit named {name!r}. {suggestion(name, [*STANDARD, *_SETTINGS])}")
        elif name in self.bounds:
            self.faults.append(f"The limit {name!r} is given twice. Keep one.")
        else:
            self.bounds[name] = _bound(value)

    def _take_table(self, owner: str | None, names: list[str], body: list[str]) -> None:
        width = len(names) + 1
        if len(body) % width:
            raise InputError(*self.faults, _ragged(names, body))
        keys = [_unquoted(token) for token in body[::width]]
        if owner is not None:
            self._take_set(owner, keys)
        elif len(set(keys)) < len(keys):
            repeated = next(key for position, key in enumerate(keys) if key in keys[:position])
            self.faults.append(f"Item {repeated!r} has duplicate values of {names[0]!r}. Keep one.")
        for position, name in enumerate(names, 1):
            values = (_unquoted(token) for token in body[position::width])
            self._take_cells(name, dict(zip(keys, values, strict=True)))

    def _take_cells(self, name: str, given: dict[str, str]) -> None:
        """A column may come in several statements. Pyomo would let a later value replace an earlier in silence."""
        cells = self.cells.setdefault(name, {})
        known = {key: cells[key] for key in given.keys() & cells.keys() if cells[key] is not None}
        if name == "item":
            self.faults.append("Column 'item' is given twice. Keep one.")
        elif twice := sorted(repr(key) for key, value in known.items() if given[key] not in (value, _BLANK)):
            self.faults.append(f"Column {name!r} is given twice for {first_few(twice)}. Keep one value.")
        cells |= {key: None if value == _BLANK else value for key, value in given.items()} | known


def _row_width(command: str, head: list[str]) -> int:
    """How many of a statement's values make one row, with its index."""
    if command == "set":
        return 1
    return 1 + head[::-1].index(":") if ":" in head else 2


def _without_brackets(body: list[str], width: int) -> list[str]:
    """The values, with `(a)` as `a` where a row starts, and without `(*)`, which says nothing for a single index.

    Brackets elsewhere stay, to be refused: to an accountant, (3) is −3.
    """
    if "(" not in body:
        return body
    values: list[str] = []
    at = 0
    while at < len(body):
        if len(values) % width == 0 and body[at] == "(" and body[at + 2 : at + 3] == [")"]:
            values += [] if _unquoted(body[at + 1]) == "*" else [body[at + 1]]
            at += 3
        else:
            values.append(body[at])
            at += 1
    return values


def _ragged(names: list[str], body: list[str]) -> str:
    """Point to the first row that has a name among its numbers, or a number for a name."""
    width = len(names) + 1
    kinds = [isinstance(_bound(_unquoted(token)), float) or _unquoted(token) == _BLANK for token in body]
    shifted = next((at for at in range(width, len(body)) if kinds[at] != kinds[at % width]), len(body))
    near = _unquoted(body[min((shifted - 1) // width * width, len(body) - 1)])
    return (
        f"A row of the table `{' '.join(names)[:40]} …` has too few or too many values, at or near item {near!r}. "
        f"Give each item its name and {len(names)} values, with a '.' for a blank."
    )


def _unquoted(token: str) -> str:
    return token[1:-1] if token.startswith('"') else token


def _bound(text: str) -> Any:
    """The number, or else the text, for `Limit` to refuse by name."""
    try:
        return float(text)
    except ValueError:
        return text


def _table_lines(keys: list[str], columns: Mapping[str, Sequence[Any]]) -> Iterator[str]:
    texts = [["", *map(_token, keys)]] + [[_token(name), *map(_token, cells)] for name, cells in columns.items()]
    widths = [max(map(len, column)) for column in texts]
    rows = ("  ".join(map(str.rjust, row, widths)) for row in zip(*texts, strict=True))
    yield f"{next(rows)} :="
    yield from rows


def _token(cell: Any) -> str:
    if isinstance(cell, (int, float)) and not isinstance(cell, bool):
        return _number(cell) if math.isfinite(cell) else _BLANK
    text = as_text(cell)
    if _NAME.fullmatch(text) and text not in _KEYWORDS and text.lower() not in ("true", "false"):
        return text
    return '"' + text.replace('"', '""') + '"' if text else _BLANK


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
