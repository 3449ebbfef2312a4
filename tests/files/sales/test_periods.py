import pytest

from pyomo_inv import InputError
from pyomo_inv.files.sales.dates import moments, timeline


def line_of(labels, period=None, order=None, in_columns=True):
    return timeline(moments(labels.split("|"), order), period, in_columns)


@pytest.mark.parametrize(
    ("labels", "places", "unit"),
    [
        ("NOV99|DEC99|JAN00", [0, 1, 2], "month"),
        ("Mar-24|Jan-24|Dec-23", [3, 1, 0], "month"),
        ("January 2024|February 2024|2024-03|202404|05/2024|2024M06", [0, 1, 2, 3, 4, 5], "month"),
        ("2024-01-31|2024-02-29|2024-03-31", [0, 1, 2], "month"),
        ("nov|dec|jan|feb", [0, 1, 2, 3], "month"),
        ("Feb|Jan|Dec", [2, 1, 0], "month"),
        ("Q4 2023|2024-Q1|2024 Q2", [0, 1, 2], "quarter"),
        ("2020-W52|2020-W53|2021-W01", [0, 1, 2], "week"),
        ("Week 3|Week 2|Week 1", [2, 1, 0], "week"),
        ("2021-04-12|2021-04-19T00:00:00|3 May 2021", [0, 1, 3], "week"),
        ("30/12/2023|31/12/2023|02/01/2024", [0, 1, 3], "day"),
        ("12/30/23 1:05 PM|12/31/23|1/2/24", [0, 1, 3], "day"),
        ("01.02.2024|02.02.2024|Feb 3rd, 2024|45326|20240205", [0, 1, 2, 3, 4], "day"),
        ("2024-01-01|2024-01-15|2024-01-29", [0, 1, 2], "14-day period"),
    ],
)
def test_labels_fall_on_a_line_of_equal_periods(labels, places, unit):
    line = line_of(labels)
    assert (line.places.tolist(), line.unit) == (places, unit)


def test_an_ambiguous_date_is_not_guessed():
    labels = "01/02/2024|01/03/2024|01/04/2024"
    with pytest.raises(InputError, match=r"'01/02/2024'.*date_order='dmy'"):
        line_of(labels)
    assert (line_of(labels, order="dmy").unit, line_of(labels, order="mdy").unit) == ("month", "day")


def test_periods_that_the_history_covers_in_part_are_marked():
    labels = "2024-01-30|2024-02-01|2024-03-02|2024-03-31"
    months, weeks = line_of(labels, "month", in_columns=False), line_of(labels, "week", in_columns=False)
    assert (months.places.tolist(), months.length) == ([-1, 0, 1, 1], 2)
    assert (weeks.places.tolist(), weeks.length) == ([0, 0, 4, -1], 8)


@pytest.mark.parametrize(
    ("labels", "period", "message"),
    [
        ("1|2|3", None, "Give period='day'"),
        ("2024-01|2024-02", "week", "do not add up"),
        ("jan|2024-02", None, "all in one way"),
        ("1901-01-01|2024-01-02|2024-01-03", None, "mistyped date"),
    ],
)
def test_labels_that_make_no_line(labels, period, message):
    with pytest.raises(InputError, match=message):
        line_of(labels, period)


@pytest.mark.parametrize("label", ["", "Total", "2024-02-30", "unit cost", "12.5", "-3", "A4"])
def test_other_labels_are_no_periods(label):
    assert moments([label], None) == [None]
