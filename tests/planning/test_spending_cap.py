from itertools import product

import numpy as np
import pytest

from pyomo_inv.planning.spending import within_cap
from tests.planning.histories import catalogue_of, weekly


def capped(wanted, cap, unit_cost, first_unit, **columns):
    """An item's first unit is worth `first_unit`, and each further one 1 less."""
    items = catalogue_of(weekly(np.ones((len(wanted), 2)), unit_cost=unit_cost, **columns)).items

    def worth(rows, ordered, more):
        return more * (np.array(first_unit)[rows] - ordered - (more - 1) / 2)

    return within_cap(np.array(wanted, float), cap, items, worth).tolist()


@pytest.mark.parametrize(
    ("cap", "kept"), [(100, [4, 4]), (12, [4, 4]), (11, [3, 4]), (6, [4, 1]), (5, [3, 1]), (1, [1, 0]), (0, [0, 0])]
)
def test_the_packs_that_are_worth_most_together_are_kept(cap, kept):
    # For each 1 spent, the first item's units give 10, 9, 8 and 7, and the second's 7.5, 7, 6.5 and 6.
    # Under a cap of 11, dropping the unit worth 7 beats dropping the one worth 12, which would leave 1 unspent.
    assert capped([4, 4], cap, [1, 2], [10, 15]) == kept


def test_with_equal_costs_no_other_choice_is_worth_more():
    first_unit = [7.1, 9.2, 5.3]

    def total(orders):
        return sum(first - unit for first, units in zip(first_unit, orders, strict=True) for unit in range(int(units)))

    for cap in range(12):
        best = max(total(orders) for orders in product(range(5), repeat=3) if sum(orders) <= cap)
        assert total(capped([4, 4, 4], cap, [1, 1, 1], first_unit)) == best


@pytest.mark.parametrize(("cap", "kept"), [(32, [24, 8]), (23, [18, 4]), (17, [0, 12])])
def test_an_order_stays_in_packs_and_goes_whole_below_its_minimum(cap, kept):
    assert capped([24, 12], cap, [1, 1], [99, 20], pack_size=[6, 4], min_order=[15, 0]) == kept


def test_what_costs_nothing_is_kept_and_a_cap_may_be_spent_to_the_cent():
    assert capped([5, 5], 0.3, [0, 0.1], [1, 9]) == [5, 3]


def test_huge_orders_are_cut_in_strides_and_still_use_up_the_cap():
    kept = capped([10**7, 10**7], 10**7 + 1, [1, 1], [3 * 10**7, 2.6 * 10**7])
    assert sum(kept) == 10**7 + 1
    assert kept[0] == pytest.approx(7 * 10**6, abs=100)  # one stride from where the two are worth the same
