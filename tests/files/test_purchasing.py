"""Reading the suppliers' terms and their offers."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.files.purchasing.days import closures_in, order_days_in
from pyomo_inv.model.instance import purchasing_of

ODOO = Path(__file__).parent.parent / "fixtures" / "odoo"
ITEMS = dict(
    item=["A", "B"], supplier=["North", "South"], demand=100, lead_time_days=7, order_cost=1, unit_cost=[10, 2]
)
ITEMS |= dict(unit_space=[1, 3], pack_size=[1, 4])


def read(suppliers=None, offers=None, items=ITEMS, **keywords):
    """The terms, and the codes of the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        instance = inv.Instance.from_table(
            items,
            suppliers=suppliers,
            offers=offers,
            holding_rate=0.25,
            demand_model="poisson",
            review_days=7,
            **keywords,
        )
    return purchasing_of(instance), {each.message.diagnostic.code for each in caught} - {"terms-not-modelled"}


def both(**terms):
    return dict(supplier=["North", "South"], **terms)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("", range(7)),
        ("Mon", [0]),
        ("mon, THU", [0, 3]),
        ("Tuesdays and Fridays", [1, 4]),
        ("Mon-Wed; Sat", [0, 1, 2, 5]),
        ("Sat to Mon", [0, 5, 6]),
        ("weekdays", range(5)),
        ("Mo/Do", [0, 3]),
        ("Mo.–Mi.", [0, 1, 2]),
    ],
)
def test_order_days_as_people_write_them(text, days):
    assert np.flatnonzero(order_days_in(text)).tolist() == list(days)


@pytest.mark.parametrize("text", ["1, 4", "14", "Mon-", "every other Monday", "Mon-Wed-Fri", ","])
def test_order_days_that_could_mean_several_things_are_not_guessed(text):
    assert order_days_in(text) is None


@pytest.mark.parametrize("joint", ["..", " to ", "/", " - ", "–", " .. ", ":"])
def test_closures_as_people_write_them(joint):
    (found,) = closures_in(np.array([f"2027-05-01; 2026-12-21{joint}2027-01-03"], object), None)
    assert [tuple(map(str, closure)) for closure in found] == [
        ("2026-12-21", "2027-01-03"),
        ("2027-05-01", "2027-05-01"),
    ]


def test_one_date_settles_the_order_of_day_and_month_for_all_closures():
    (first,), (second,) = closures_in(np.array(["01.08.2026 - 05.08.2026", "24.12.2026"], object), None)
    assert (str(first.first), str(second.last)) == ("2026-08-01", "2026-12-24")


def test_terms_under_usual_headers_and_in_a_suppliers_currency():
    table = {"Vendor": ["south ", "NORTH"], "Currency": ["USD", "EUR"], "Exchange rate": [0.5, 1], "Email": "a@b"}
    table |= {
        "Minimum order value": [1000, 300],
        "Carriage": [40, None],
        "Carriage paid over": [3000, 0],
        "Order cost": 8,
    }
    purchasing, codes = read(table, dict(item="B", from_quantity=[100, 0], price=[3.6, 4]))
    suppliers, offers = purchasing.suppliers, purchasing.offers
    assert suppliers.min_value.tolist() == [300, 500]
    assert (suppliers.freight.tolist(), suppliers.free_freight_from.tolist()) == ([0, 20], [np.inf, 1500])
    assert suppliers.fixed_cost.tolist() == [8, 8]  # the user's own cost
    assert offers.unit_cost[offers.item == 1].tolist() == [2, 1.8]
    assert not codes


