"""The warnings of a plan: about its promise, about what that assumes, and about single items."""

from collections.abc import Iterator, Mapping

import numpy as np

from pyomo_inv.data.events import Events
from pyomo_inv.data.history import MONTHS_IN, first_sales
from pyomo_inv.data.items import DEFAULT_MIN_SERVICE, Items
from pyomo_inv.model.item_checks import NO_DEMAND, without_demand
from pyomo_inv.model.solution import Solution
from pyomo_inv.planning.adjustments import Likeness, is_overridden
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.evidence import Evidence
from pyomo_inv.planning.shelf_life import outlasts_shelf_life
from pyomo_inv.planning.suppliers.volumes import terms_out_of_reach
from pyomo_inv.planning.today import Today
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import FILE, Diagnostic, Setting, warning
from pyomo_inv.support.phrases import first_few, percent

_NOTABLE_SHARE = 0.01  # of the demand, that a promise leaves out
_NOTABLE_EXCESS = 0.02  # of the expected service over its target
_NOTABLE_PRICE_RATIO = 1.15


def promise_warnings(catalogue: Catalogue, evidence: Evidence, is_held_back: bool) -> Iterator[Diagnostic]:
    """`is_held_back` says that the other limits left no room for the service that the plan should have aimed at."""
    if not evidence.tested:
        text = f"The promise is untested, because {evidence.why_untested}. It rests on the model alone."
        yield warning("promise-untested", text)
    elif evidence.untested_share >= _NOTABLE_SHARE:
        yield warning(
            "demand-untested",
            f"{percent(evidence.untested_share, 2)} of the demand has a forecast from you, which no past plan had. "
            "The promise holds for it only if that forecast is as good as ours.",
        )
    for name in (name for name in catalogue.rivals.given if name != evidence.forecaster):
        why = "it was not clearly cheaper in the replay" if name in evidence.rivals else "it could not be compared"
        fix = Setting("use_forecast", name) + " uses it all the same."
        yield warning("own-forecast-not-used", f"The plan does not use the forecast {name!r}, as {why}. " + fix)
    cause = (
        "the other limits or shelf lives leave no room for it"
        if is_held_back
        else "past plans that aimed still higher fell short of it"
    )
    for promise, target in zip(evidence.promises, catalogue.targets.values(), strict=True):
        if promise.is_out_of_reach or (is_held_back and promise.expected < target):
            yield warning(
                "target-out-of-reach",
                f"The target {promise.name!r} of {percent(target)} cannot be promised: {cause}. "
                f"Expect about {percent(promise.expected, 3)}.",
            )
    items = catalogue.items
    has_own_floors = items.min_fill_rate.any() or items.min_service.max() > DEFAULT_MIN_SERVICE
    limits_shortages = any(limit.measure == "units_short" for limit in catalogue.limits.values())
    shortages_count = items.shortage_cost.any() or limits_shortages
    if not (catalogue.targets or shortages_count or has_own_floors):
        fix = "Give " + Setting("fill_rate") + ", or a shortage cost."
        yield warning("no-service-asked", "Nothing asks for service, so each item gets only its min_service. " + fix)
    if len(catalogue.targets) == 1 and not shortages_count and items.min_service.any():
        (target,), expected = catalogue.targets.values(), evidence.promises[0].expected
        if expected > target + _NOTABLE_EXCESS:
            fix = Setting("values", {"min_service": 0}) + " may cost less."
            yield warning(
                "floors-exceed-target",
                f"The plan gives {percent(expected, 3)} where {percent(target)} was asked for, because no item may go "
                "below its min_service or a reorder point of 0. " + fix,
                column="min_service",
            )
    if evidence.new_item_share >= _NOTABLE_SHARE:
        yield warning(
            "new-items-left-out",
            f"In the replay, {percent(evidence.new_item_share, 2)} of all demand was for items too new to have stock. "
            "The promise leaves such demand out. To stock an item before it sells, name an item that it is like.",
        )


