"""How a file is to be read, and its bytes as text in whatever encoding it was saved."""

import codecs
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from pyomo_inv.support.diagnostics import NAME, Notes, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.memory import OUT_OF_MEMORY, require_memory

MOST_BYTES = 2 * 10**9
MOST_ROWS = 20 * 10**6
MOST_CELLS = 3 * 10**8
SMALLER_FILE = "Split it, or leave out what is not needed."

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


@dataclass(frozen=True)
class Reading:
    """The options that settle what a file leaves open. `read` says what each means."""

    columns: Mapping[str, str] = field(default_factory=dict)
    key: Sequence[str] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    skip_invalid: bool = False
    ignore: Sequence[str] = ()
    skip_items: Sequence[str] = ()
    date_order: str | None = None
    unit_sizes: Mapping[str, float | str] = field(default_factory=dict)
    exchange_rates: Mapping[str, float | str] = field(default_factory=dict)
    headers: Sequence[str] = ()  # for a file that has no header row
    is_declared: bool = False  # a project has said what every column is, so nothing is left to guess
    likely_key: Sequence[str] = ()  # another file's key, which serves here too if the headers are here
    notes: Notes = field(default_factory=Notes)
    sheet_setting: str | None = "sheet"  # the setting that picks this table's sheet, if it has one

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")

    @property
    def item_headers(self) -> Sequence[str]:
        """The headers that are stated to name an item, in either way."""
        return self.key or [header for name, header in self.columns.items() if name == "item"]

    def of_sheet(self, sheet: str | None, setting: str | None) -> "Reading":
        """The same options for another table, whose sheet another setting picks."""
        return replace(self, sheet=sheet, sheet_setting=setting)

    def only(self, names: Container[str]) -> "Reading":
        """The same options for a table that the headers of only these columns are meant for."""
        return replace(self, columns=self.mapped(names))

    def without(self, names: Iterable[str]) -> "Reading":
        """The same options, where the headers of these columns are meant for another table."""
        return self.only(self.columns.keys() - names)

    def mapped(self, names: Container[str]) -> dict[str, str]:
        """The headers that are given for these columns."""
        return {name: header for name, header in self.columns.items() if name in names}


@contextmanager
def blaming(path: object) -> Iterator[None]:
    """Put the file's name on the faults that are found inside."""
    try:
        yield
    except InputError as error:
        raise (error if error.source else error.located(str(path))) from None


@contextmanager
def opening(kind: str, fix: str) -> Iterator[None]:
    """Refuse a file on which a library fails inside. Damage can make one raise nearly any exception."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"The {kind} does not fit in memory. {SMALLER_FILE}", code=OUT_OF_MEMORY) from None
    except Exception as error:
        raise damaged(kind, error, fix) from None


def damaged(kind: str, cause: object, fix: str) -> InputError:
    return InputError(f"It is no {kind} that can be read ({cause}). {fix}", code="damaged-file")


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        size = path.stat().st_size
        refuse_beyond(size, most, "bytes")
        require_memory(2 * size, "The file", SMALLER_FILE)  # its bytes, and what is made of them
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(most + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError("There is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}. Give a file that you may read.") from None
    refuse_beyond(len(data), most, "bytes")
    if not data:
        raise InputError("The file is empty. Give one that has a table in it.")
    return data


def refuse_beyond(size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(f"It has {size:,} {unit}, and the limit is {most:,}. {SMALLER_FILE}", code="too-large")


def decode(data: bytes, path: Path, reading: Reading) -> str:
    """The text, with "\\n" for every line end."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), reading.encoding) or _wide(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Use a name such as utf-8, cp1252 or cp1251.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        # Western text has accents here and there. Runs of them are another script, or UTF-8 that is damaged.
        if encoding or re.search(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]", data):
            problem = f"Line {line} is not {encoding or 'UTF-8'} text. "
            fix = "Name its encoding, as in " + Setting("encoding", "cp1251") + "."
            raise InputError(problem + fix, code="wrong-encoding") from None
        text = data.decode("cp1252")
        fix = "If names look wrong, give " + Setting("encoding", NAME) + "."
        reading.notes.warn("encoding-assumed", "not UTF-8, so read as Windows-1252. " + fix, path)
    if "\0" in text:
        raise InputError("This is no table. Save it as CSV, TSV, xlsx, xls, Parquet or .dat.")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ended its files with the latter
    return re.sub(r"\r+\n?", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")


def _wide(data: bytes) -> str | None:
    """UTF-16 without a byte-order mark shows in the zeros between ASCII letters."""
    start = data[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    return None if max(even, odd) < len(start) / 4 else "utf-16-be" if even > odd else "utf-16-le"
