"""A history that is cut knows no later price or lead time."""

import pandas as pd
import pytest

import pyomo_inv as inv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WEEKS, KNOWN = 60, 24
SHEET = pd.DataFrame({"SKU": ["A", "B"], "Unit cost": [None, 7.0], "Lead time (days)": [5.0, None]})


def sales():
    """Costs and lead times vary a little at first, and leap after the known weeks."""
    days = pd.date_range("2024-01-01", periods=WEEKS, freq="7D")
    rows = [
        (day, item, 20 + week % 5, size + week % 3 + 50 * (week >= KNOWN), 1 + week % 2 + 4 * (week >= KNOWN))
        for week, day in enumerate(days)
        for item, size in (("A", 2), ("B", 9))
    ]
    return pd.DataFrame(rows, columns=["Date", "SKU", "Qty", "Unit cost", "Lead time (weeks)"])


@pytest.mark.parametrize(
    "options",
    [
        {"holding_rate": 0.25},
        {"holding_rate": 0.25, "items": SHEET},
        {"items": pd.DataFrame({"SKU": ["B", "A", "C"], "Carrying cost": ["20%", "3", "1"]})},
        {"values": {"unit_cost": 4}, "lead_time": 3},
    ],
)
def test_a_cut_history_is_as_if_the_file_had_ended_there(options):
    whole, early = (inv.read_history(rows, **options) for rows in (sales(), sales()[: 2 * KNOWN]))
    for cut in (whole.until(KNOWN), inv.read_history(whole).until(40).until(KNOWN)):
        pd.testing.assert_frame_equal(pd.DataFrame(cut.attributes), pd.DataFrame(early.attributes))
    picked = whole.select([1, 0]).until(KNOWN)
    pd.testing.assert_frame_equal(pd.DataFrame(picked.attributes), pd.DataFrame(early.select([1, 0]).attributes))


def test_later_prices_do_not_change_a_plan():
    options = {"holding_rate": 0.25, "values": {"order_cost": 15}}
    cut, early = inv.read_history(sales(), **options).until(KNOWN), inv.read_history(sales()[: 2 * KNOWN], **options)
    assert cut.attributes["unit_cost"].tolist() == [3, 10]
    plans = [inv.solve(inv.Instance.from_table(inv.estimate(each), fill_rate=0.95)) for each in (cut, early)]
    assert plans[0].order_quantity == pytest.approx(plans[1].order_quantity)
    assert plans[0].reorder_point == pytest.approx(plans[1].reorder_point)