def event_warnings(catalogue: Catalogue) -> Iterator[Diagnostic]:
    history, events = catalogue.history, catalogue.history.events
    if events is None:
        return
    now, cover = history.periods, catalogue.cover + history.delay
    past, coming = events.promoted[:, :now], events.promoted[:, now:]
    last_year = past[:, -round(history.periods_a_year) :] > 0
    is_one_due = last_year.any(axis=0).mean() * cover.max() >= 1  # within the time that an order covers
    if is_one_due and not coming.any():
        text = f"{percent(last_year.mean(), 2)} of the last year's {history.period_name}s had a promotion, but none is "
        text += "listed as coming, so the plan stocks for none. List them in "
        otherwise = ", or plan for their average by ignoring the past ones."
        yield warning("no-coming-events", text + Setting("events", FILE) + otherwise)

    has_sold = np.arange(now) >= first_sales(history)[:, None]
    seen = np.unique(events.kind[:, :now][(past > 0) & has_sold])
    if_closed = " If nothing is sold in that time, write the kind as 'closed'."
    if coming.any() and not len(seen):
        text = "No past promotion shows what the coming ones will do, so only a change of price can move the forecast. "
        fix = "List past promotions too, or give the items a forecast_override."
        yield warning("lift-unknown", text + fix + if_closed)
    elif len(unseen := np.setdiff1d(events.kind[:, now:][coming > 0], seen)):
        kinds = first_few([repr(events.kinds[kind]) for kind in unseen])
        text = f"No past event is of the kind {kinds}, so it gets the lift of any promotion."
        yield warning("kind-unseen", text + if_closed)

    if (is_unseen := _has_an_unseen_price(events, now)).any():
        text = f"A coming price of {first_few(history.items[is_unseen])} is a deeper cut than any before, or far above "
        fix = "Check it, and give a forecast_override if you know better."
        yield warning("price-unseen", text + "the item's own. Its effect is little more than a guess. " + fix)
    if history.period in MONTHS_IN and (coming % 1 > 0).any():
        text = f"The sales are by the {history.period}, so a promotion's lift is spread over its whole "
        yield warning("events-spread", text + f"{history.period}. Weekly or daily sales would place it on its days.")


def _has_an_unseen_price(events: Events, now: int) -> Mask:
    """Prices count as shares of an item's highest past one, so that one item's cuts tell of another's."""
    paid = np.where((events.promoted > 0) & ~np.isnan(events.offer_price), events.offer_price, events.price)
    shares = paid / np.fmax.reduce(np.fmax(paid, events.price)[:, :now], axis=1, keepdims=True)
    deepest = np.fmin.reduce(shares[:, :now], axis=None, initial=1.0)
    coming = shares[:, now:]
    return ((coming * _NOTABLE_PRICE_RATIO < deepest) | (coming > _NOTABLE_PRICE_RATIO)).any(axis=1)


def solver_warnings(solution: Solution, items: Items) -> Iterator[Diagnostic]:
    """The solver sees no demand for an item that is not to be bought, though that item may sell well."""
    names = solution.instance.items
    yield from (found for found in solution.diagnostics if found.code != NO_DEMAND)
    if (is_idle := ~solution.instance.stocked & ~items.discontinued).any():
        yield without_demand(is_idle).diagnostic(names)
    if items.discontinued.any():
        yield warning(
            "not-bought",
            f"Nothing is ordered of {first_few(names[items.discontinued])}: each is marked as discontinued, replaced, "
            "a kit or otherwise not to be bought, and service targets do not count it.",
        )


def outlier_warnings(names: Cells, too_high: Mapping[str, Mask], too_low: Mapping[str, Mask]) -> Iterator[Diagnostic]:
    """Each has the items that are far from their sales, by the reason."""
    for reason, marked in too_high.items():
        yield warning(
            "far-beyond-sales",
            f"The forecast or the reorder point of {first_few(names[marked])} is far beyond the most that ever sold "
            f"in a lead time and a review. That comes from {reason}. Check each before you order.",
        )
    for reason, marked in too_low.items():
        yield warning(
            "far-below-sales",
            f"The forecast of {first_few(names[marked])} is far below the recent sales. That comes from {reason}. "
            "Check its unit, and the time that it is for.",
        )


