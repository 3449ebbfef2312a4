import pytest

from pyomo_inv import Limit
from pyomo_inv.report.wording import duration, limit_amount, limit_amounts
from pyomo_inv.support.phrases import ballpark, money, rate, units


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (rate, 0.97, "97%"),
        (rate, 0.96534, "96.5%"),
        (rate, 0.99981, "99.981%"),
        (rate, 1.0, "100%"),
        (rate, 0.0, "0%"),
        (units, 1200.0, "1,200"),
        (units, 0.1 + 0.2, "0.3"),
        (units, -0.0, "0"),
        (ballpark, 1992674.3, "1,990,000"),
        (money, 0.5, "0.50"),
        (money, 0.00347, "0.0035"),
        (duration, 56, "8 weeks"),
        (duration, 1e9, "over 10 years"),
    ],
)
def test_figures_are_rounded_as_a_person_would(form, value, text):
    assert form(value) == text


def test_bounds_that_lie_close_stay_apart():
    space = Limit("space", "peak_stock", 900)
    assert limit_amounts(space, [812.4, 899.983]) == ["812", "900"]
    assert limit_amounts(space, [899.75, 900.25]) == ["899.75", "900.25"]


def test_a_limits_use_is_rough_unless_its_bound_was_given_closely():
    assert limit_amount(Limit("cold room", "peak_stock", 900), 899.983) == "900"
    assert limit_amount(Limit("target", "fill_rate", 0.9653127), 0.9653127) == "96.5%"
    assert limit_amount(Limit("target", "fill_rate", 0.9725), 0.9725) == "97.25%"
