"""What the user is told about their input and their plan, as data that a program can act on.

A message never spells out a flag. It names a `Setting`, which each front end words in its own way:

>>> text = "The unit is not stated. Give " + Setting("lead_time_unit", "week") + "."
>>> str(text)
"The unit is not stated. Give lead_time_unit='week'."
>>> text.worded(lambda setting: f"<{setting.name}>")
'The unit is not stated. Give <lead_time_unit>.'
"""

import logging
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pyomo_inv.support.accounts import Account

Level = Literal["error", "warning", "note"]


@dataclass(frozen=True, repr=False)
class Placeholder:
    """A setting's value, where the user has to choose it."""

    word: str

    def __repr__(self) -> str:
        return self.word


FILE, HEADER, NAME, NUMBER, VALUE = map(Placeholder, ("FILE", "HEADER", "NAME", "N", "VALUE"))


class _Joinable:
    """Joined to text by `+`. An f-string would fix its wording, so that is refused."""

    def __add__(self, other: "Words") -> "Text":
        return Text.join("", [self, other])

    def __radd__(self, other: "Words") -> "Text":
        return Text.join("", [other, self])

    def __format__(self, form: str) -> str:
        raise TypeError("Join a Setting or a Text to other text with +, so that the setting stays data.")


@dataclass(frozen=True)
class Setting(_Joinable):
    """A setting that a message advises: its keyword, and perhaps a value as that keyword takes it."""

    name: str
    value: Any = None
    source: str | None = field(default=None, compare=False, repr=False)  # that of the message, once it is worded

    def __str__(self) -> str:
        return f"{self.name}=" if self.value is None else f"{self.name}={self.value!r}"


Wording = Callable[[Setting], str]


@dataclass(frozen=True)
class Text(_Joinable):
    """Words with settings among them."""

    parts: tuple[str | Setting, ...] = ()

    @staticmethod
    def join(separator: str, pieces: Iterable[Any]) -> "Text":
        parts: list[str | Setting] = []
        for number, piece in enumerate(pieces):
            if number and separator:
                parts.append(separator)
            parts.extend(piece.parts if isinstance(piece, Text) else [piece])
        return Text(tuple(part for part in parts if part != ""))

    @property
    def settings(self) -> tuple[Setting, ...]:
        return tuple(part for part in self.parts if isinstance(part, Setting))

    def worded(self, wording: Wording, source: str | None = None) -> str:
        """In a project, where a setting belongs depends on the `source` that the words are about."""
        return "".join(
            wording(replace(part, source=source)) if isinstance(part, Setting) else part for part in self.parts
        )

    def __str__(self) -> str:
        return self.worded(str)

    def __bool__(self) -> bool:
        return bool(self.parts)


Words = str | Setting | Text


@dataclass(frozen=True)
class Diagnostic:
    """One error, warning or note.

    Attributes:
        level: An "error" stopped the work, a "warning" says what was left out or assumed, and a "note" says how the
            input was understood.
        code: What kind of finding it is, such as "likely-stock-out". A program can rely on this, but not on the words.
        text: The cause and the fix. `message` is the same as a string, after the source.
        source: The file or table that it is about, if any.
        column: The column that it is about, if any.
        rows: The rows that it is about, where those are known. A file's are numbered as a spreadsheet shows them,
            and a DataFrame's from 0.
    """

    level: Level
    code: str
    text: Text
    source: str | None = None
    column: str | None = None
    rows: tuple[int, ...] = ()

    @property
    def message(self) -> str:
        """The finding in words, with any setting as a Python keyword."""
        return self.worded(str)

    @property
    def settings(self) -> tuple[Setting, ...]:
        """The settings that could settle it, each with a `name` and perhaps a `value`."""
        return self.text.settings

    def worded(self, wording: Wording) -> str:
        text = self.text.worded(wording, self.source)
        return f"{self.source}: {text}" if self.source else text

    def to_dict(self, wording: Wording = str) -> dict[str, Any]:
        """An entry of `diagnostics` in the JSON."""
        return {
            "level": self.level,
            "code": self.code,
            "source": self.source,
            "column": self.column,
            "rows": list(self.rows),
            "settings": list(dict.fromkeys(setting.name for setting in self.settings)),
            "message": self.worded(wording),
        }


def warning(
    code: str, text: Words, source: object = None, column: str | None = None, rows: Iterable[int] = ()
) -> Diagnostic:
    return diagnostic("warning", code, text, source, column, rows)


def diagnostic(
    level: Level, code: str, text: Words, source: object = None, column: str | None = None, rows: Iterable[int] = ()
) -> Diagnostic:
    named = None if source is None else str(source)
    return Diagnostic(level, code, Text.join("", [text]), named, column, tuple(map(int, rows)))


def warning_messages(diagnostics: Iterable[Diagnostic], wording: Wording = str) -> tuple[str, ...]:
    return tuple(each.worded(wording) for each in diagnostics if each.level == "warning")


def as_json(diagnostics: Iterable[Diagnostic], wording: Wording = str) -> dict[str, Any]:
    """The two keys that every JSON object has."""
    found = list(diagnostics)
    return {
        "warnings": list(warning_messages(found, wording)),
        "diagnostics": [each.to_dict(wording) for each in found],
    }


class InventoryWarning(UserWarning):
    """The class of this package's Python warnings, so that they can be filtered or made errors.

    They tell what was left out of the input, or assumed, and where a promise is weak. The warnings about a solution's
    items are only in its `diagnostics`.

    Attributes:
        diagnostic: The warning as data.
    """

    def __init__(self, found: Diagnostic) -> None:
        super().__init__(found)
        self.diagnostic = found

    def __str__(self) -> str:
        return self.diagnostic.message


@dataclass
class Notes:
    """The warnings and notes of one run, in the order in which they were found, and the account of each source."""

    diagnostics: list[Diagnostic] = field(default_factory=list)
    accounts: dict[str, Account] = field(default_factory=dict)
    units_seen: set[str] = field(default_factory=set)  # a size may be meant for any of the tables
    own_currencies: set[str] = field(default_factory=set)  # in which the items' sums stand without a rate

    def warn(
        self, code: str, text: Words, source: object = None, column: str | None = None, rows: Iterable[int] = ()
    ) -> None:
        self.diagnostics.append(warning(code, text, source, column, rows))

    def note(self, code: str, text: Words, source: object = None, column: str | None = None) -> None:
        self.diagnostics.append(diagnostic("note", code, text, source, column))

    def emit(self) -> None:
        """Tell the program that called a public function: the notes in the log, and the warnings as Python's."""
        for found in self.diagnostics:
            if found.level == "note":
                logging.getLogger("pyomo_inv").info(found.message)
            else:
                warnings.warn(InventoryWarning(found), stacklevel=_depth_of_the_caller())


def _depth_of_the_caller() -> int:
    """Of the first frame outside this package, counted from the function that asks."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pyomo_inv."):
        frame, depth = frame.f_back, depth + 1
    return depth