def adjustment_warnings(catalogue: Catalogue, likeness: Likeness, solution: Solution) -> Iterator[Diagnostic]:
    """Overrides and likenesses that do not do what their author may think."""
    names, is_bought, has_override = catalogue.history.items, ~catalogue.items.discontinued, is_overridden(catalogue)
    if (is_idle := has_override & ~is_bought & (catalogue.items.forecast_override > 0)).any():
        text = f"The forecast_override of {first_few(names[is_idle])} buys nothing, since the item is not bought. "
        yield warning("override-not-passed-on", text + "A successor or a component needs its own, for all its demand.")
    is_alike, fix = (likeness.share > 0) & is_bought & ~has_override, "Name another, or give a forecast_override."
    if (is_pooled := is_alike & likeness.is_by_successor).any():
        text = f"The item that {first_few(names[is_pooled])} is like has been replaced. So the forecast is that of the "
        yield warning("like-a-replaced-item", text + "successor, which adds up the sales of both. " + fix)
    if (is_unstocked := is_alike & ~solution.instance.stocked).any():
        text = f"The item that {first_few(names[is_unstocked])} is like has no demand, so none is stocked. "
        yield warning("like-an-idle-item", text + fix)


def item_warnings(catalogue: Catalogue, solution: Solution) -> Iterator[Diagnostic]:
    names = catalogue.history.items
    part = catalogue.history.part_period
    if part and (is_new := (part.sales > 0) & ~solution.instance.stocked & ~catalogue.items.discontinued).any():
        yield warning(
            "first-sales-in-part-period",
            f"{first_few(names[is_new])} sold after the last whole {catalogue.history.period_name}, but no demand is "
            "expected yet. To stock an item now, give it a forecast_override.",
        )
    if (had_gaps := catalogue.history.flags["likely stock-out"] & solution.instance.stocked).any():
        yield warning(
            "likely-stock-out",
            f"A likely stock-out for {first_few(names[had_gaps])}: the forecast leaves out a long run without sales, "
            "unless you give " + Setting("keep_zeros", True) + " or " + Setting("in_stock") + ".",
        )
    if (is_silent := catalogue.history.flags["stopped"] & solution.instance.stocked & ~is_overridden(catalogue)).any():
        yield warning(
            "lately-silent",
            f"The sales of {first_few(names[is_silent])} have stopped, though not for long enough to stop buying. "
            "Mark what is gone as discontinued. For what is out of stock, give " + Setting("in_stock") + ".",
        )
    if (spoils := outlasts_shelf_life(catalogue.items, solution.instance.demand)).any():
        yield warning(
            "order-outlasts-shelf-life",
            f"Even the least order of {first_few(names[spoils])} is more than sells in its shelf life. "
            "Buy it in smaller packs, or mark it as discontinued.",
        )


def term_warnings(catalogue: Catalogue, demand: Floats) -> Iterator[Diagnostic]:
    if (purchasing := catalogue.purchasing) is None:
        return
    for term, is_out_of_reach in terms_out_of_reach(purchasing, catalogue.items, demand).items():
        if is_out_of_reach.any():
            yield warning(
                "term-out-of-reach",
                f"The {term} of {first_few(purchasing.suppliers.name[is_out_of_reach])} is more than sells in a year, "
                "or before one of its items expires. Its orders will be held, or filled with goods that pile up. The "
                "plan's costs leave that out, and backtest shows it. Ask for a lower one, or buy elsewhere.",
            )


def order_warnings(today: Today) -> Iterator[Diagnostic]:
    if len(names := today.alerts.get("held", {}).get("item", ())):
        yield warning(
            "put-to-buyer",
            f"{first_few(names)} should be ordered, but a minimum or a truck would buy too much, so they are left off "
            "the list. Ask the supplier for less, or decide to take that much.",
        )
