"""The suppliers that get no order today, and what each one's terms cost, in plain words."""

import numpy as np

from pyomo_inv.planning.lists import Columns
from pyomo_inv.planning.today import Today
from pyomo_inv.report.today_wording import Field, Topic, known_fields, when
from pyomo_inv.support.phrases import counted, units

_TERMS = {
    "fixed_cost": "fixed cost",
    "freight": "freight",
    "min_value": "minimum",
    "truck_space": "whole trucks",
    "order_days": "order days",
    "closed": "closures",
    "min_order": "least orders",
    "price_breaks": "price breaks",
}


def waiting_topic(today: Today) -> Topic | None:
    if today.waiting is None or not (size := len(today.waiting["supplier"])):
        return None
    headline = f"{counted(size, 'supplier')} {'gets' if size == 1 else 'get'} no order today"
    advice = "The next order is expected on this date if sales follow the forecast. A dash means not within a year."
    fields = {
        "supplier": Field("supplier"),
        "next_order": Field("next order", when),
        "lines_due": Field("lines due", units),
        "why": Field("why"),
    }
    return Topic("waiting", headline, advice, today.waiting, fields)


def terms_topic(costs: Columns | None) -> Topic | None:
    if costs is None or not len(costs["supplier"]):
        return None
    advice = (
        "Each figure is what the plan would save in a year without that one term, at the same price on service. "
        "It is the most that a better term is worth. Price breaks save money, so theirs is below zero."
    )
    fields = {"supplier": Field("supplier"), "interval_days": Field("ordered every", _days)}
    fields |= {"purchases": Field("purchases", _whole)} if np.any(costs["purchases"]) else {}
    fields |= {name: Field(heading, _whole) for name, heading in _TERMS.items()}
    return Topic("terms", "What each supplier's terms cost a year", advice, costs, known_fields(costs, fields))


def _days(days: float) -> str:
    return counted(round(days), "day") if days else "when due"


def _whole(money: float) -> str:
    return f"{money:z,.0f}"