@pytest.mark.parametrize(
    ("suppliers", "offers", "message"),
    [
        (dict(supplier=["North", "South", "West"]), None, "No item has this supplier: supplier 'West'"),
        (dict(supplier=["North", "Suoth"]), None, "lacks the supplier 'South', of B.*Did you mean 'Suoth'"),
        (both(), dict(item=["A"], supplier="East", unit_cost=9), "lacks the supplier 'East', of A"),
        (dict(supplier=["North", "South", "north"]), None, "A supplier has several rows"),
        (both(min_value=[-1, 5]), None, "'min_value' must be a number from 0 up: supplier 'North'"),
        (both(min_value=["a pallet", 5]), None, "'min_value' must be a number"),
        (both(**{"Minimum order (kg)": 5}), None, "counts kg, but min_value is money"),
        (both(**{"Freight %": 5}), None, "is a percentage"),
        (both(free_freight_from=500), None, "unless the freight is given"),
        (both(order_days=["Mon", "7"]), None, "order days cannot be read: supplier 'South' has '7'"),
        (both(closed=["2027-01-03 to 2026-12-21", ""]), None, "closure cannot be read: supplier 'North'"),
        (both(closed=["August", ""]), None, "closure cannot be read"),
        (both(closed=["1 Mar - 20 Mar", ""]), None, "each with the year"),
        (both(closed=["1 Mar - 20 Mar 2026", ""]), None, "each with the year"),
        (None, dict(item="A", MOQ=[6, 120], price=[10, 9]), "If these are price breaks.*offers.from_quantity"),
        (both(currency=["EUR", "USD"]), None, "no exchange rate for EUR, USD"),
        (both(currency=["", "USD"]), None, "no exchange rate for USD, the currency of South"),
        (both(currency="USD", exchange_rate=""), None, "no exchange rate for USD"),
        (None, dict(item=["A", "B"], price=["€10", "$2"]), "no exchange rate"),
        (both(currency="EUR"), dict(item=["A"], price=["$10"]), "has sums in EUR and in \\$"),
        (both(exchange_rate=[1, 0]), None, "must be a number above 0"),
        (both(truck_space=10), None, "A pack is larger than the truck: item 'B' has a pack of 12"),
        (
            None,
            dict(item="A", from_quantity=[0, 50, 20], unit_cost=[10, 9, 8]),
            "breaks are out of order.*8 from 20 and 9 from 50",
        ),
        (None, dict(item="A", from_quantity=[0, 50, 50], unit_cost=[10, 9, 8]), "Two prices .* the same quantity"),
        (None, dict(item="A", from_quantity=[0, 50], unit_cost=[10, 9], pack_size=[5, 10]), "differ in 'pack_size'"),
        (None, dict(item=["A"], unit_cost=10, discount="5%"), "kind of discount is not known"),
        (None, dict(item=["A"], unit_cost=10, preferred="maybe"), "preferred cannot be read"),
        (None, dict(item=["A"], supplier="North", unit_cost=""), "Every offer needs a price"),
        (None, dict(item=["A"], unit_cost=10, lead_time=3), "unit of 'lead_time' is not stated"),
        (None, dict(item=["A"], unit_cost=10, purchase_unit="Box"), "how many units a purchase unit holds"),
        (None, dict(item=["A"], unit_cost=240), "far from the item's own cost.*240 against 10"),
        (None, dict(item=["a"], unit_cost=10), "has the item 'a' where"),
        (None, dict(item=["Z"], unit_cost=10), "None of its offers"),
        (None, dict(item=["A"], colour="red"), "'unit_cost' is missing"),
    ],
)
def test_bad_terms_are_refused_with_their_cause(suppliers, offers, message):
    with pytest.raises(inv.InputError, match=message):
        read(suppliers, offers)


@pytest.mark.parametrize(
    ("suppliers", "offers", "code"),
    [
        (both(**{"Lead time (days)": 9}), None, "column-may-matter"),
        (None, dict(item=["A"], unit_cost=10, valid_until="2020-01-01"), "column-may-matter"),
        (None, dict(item=["A", "Z"], unit_cost=10), "unknown-items"),
        (None, dict(item=["A"], supplier="East", unit_cost=10), "supplier-replaced"),
        (None, dict(item=["A"], from_quantity=50, unit_cost=9), "first-break-as-minimum"),
        (None, dict(item=["A"], unit_cost=25), "price-unlike-cost"),
        (both(currency="USD"), None, "currency-assumed"),
    ],
)
def test_what_is_not_used_or_is_doubtful_is_told(suppliers, offers, code):
    assert read(suppliers, offers)[1] == {code}


def test_the_items_currency_tells_which_one_needs_a_rate():
    in_pounds = ITEMS | {"unit_cost": ["£10", "£2"]}
    assert not read(both(currency="GBP"), items=in_pounds)[1]
    with pytest.raises(inv.InputError, match="no exchange rate for USD"):
        read(both(currency="USD"), items=in_pounds)


