import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.studies import random_instances
from pyomo_inv.support import memory


@pytest.mark.parametrize("family", random_instances.FAMILIES)
def test_an_instance_made_in_parts_is_the_one_that_its_table_gives(family, monkeypatch):
    monkeypatch.setattr(random_instances, "_ITEMS_AT_ONCE", 30)
    instance = inv.generate(100, family=family, limit_share=0.5, min_service=0.6)
    checked = inv.Instance.from_table({"item": instance.items, **instance.columns})
    assert list(checked.columns) == list(instance.columns)
    assert all(np.array_equal(checked.columns[name], cells) for name, cells in instance.columns.items())

    best = inv.solve(checked)
    used = inv.evaluate(instance, best.order_quantity, best.reorder_point).limits
    for name in ("space", "budget"):
        assert instance.limits[name].bound == pytest.approx(0.5 * used[name].used, rel=5e-6)  # six figures
    assert 0 <= used["service"].slack < 0.001


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([10_000_001], "from 1 to 10,000,000"),
        ([2_000_000, "-o", "items.xlsx"], "A sheet holds 1,048,575 rows"),
        ([10_000_000, "--service", 95], "between 0 and 1"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_item_is_drawn(words, message, cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(random_instances.FAMILIES, "paper", lambda *_: pytest.fail("The items were drawn."))
    run = cli("generate", *words)
    assert (run.code, message in run.err) == (2, True)


def test_items_that_do_not_fit_in_memory_are_refused_before_any_is_drawn(monkeypatch):
    """Their eleven columns alone take 880 MB."""
    monkeypatch.setattr(memory, "free_memory", lambda: 8e8)
    monkeypatch.setitem(random_instances.FAMILIES, "paper", lambda *_: pytest.fail("The items were drawn."))
    with pytest.raises(inv.InputError, match=r"10,000,000 items needs about .* Ask for fewer") as refusal:
        inv.generate(10_000_000)
    assert refusal.value.diagnostics[0].code == "out-of-memory"


def test_a_bad_floor_is_refused():
    with pytest.raises(inv.InputError, match="min_service"):
        inv.generate(5, min_service=95)
