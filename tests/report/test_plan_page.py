import re
import warnings

import numpy as np
import pandas as pd
import pytest

from pyomo_inv import History, Limit
from pyomo_inv.project.planning import plan
from pyomo_inv.report.item_stories import Stories
from pyomo_inv.report.plan_page import plan_html
from tests.conftest import INSTANCES
from tests.planning.histories import rates, sales_at, weekly

MARKUP = "</script><img src=x onerror=alert(1)>"


def quiet_plan(*history, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return plan(*history, **options)


@pytest.fixture(scope="module")
def garden():
    sales, items, stock, orders = (
        pd.read_csv(INSTANCES / f"garden_{name}.csv") for name in ("sales", "items", "stock", "open_orders")
    )
    items.loc[items["SKU"] == "G101", ["Description", "Supplier"]] = MARKUP
    costs = {"values": {"order_cost": 8}, "holding_rate": 0.25}
    return quiet_plan(sales, items=items, stock=stock, open_orders=orders, fill_rate=0.97, max_spend=5000, **costs)


@pytest.fixture(params=[1200, 360])
def page(browser, garden, tmp_path, request):
    path, events = tmp_path / "plan.html", []
    path.write_text(plan_html(garden), encoding="utf-8")
    page = browser.new_page(viewport={"width": request.param, "height": 800})
    page.on("request", lambda request: request.url.startswith(("data:", path.as_uri())) or events.append(request.url))
    page.on("pageerror", lambda error: events.append(error))
    page.goto(path.as_uri())
    yield page
    assert events == []
    assert page.evaluate("document.documentElement.scrollWidth") == request.param
    page.close()


def test_a_reviewer_clicks_through_the_orders_the_alerts_and_an_item(page, garden):
    lines = garden.purchase_list()
    assert page.locator("h1").text_content().endswith(f"today, for {lines['value'].sum():,.2f}")
    headings = ["Today's orders", "What needs a look", "Promised against delivered"]
    assert page.locator("h2").all_text_contents()[:3] == headings
    assert page.locator("#orders td.quantity").all_text_contents() == [f"{each:.0f}" for each in lines["quantity"]]
    assert page.locator("#past-plans circle").count() == len(garden.evidence.windows) > 0
    assert not re.search(r"fill_rate|\d\.\d{3}(?!\d*%)|\bnan\b", page.inner_text("main"))

    page.get_by_role("link", name="1 open order is overdue, worth 378.00").click()
    assert "PO-1038" in page.inner_text("#overdue")

    page.locator("#orders").get_by_role("button", name="G101").click()
    row, dialog = garden.history.items.tolist().index("G101"), page.get_by_role("dialog")
    assert page.text_content("#item-description") == MARKUP
    assert dialog.locator(".sales title").last.text_content() == f"24 Feb 2025: {garden.history.demand[row, -1]:.0f}"
    assert f"3 Mar 2025: about {garden.forecast.by_period[row, 0]:.0f}," in dialog.locator(".band").first.text_content()
    point, lot = garden.solution.reorder_point[row], garden.solution.order_quantity[row]
    assert dialog.locator("dt").all_text_contents()[1:3] == [f"Reorder at {point:.0f}", f"Order {lot:.0f} at a time"]
    dialog.get_by_role("button", name="Close").click()

    page.get_by_role("searchbox").fill("weeder")
    page.locator("#items tbody tr:visible button").click()
    assert "It has stopped selling" in dialog.inner_text()


def test_each_story_names_what_holds_its_item():
    sheet = {
        "min_order": [900, 0, 0, 0, 0],
        "Shelf life (days)": [0, 14, 0, 0, 0],
        "min_service": [0.5, 0.5, 0.999, 0.5, 0.5],
        "zone": ["", "", "", "cold", ""],
        "discontinued": ["no"] * 4 + ["yes"],
    }
    history = weekly(sales_at(np.full((5, 10), 30.0)), order_cost=20.0, **sheet)
    cold = Limit("cold room", "peak_stock", 80, where={"zone": "cold"})
    stories = Stories(quiet_plan(history, fill_rate=0.9, limits=[cold]))
    reasons = ["minimum order is 900", "its shelf life allows", "floor of 99.9%", "“cold room”", "It is discontinued"]
    for row in range(5):
        story = " ".join(text for _, text in stories.of(row))
        assert [reason for reason in reasons if reason in story] == [reasons[row]]


def test_a_page_needs_no_stock_no_dates_and_no_replay():
    costs = {"lead_time_days": 7, "order_cost": 2, "holding_cost": 2}
    page = plan_html(quiet_plan(History(["A"], [[5, 9, 4, 8]], "week", attributes=costs), fill_rate=0.9))
    for part in ["it has no orders for today", "The promise is untested, because the history has fewer", '"period 5"']:
        assert part in page


def test_a_large_catalogue_with_long_texts_stays_small_and_keeps_its_totals():
    texts = np.array([f"{'<' * 200}{row}" for row in range(2000)], object)
    history = weekly(sales_at(rates(2000, 8)), description=texts, supplier=texts, unit_cost=3.0, on_hand=0.0)
    result = quiet_plan(history, fill_rate=0.9, gap=0.05)
    page = plan_html(result)
    assert len(page.encode()) < 5e6
    assert f"for {3 * result.order_now.sum():,.2f}" in page
    assert f"largest lines, of {np.count_nonzero(result.order_now):,}" in page
