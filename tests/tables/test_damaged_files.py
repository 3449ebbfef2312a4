"""Whatever has happened to a file, it is read rightly or refused by name."""

import io
import os
import random
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.support import memory
from pyomo_inv.tables.headers import ITEM_TABLE
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import read_table
from pyomo_inv.tables.workbooks import _held_stderr
from tests.conftest import ROOT

SHEET = "xl/worksheets/sheet1.xml"
CELLS = [["bolt", "nut"], ["1250", "800"]]
FRAME = pd.DataFrame({"item": ["bolt", "nut"], "demand": [1250, 800]})


def xlsx(change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    change(book.active)
    book.save(file)
    return file.getvalue()


def repacked(data, change=lambda xml: xml):
    """The workbook with its sheet's XML changed, and not compressed."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == SHEET else old.read(name))
    return file.getvalue()


def damages(data, count=60):
    draw = random.Random(0)
    for _ in range(count):
        at = draw.randrange(8, len(data))
        yield data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :]
    yield from (data[: len(data) * tenths // 10] for tenths in range(1, 10))


@pytest.fixture
def outcome(write):
    """The cells of a file with these bytes, or the code of its refusal."""

    def read(data):
        try:
            return [
                column.to_numpy().tolist() for column in read_table(write("file", data), Reading(), ITEM_TABLE).columns
            ]
        except inv.InputError as error:
            return error.diagnostics[0].code

    return read


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 10**8)


def test_a_damaged_size_is_no_file_that_is_too_large(outcome):
    data = bytearray(xlsx())
    data[data.index(b"PK\x01\x02") + 27] = 0xFF  # the highest byte of the first part's size, in the zip's directory
    assert outcome(bytes(data)) == "damaged-file"


def test_a_damaged_xlsx_file_is_never_misread(outcome):
    outcomes = list(map(outcome, damages(xlsx())))
    assert "damaged-file" in outcomes
    assert [each for each in outcomes if each not in (CELLS, "damaged-file")] == []


def test_a_changed_digit_is_caught_by_the_checksum(outcome):
    assert outcome(repacked(xlsx())) == CELLS
    assert outcome(repacked(xlsx()).replace(b"<v>1250</v>", b"<v>1350</v>")) == "damaged-file"


@pytest.mark.parametrize(
    "data", [(ROOT / "tests/fixtures/items.xls").read_bytes(), FRAME.to_parquet()], ids=["xls", "parquet"]
)
def test_files_without_checksums_are_read_or_refused(outcome, capfd, data):
    assert "damaged-file" in list(map(outcome, damages(data)))
    assert not capfd.readouterr().err


def test_parquet_text_that_is_no_text(outcome):
    assert outcome(FRAME.to_parquet(compression=None).replace(b"bolt", b"b\xffLt")) == "damaged-file"


def test_an_xls_cell_beyond_the_last_column(outcome):
    data = (ROOT / "tests/fixtures/items.xls").read_bytes()
    text_in_a2 = b"\xfd\x00\x0a\x00\x01\x00\x00\x00"  # the record's type and length, the row and the column
    assert outcome(data.replace(text_in_a2, text_in_a2[:-1] + b"\xff")) == "damaged-file"


def test_a_code_that_is_formatted_as_a_date_gives_one_line_of_error(cli, write):
    def change(sheet):
        sheet["B2"] = -4006381333931
        sheet["B2"].number_format = "yyyy-mm-dd"

    run = cli("solve", write("items.xlsx", xlsx(change)))
    assert run.code == 2
    assert re.fullmatch(r"error: .*items.xlsx: .*formatted as a date.*\n", run.err)


def test_what_else_is_printed_meanwhile_is_not_lost(capfd):
    with _held_stderr():
        os.write(2, b"from another thread")
    assert capfd.readouterr().err == "from another thread"


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize(("corner", "code"), [("XFD1048576", "too-large"), ("ZZ100000", "out-of-memory")])
@pytest.mark.parametrize("states_its_range", [True, False])
def test_a_stray_cell_in_a_far_corner(outcome, corner, code, states_its_range):
    data = xlsx(lambda sheet: sheet.__setitem__(corner, 1))
    assert (
        outcome(data if states_its_range else repacked(data, lambda xml: re.sub(b"<dimension.*?>", b"", xml))) == code
    )


@pytest.mark.usefixtures("little_memory")
def test_a_range_of_formats_alone_takes_no_room(outcome):
    assert outcome(repacked(xlsx(), lambda xml: xml.replace(b"A1:B3", b"A1:Z1048576"))) == CELLS


def test_a_small_parquet_file_that_unpacks_too_large(outcome, monkeypatch):
    monkeypatch.setattr(memory, "_SURELY_FITS", 0)
    monkeypatch.setattr(memory, "free_memory", lambda: 10**6)
    assert outcome(pd.DataFrame({"item": 1, "demand": [1] * 200_000}).to_parquet()) == "out-of-memory"


@pytest.mark.usefixtures("little_memory")
def test_too_many_items_over_too_many_days():
    days = pd.date_range("2000-01-01", periods=8000)
    with pytest.raises(inv.InputError, match=r"8,000 items over 8,000 days needs about .* longer period="):
        inv.read_history(pd.DataFrame({"item": range(8000), "date": days, "quantity": 1}))