def test_a_rate_that_is_given_overrides_the_tables(tmp_path):
    pd.DataFrame(ITEMS).to_csv(tmp_path / "items.csv", index=False)
    suppliers, offers = both(currency="USD", exchange_rate=0.5), dict(item=["A"], price=10)
    keywords = dict(holding_rate=0.25, demand_model="poisson", exchange_rates={"USD": 0.8})
    instance = inv.read(tmp_path / "items.csv", suppliers=suppliers, offers=offers, **keywords)
    assert purchasing_of(instance).offers.unit_cost[0] == 8


def test_units_per_case_are_the_size_of_a_case():
    offers = {"item": ["A"], "Price": 60, "Order unit": "Case", "Units per case": 6}
    assert read(None, offers)[0].offers.unit_cost[0] == 10


def test_an_item_whose_offer_is_skipped_keeps_its_own_terms(tmp_path):
    pd.DataFrame(ITEMS).to_csv(tmp_path / "items.csv", index=False)
    offers = dict(item=["A", "A", "B"], from_quantity=[0, 5, 0], unit_cost=[9, 11, 1.5])
    with pytest.warns(inv.InventoryWarning, match="skipped 1 of 3 rows"):
        instance = inv.read(
            tmp_path / "items.csv", offers=offers, holding_rate=0.25, demand_model="poisson", skip_invalid=True
        )
    assert inv.evaluate(instance, [10, 4], [1, 1]).per_item["price_paid"].tolist() == [10, 1.5]


@pytest.mark.parametrize(
    ("price", "own_cost", "unit_cost", "from_quantity", "codes"),
    [
        ({"price": [120, 108]}, 10, [10, 9], 60, set()),
        ({"unit_cost": [120, 108]}, 10, [10, 9], 60, set()),
        ({"price": [10, 9]}, 10, [10, 9], 5, set()),
        ({"price": [120, 108]}, "", [10, 9], 60, {"price-per-pack"}),
        ({"unit_cost": [10, 9]}, "", [10, 9], 5, {"price-per-pack"}),
    ],
)
def test_a_price_is_a_purchase_units_or_a_single_ones(price, own_cost, unit_cost, from_quantity, codes):
    offers = dict(item="A", from_quantity=[0, 5], purchase_unit="Box", units_per_purchase_unit=12, **price)
    purchasing, found = read(None, offers, ITEMS | {"unit_cost": [own_cost, 2], "pack_size": [8, 4]})
    assert purchasing.offers.unit_cost[:2].tolist() == unit_cost
    assert (purchasing.offers.from_quantity[1], purchasing.offers.pack_size[0]) == (from_quantity, 24)
    assert found == codes


@pytest.mark.parametrize("name", ["supplierinfo_picked.csv", "product_nested.csv", "supplierinfo.xlsx"])
def test_odoos_price_lists_give_what_its_database_has(name):
    truth = pd.read_csv(ODOO / "truth.csv")
    items = dict(item=truth["code"], unit_cost=truth["cost"], demand=truth["ordered"], order_cost=5)
    purchasing, codes = read(None, ODOO / name, items, lead_time_unit="day")
    offers, supplier = purchasing.offers, purchasing.suppliers.name[purchasing.offers.supplier]
    rows = np.flatnonzero(offers.is_first & (supplier == truth["vendor"].to_numpy()[offers.item]))
    assert offers.unit_cost[rows] == pytest.approx(truth["cost"])
    assert offers.lead_time_days[rows].tolist() == truth["lead_days"].tolist()
    if name.endswith(".xlsx"):  # it has a sequence, and neither quantities nor units
        assert not purchasing.has_rivals.any()
        assert codes == {"breaks-unknown", "price-per-pack"}
    else:
        assert np.nan_to_num(offers.min_order[rows]).tolist() == truth["moq_units"].tolist()
        assert np.count_nonzero(~offers.is_first) == 8


def test_an_item_sheet_with_a_row_a_supplier_gives_the_preferred_one():
    history = inv.History(["A", "B"], np.ones((2, 4)), "week")
    sheet = pd.DataFrame({"SKU": list("AAB"), "Supplier": ["Far", "Near", "Near"], "Unit cost": [6, 10, 7]})
    sheet["Lead time (days)"] = [84, 7, 7]
    read = inv.read_history(history, items=sheet.assign(Preferred=["No", "Yes", "Yes"]))
    assert read.attributes["unit_cost"].tolist() == [10, 7]
    with pytest.raises(inv.InputError, match="belongs in offers"):
        inv.read_history(history, items=sheet)
