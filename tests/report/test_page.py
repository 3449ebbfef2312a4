import pytest

import pyomo_inv as inv
from pyomo_inv.report import page as rendering
from pyomo_inv.report.page import report_html
from tests.conftest import INSTANCES

NAMES = ["<script>document.title='run'</script>", "<img src=x onerror=alert(1)>", "a & b $x$", "x" * 300]


@pytest.fixture(scope="module")
def report(p10_binding, tmp_path_factory):
    instance = p10_binding.with_columns(item=[*NAMES, *p10_binding.items[4:]], lead_time_demand_sd=[30, *[3] * 9])
    instance = instance.with_limits([*instance.limits.values(), inv.Limit(NAMES[1] + "$^$", "peak_stock", 330)])
    path = tmp_path_factory.mktemp("report") / "plan.html"
    path.write_text(report_html(inv.solve(instance)), encoding="utf-8")
    return path


@pytest.mark.parametrize("width", [1200, 360])
def test_the_page_stands_alone_fits_the_window_and_keeps_names_as_text(browser, report, width):
    page, events = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: request.url.startswith(("data:", report.as_uri())) or events.append(request.url))
    page.on("pageerror", lambda error: events.append(error))
    page.goto(report.as_uri())
    assert (events, page.title()) == ([], "Inventory plan")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert set(NAMES[:3]) <= set(page.locator("tbody th").all_text_contents())
    assert NAMES[0] in page.locator(".warnings").text_content()
    curves = page.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
    assert curves == [True] * page.locator(".card.binding").count() != []


def test_the_table_sorts_and_filters(browser, report):
    page = browser.new_page()
    page.goto(report.as_uri())
    for descending in (False, True):
        page.get_by_role("button", name="Cost a year").click()
        costs = [float(text.replace(",", "")) for text in page.locator("tbody td:nth-child(7)").all_text_contents()]
        assert costs == sorted(costs, reverse=descending)
    page.get_by_role("searchbox").fill("p1")
    assert page.locator("tbody tr:visible th").all_text_contents() == ["P10"]
    page.get_by_role("searchbox").fill("normal fit")
    assert page.locator("#count").text_content() == "1 of 10"


def test_the_page_tells_the_verdict_the_parts_and_the_worth_of_each_limit(cli, tmp_path):
    cli("solve", INSTANCES / "p10.dat", "--space", 3000, "--report", tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    for part in ["costs 12,175.19 a year", "it is proved", "Holding stock", "saves about 2.32 a year", "Does not bind"]:
        assert part in page
    assert page.count("<img") == 1


def test_the_page_of_an_infeasible_instance_gives_the_reason(p10):
    assert "must be below 1" in report_html(inv.solve(p10.with_bounds(service=1)))


def test_a_plan_that_needs_its_packs_to_be_solvable_still_has_curves(p10):
    instance = p10.with_columns(order_cost=0, lead_time_demand_sd=[0] * 5 + [4] * 5, pack_size=6)
    assert "<img" in report_html(inv.solve(instance.with_bounds(service=0.9999)))


def test_a_large_catalogue_with_long_names_stays_small_and_says_so():
    instance = inv.generate(20_000, family="catalogue")
    page = report_html(inv.solve(instance.with_columns(item=[f"{chr(34) * 500}{n}" for n in range(20_000)])))
    assert len(page.encode()) < 5e6
    assert "only the 2,000 costliest items, of 20,000" in page


def test_a_policy_that_breaks_a_limit_is_not_said_to_meet_them(p10):
    page = report_html(inv.evaluate(p10, [500] * 10, [60] * 10))
    assert "The policy breaks these limits: space, budget." in page
    assert "meets every limit" not in page


def test_a_richer_page_extends_this_one_and_its_values_are_escaped_too(p10):
    richer = """{% extends "solution.html" %}
    {% from "parts.html" import section %}
    {% block limits %}{% call section("Order today") %}{{ orders }}{% endcall %}{{ super() }}{% endblock %}"""
    page = report_html(inv.solve(p10), rendering._environment().from_string(richer), orders="<b>3</b>")
    parts = ["Where the money goes", "Order today", "&lt;b&gt;3&lt;/b&gt;", "The limits", "The items", "normal demand"]
    assert sorted(parts, key=page.index) == parts


def test_the_page_of_count_demand_has_whole_curves_and_names_its_model():
    instance = inv.read(INSTANCES / "p3.dat", demand_model="poisson", review_days=7, space=1500)
    page = report_html(inv.solve(instance, gap=1e-3))
    assert page.count("<img") == 1
    assert "the others stay, in whole units." in " ".join(page.split())
    assert "for Poisson demand, with the stock reviewed every 7 days." in page
