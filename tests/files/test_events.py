"""Reading the table of events, and the promotions and prices in a table of sales."""

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.files.events import with_events
from pyomo_inv.tables.reading import Reading
from tests import buyer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Four weeks from Monday 6 January 2025.
HISTORY = inv.History(
    ["N/A1", "S/A1", "N/B2"],
    np.ones((3, 4)),
    "week",
    start="2025-01-06",
    keys=["Store", "SKU"],
    attributes={"Store": list("NSN"), "SKU": ["A1", "A1", "B2"], "Supplier": ["Acme", "Acme", "Bolt"], "price": 10.0},
)


@pytest.fixture
def read(write):
    def events(*lines, header="item,start,end,kind,price", **options):
        reading = Reading(**options)
        found = with_events(HISTORY, write("events.csv", "\n".join([header, *lines])), reading).events
        return found, {each.code for each in reading.notes.diagnostics if each.level == "warning"}

    return events


@pytest.mark.parametrize(
    ("header", "cells", "picked"),
    [
        ("item", "S/A1", [0, 1, 0]),
        ("SKU", "A1", [1, 1, 0]),
        ("item", "", [1, 1, 1]),
        ("Vendor", "acme", [1, 1, 0]),
        ("Store,SKU", "N,A1", [1, 0, 0]),
        ("Store,SKU", "N,", [1, 0, 1]),
        ("Name", "Winter sale", [1, 1, 1]),
    ],
)
def test_any_column_of_the_items_picks_them_and_a_blank_means_all(read, header, cells, picked):
    events, warned = read(f"{cells},2025-01-13,2025-01-19,Promo", header=f"{header},From,To,Type")
    assert events.promoted[:, 1].tolist() == picked
    assert events.promoted.sum() == sum(picked)
    assert not warned


def test_an_event_covers_its_days_with_both_ends_and_a_day_counts_once(read):
    lines = "B2,2025-01-10,2025-01-14,closed,", "B2,2025-01-12,2025-01-13,closed,", "B2,2025-02-05,,closed,"
    assert 7 * read(*lines)[0].closed[2, :6] == pytest.approx([3, 2, 0, 0, 1, 0])
    assert read("B2,2025-W03,2025-W04,closed,")[0].closed[2, :4].tolist() == [0, 1, 1, 0]


def test_a_price_without_an_end_holds_until_the_next_and_a_promotion_has_its_own(read):
    lines = ["B2,2025-01-27,,,12", "B2,2025-01-13,,,11", "B2,2025-01-20,2025-01-26,Leaflet,8"]
    for order in (lines, lines[::-1]):
        events, _ = read(*order)
        assert events.price[2, [0, 1, 2, 3, 40]].tolist() == [10, 11, 11, 12, 12]
        assert events.offer_price[2, 2] == 8
        assert np.isnan(events.price[:2]).all()


@pytest.mark.parametrize(("header", "cell"), [("discount", "20%"), ("discount", "0.2"), ("Discount %", "20")])
def test_a_discount_comes_off_the_regular_price(read, header, cell):
    events, _ = read(f"B2,2025-01-13,2025-01-19,{cell}", header=f"item,start,end,{header}")
    assert events.offer_price[2, 1] / events.price[2, 1] == pytest.approx(0.8)
    assert events.promoted[2, 1] == 1


def test_one_date_settles_the_order_of_day_and_month_for_both_columns(read):
    assert read("B2,06/01/2025,19/01/2025,promo,")[0].promoted[2, :3].tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("B2,2025-01-20,2025-01-13,promo,", "An event ends before it starts"),
        ("B2,,2025-01-13,promo,", "needs a date to start on"),
        ("B2,2025-01-13,soon,promo,", "end cannot be read"),
        ("B2,2025-01-13,2025-01-20,promo,free", "A price must be a number above 0"),
        ("B2,2025-01-13,2025-01-20,,", "needs a kind or a price"),
        ("Z9,2025-01-13,2025-01-20,promo,", "None of its events is for an item of the plan"),
    ],
)
def test_a_bad_event_is_refused(read, line, told):
    with pytest.raises(inv.InputError, match=told):
        read(line)


def test_a_column_that_the_items_lack_does_not_widen_an_event_to_all(read):
    with pytest.raises(inv.InputError, match=r"'Suplier' is none of the items'.*Did you mean 'Supplier'"):
        read("Acme,2025-01-13,2025-01-19,promo", header="Suplier,start,end,kind")


def test_what_is_left_out_is_told(read):
    good = "B2,2025-01-13,2025-01-19,promo,"
    assert read(good, "Z9,2025-01-13,2025-01-19,promo,")[1] == {"unknown-items"}
    assert read(good, "B2,2052-01-13,2052-01-19,promo,")[1] == {"events-far-ahead"}
    events, warned = read(good, "A1,2025-01-20,2025-01-13,promo,", skip_invalid=True)
    assert events.promoted.sum() == 1
    assert warned


@pytest.mark.parametrize(
    ("no", "yes"), [("no", "yes"), ("0", "1"), ("", "X"), ("None", "2 for 1"), ("regular", "0.25")]
)
def test_a_column_of_promotions_in_any_form(write, no, yes):
    lines = [f"{day},A,9,{yes if week in (3, 4) else no}" for week, day in enumerate(buyer.WEEKS)]
    history = inv.read_history(write("sales.csv", "\n".join(["Date,SKU,Qty,Promo", *lines])))
    assert np.flatnonzero(history.events.promoted[0]).tolist() == [3, 4]


@pytest.mark.parametrize(
    ("weeks", "marked", "reason"),
    [(slice(None, None, 5), [5], "no row in most periods"), (slice(None), range(26), "marked in every row")],
)
def test_marks_that_would_mislead_are_not_used(write, weeks, marked, reason):
    lines = [f"{day},A,9,{week in marked}" for week, day in list(enumerate(buyer.WEEKS))[weeks]]
    lines += [f"{day},B,9,False" for day in buyer.WEEKS]
    with pytest.warns(inv.InventoryWarning, match=reason):
        assert inv.read_history(write("sales.csv", "\n".join(["Date,SKU,Qty,Promotion", *lines]))).events is None


def test_a_price_that_follows_the_size_of_an_order_is_no_event(write):
    lines = [f"{day},A,{size},{10 - size / 10}" for week, day in enumerate(buyer.WEEKS) for size in (1, 2 + week)]
    assert inv.read_history(write("sales.csv", "\n".join(["Date,SKU,Qty,Price", *lines]))).events is None


def test_init_finds_the_events_and_the_columns_that_pick_their_items(cli, tmp_path):
    events = "Category,Start,End,Kind,Notes\nTools,2025-07-14,2025-07-20,closed,stocktaking\n"
    flags = buyer.export(tmp_path, items=buyer.items(",Category", ",Tools", ",Seeds"), events=events)
    assert cli("init", tmp_path, "--no-ask").code == 0
    project = cli("plan", tmp_path / "inventory.toml", "--json")
    first, second = buyer.figures(project, "demand")
    assert first / second == pytest.approx(2 / 3, rel=0.1)  # one of the three weeks that an order covers is closed
    assert [first, second] == pytest.approx(buyer.figures(cli(*flags, "--fill-rate-by", "cost"), "demand"))
