import numpy as np
import pytest
from scipy import sparse

from pyomo_inv import InputError
from pyomo_inv.data.history import History

STEADY = [100, 104, 96, 100, 103, 97, 100, 102, 98, 100, 101, 99]


def flags_of(sales, period="month", **stated):
    history = History(["steady", "other"], [np.resize(STEADY, len(sales)), sales], period, **stated)
    assert not any(marked[0] for marked in history.flags.values())
    return [flag for flag, marked in history.flags.items() if marked[1]], history.observed[1].tolist()


@pytest.mark.parametrize(
    ("sales", "flags", "unobserved"),
    [
        ([0] * 8 + STEADY[:4], ["late start"], range(8)),
        ([0] * 2 + STEADY[:10], ["late start"], range(2)),
        ([0] * 10 + STEADY[:2], ["late start"], range(10)),
        ([0] * 20 + [3, 1, 0, 2, 4, 2, 1, 0, 3, 2], ["late start"], range(20)),
        (STEADY[:6] + [0] * 6, ["stopped"], []),
        (STEADY[:3] + [0] * 4 + STEADY[:5], ["likely stock-out"], range(3, 7)),
        ((STEADY[:5] + [0] * 3) * 2 + STEADY[:8], ["likely stock-out"], [5, 6, 7, 13, 14, 15]),
        ([0] * 14 + STEADY[:8] + [0] * 14, ["late start", "stopped"], []),
        ([*STEADY[:4], 600, *STEADY[5:]], ["one-off order"], []),
        ([*STEADY[:4], 600, *STEADY[:9], 900, *STEADY], ["one-off order"], []),
        # A slow mover's gaps, a busy season, a yearly peak and an off season are none of these.
        ([0, 0, 0, 0, 0, 100, 0, 0, 100, 0, 0, 0], [], []),
        ([10] * 9 + [200, 300, 250], [], []),
        ([*STEADY[:11], 900] * 2, [], []),
        (([0] * 4 + STEADY[:4] + [0] * 4) * 3, [], []),
    ],
)
def test_what_is_inferred_from_an_items_sales(sales, flags, unobserved):
    assert flags_of(sales) == (flags, [period not in unobserved for period in range(len(sales))])


def test_zeros_can_be_kept():
    assert flags_of([0] * 8 + STEADY[:4], keep_zeros=True) == ([], [True] * 12)


def test_a_stated_stock_out_is_neither_observed_nor_taken_for_a_stop():
    in_stock = [[True] * 12, [True] * 6 + [False] * 6]
    assert flags_of(STEADY[:6] + [0] * 6, in_stock=in_stock) == ([], in_stock[1])


def test_a_holiday_of_the_whole_shop_is_no_stock_out():
    sales = np.random.default_rng(0).poisson(50, (12, 52))
    sales[:, 30:34] = 0
    assert History(range(12), sales, "week").observed.all()


@pytest.mark.parametrize(("periods", "period"), [(12, "month"), (36, "month"), (156, "week"), (400, "day")])
@pytest.mark.parametrize("selling_share", [0.05, 0.2, 0.5])
@pytest.mark.parametrize("lump", [1, 40])
def test_under_two_percent_of_steady_slow_movers_are_accused(periods, period, selling_share, lump):
    sales = lump * np.random.default_rng(1).poisson(-np.log(1 - selling_share), (2000, periods))
    flags = History(range(2000), sales, period).flags
    assert np.mean(flags["late start"] | flags["stopped"] | flags["likely stock-out"]) < 0.02


def test_a_cut_history_knows_nothing_of_what_came_later():
    history = History(["A", "B"], [STEADY * 2, STEADY + [0] * 6 + STEADY[:6]], "month")
    assert history.flags["likely stock-out"].tolist() == [False, True]
    past = history.until(18)
    assert past.flags["stopped"].tolist() == [False, True]
    assert past.observed.all()


@pytest.mark.parametrize(
    ("period", "dates", "after", "period_of_march_first"),
    [
        ("week", ["2024-01-01", "2024-01-08"], "2024-01-15", 8),
        ("month", ["2024-01-01", "2024-02-01"], "2024-03-01", 2),
        ("quarter", ["2024-01-01", "2024-04-01"], "2024-07-01", 0),
        (14, ["2024-01-01", "2024-01-15"], "2024-01-29", 4),
    ],
)
def test_the_calendar(period, dates, after, period_of_march_first):
    history = History(["A"], [[1, 2]], period, start="2024-01-01")
    assert history.dates.astype(str).tolist() == dates
    assert str(history.first_day(2)) == after
    assert history.period_of(["2024-03-01", "2023-12-31"]).tolist() == [period_of_march_first, -1]


def test_some_items_can_be_selected():
    history = History(["A", "B"], [[1, 2], [3, 4]], "week", in_stock=[[1, 1], [0, 1]], attributes={"zone": ["x", "y"]})
    chosen = history.select([1])
    assert chosen.attributes["zone"].tolist() == ["y"]
    assert chosen.to_frame().fillna(-1).to_dict("index") == {"B": {1: -1, 2: 4}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sales": [[1, np.nan]]}, "numbers from 0 up"),
        ({"sales": [[1, -1]]}, "numbers from 0 up"),
        ({"sales": [["few", 1]]}, "must be numbers"),
        ({"sales": [[1, 2], [3, 4]]}, "a row an item"),
        ({"items": ["A", "A"]}, "duplicate"),
        ({"period": "moon"}, "not a unit of time"),
        ({"start": "soon"}, "no date"),
        ({"in_stock": [True]}, "like the sales"),
        ({"attributes": {"zone": [1, 2]}}, "one for each item"),
    ],
)
def test_bad_arrays_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        History(**{"items": ["A"], "sales": [[1, 2]], "period": "week"} | changes)


@pytest.mark.parametrize("table", ["demand", "observed", "flags"])
def test_sparse_sales_that_cannot_be_made_dense_are_refused(table):
    items, periods = 20_000, 10**9  # 20 TB at a byte a cell
    history = History(np.arange(items), sparse.eye_array(items, periods), "day", launched=0)
    with pytest.raises(InputError, match="20,000 items over 1,000,000,000 periods needs about") as refusal:
        getattr(history, table)
    assert [setting.name for setting in refusal.value.diagnostics[0].settings] == ["period", "since"]
