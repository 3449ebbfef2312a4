"""Numbers and dates that have a type keep it, and mean what their text would."""

import datetime

import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.files.sales.dates import distinct_days
from pyomo_inv.tables.grids import frame_grid
from pyomo_inv.tables.text_columns import TypedColumn, read_numbers

LATE = pd.Series(pd.to_datetime(["2024-01-31 23:30", None, "1969-12-31 00:30", "2024-01-31 01:00"]))


def column_of(cells):
    return frame_grid(pd.DataFrame({"x": cells})).columns[0]


@pytest.mark.parametrize(
    ("cells", "texts", "numbers"),
    [
        (
            [4006381333931.0, np.nan, -0.0, 0.0, 1.234],
            ["4006381333931", "", "0", "0", "1.234"],
            [4006381333931, None, 0, 0, 1.234],
        ),
        (pd.array([7, None, 7], "Int64"), ["7", "", "7"], [7, None, 7]),
        (np.array([0.1, 2], np.float32), ["0.1", "2"], [0.1, 2]),
        ([datetime.date(2024, 1, 31), None], ["2024-01-31", ""], ["2024-01-31", None]),
    ],
)
def test_a_typed_column_as_text_and_as_numbers(cells, texts, numbers):
    column, rows = column_of(cells), np.arange(len(texts))
    values, which = column.distinct
    assert column.text.to_pylist() == [column.cell(row) for row in rows] == [values[at] for at in which] == texts
    assert len(values) == len(set(texts))
    assert column.agrees(np.array([texts.index(text) for text in texts]))
    assert not column.agrees(0 * rows)
    assert read_numbers({"x": column}, rows, ",", None)["x"].tolist() == numbers


@pytest.mark.parametrize("zone", [None, "America/Los_Angeles", "Asia/Tokyo"])
def test_a_sale_is_of_the_day_on_its_own_clock(zone):
    days, which = distinct_days(column_of(LATE.dt.tz_localize(zone)))
    assert (days, which.tolist()) == (["2024-01-31", "", "1969-12-31"], [0, 1, 2, 0])


def test_a_clean_frame_is_not_turned_into_text(monkeypatch):
    monkeypatch.setattr(TypedColumn, "text", property(lambda column: pytest.fail("a whole column was made text")))
    weeks = pd.date_range("2024-01-01 09:30", periods=3, freq="7D")
    sales = pd.DataFrame({"Date": weeks.repeat(2), "SKU": [7, 8] * 3, "Qty": [1, 2.5, 3, 4, 5, 6], "Price": 9.5})
    history = inv.read_history(sales)
    assert (history.items.tolist(), history.demand.tolist()) == (["7", "8"], [[1, 3, 5], [2.5, 4, 6]])
