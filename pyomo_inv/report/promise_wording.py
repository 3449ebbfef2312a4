"""A promise in plain words, for the terminal and the page: what it counts, what it assumes and how it was tested."""

from pyomo_inv.planning.evidence import Assumptions, Evidence
from pyomo_inv.planning.terms import PROJECTED
from pyomo_inv.support.phrases import amount, percent


def assumptions(assumes: Assumptions) -> str:
    """It completes "The promise assumes that"."""
    often = "as soon as an item is due" if assumes.review_days == 0 else _every(assumes.review_days)
    rule = "as the plan's purchase list says" if assumes.order_rule == PROJECTED else "by r and Q alone"
    text = f"you order {often}, {rule}, and plan again at least {_every(assumes.replan_days)}."
    if assumes.heeds_order_days:
        text += " Each supplier's list must be made on one of its order days."
    if assumes.notice_days is not None:
        text += f" Each promotion and change of price must be listed {amount(assumes.notice_days)} days ahead."
    return text


def choice_of_forecast(evidence: Evidence) -> str:
    text = f"It uses the {evidence.forecaster} forecast."
    if evidence.rivals:
        text += f" The {' or the '.join(evidence.rivals)} forecast did not clearly beat it."
    return text


def untested_demand(evidence: Evidence) -> str:
    """It is "" if there is none, or if the whole promise is called untested."""
    if not (evidence.tested and evidence.untested_share):
        return ""
    return f"{percent(evidence.untested_share, 2)} of the demand has a forecast from you, which is untested."


def _every(days: float) -> str:
    return "every day" if days == 1 else f"every {amount(days, 2)} days"
