from dataclasses import replace

import numpy as np
import pytest

from tests.planning.histories import catalogue_of, weekly


def items_of(keys=(), **sheet):
    return catalogue_of(replace(weekly(np.ones((2, 3)), **sheet), keys=keys)).items


def test_details_are_found_under_their_usual_headers():
    sheet = {"Vendor": ["Zed", ""], "Item name": ["Bolt", "Nut"], "Shelf life (weeks)": [0, 2], "Active": ["no", "yes"]}
    items = items_of(**sheet).select(np.array([1, 0]))
    assert items.names.tolist() == ["i1", "i0"]
    assert (items.supplier.tolist(), items.description.tolist()) == (["", "Zed"], ["Nut", "Bolt"])
    assert (items.shelf_life.tolist(), items.discontinued.tolist()) == ([14, np.inf], [False, True])


def test_what_is_not_given_has_its_default():
    items = items_of()
    assert (items.product.tolist(), items.location, items.unit_cost) == (["i0", "i1"], None, None)
    assert [items.pack_size[1], items.max_order[1], items.min_service[1], items.shortage_cost[1]] == [1, np.inf, 0.5, 0]


def test_a_unit_short_costs_its_backorder_or_else_its_goodwill_and_margin():
    items = items_of(unit_cost="4", price=["10", ""], backorder_fraction=0.25, backorder_cost=8, goodwill_cost=2)
    assert items.shortage_cost.tolist() == [2 + 0.75 * 8, 2 + 0.75 * 2]


@pytest.mark.parametrize(
    ("keys", "sheet", "location"),
    [
        (["Store", "SKU"], {}, ["N", "S"]),
        (["Ref", "Store"], {}, ["N", "S"]),
        (["Ref", "Store", "SKU"], {}, ["N", "S"]),
        (["Store", "SKU"], {"warehouse": ["N/Stock", "S/Stock"]}, ["N/Stock", "S/Stock"]),
    ],
)
def test_the_keys_tell_the_product_and_the_location(keys, sheet, location):
    items = items_of(keys, Store=["N", "S"], SKU="007", Ref="007", **sheet)
    assert (items.product.tolist(), items.location.tolist()) == (["007", "007"], location)
