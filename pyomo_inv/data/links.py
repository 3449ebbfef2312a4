"""Items whose demand belongs to others: a replaced item's to its successor, and a kit's to its components."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_inv.data.history import History, first_sales, last_sales
from pyomo_inv.data.items import Finder, item_details, named_in
from pyomo_inv.data.returns import Lines, Reversals
from pyomo_inv.data.stock import Stock
from pyomo_inv.support.arrays import Cells, Indices, Mask
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import JOINED_ITEMS, InputError
from pyomo_inv.support.phrases import first_few, units
from pyomo_inv.tables.cells import as_objects, parse

# For each item that has any, how many of which others one of it stands for. An item is its position in the history.
Parts = Mapping[int, Mapping[int, float]]

_NEEDED = {"order_cost", "holding_cost", "unit_cost", "unit_space", "lead_time_days"}


class Link(NamedTuple):
    giver: int
    taker: int
    quantity: float


def successors(history: History) -> dict[int, int]:
    """The position of each replaced item's successor, or −1 for one that the history lacks."""
    finder = Finder(history)
    return {row: finder.beside(row, name) for row, name in named_in(history, "replaced_by").items()}


def heirs(history: History) -> Indices:
    """For each item, the last in its line of successors, which may be itself."""
    heir = np.arange(len(history.items))
    replaced = {row: {successor: 1.0} for row, successor in successors(history).items() if successor >= 0}
    for link in resolved(replaced, history.items):
        heir[link.giver] = link.taker
    return heir


def with_demand_passed_on(history: History, kits: Parts, notes: Notes) -> History:
    """The history in which each item has all the sales that it must serve from now on, and kits are not bought."""
    replaced = successors(history)
    if strangers := [row for row, successor in replaced.items() if successor < 0]:
        names = named_in(history, "replaced_by")
        pairs = first_few([f"{names[row]} (for {history.items[row]})" for row in strangers])
        text = f"No item is named {pairs}, so nothing takes over those sales. Add each successor to the item sheet."
        notes.warn("successor-unknown", text, column="replaced_by")
    replaced = {row: successor for row, successor in replaced.items() if successor >= 0}
    links = list(resolved({**kits, **{row: {to: 1.0} for row, to in replaced.items()}}, history.items))
    if not links:
        return history
    if replaced:
        pairs = first_few([f"{history.items[to]} from {history.items[row]}" for row, to in replaced.items()])
        notes.note("sales-taken-over", f"A successor takes over the sales and the stock: {pairs}.")
    attributes = _with_blanks_filled(history.attributes, links)
    if kits:
        attributes["made_from"] = _recipes(kits, history.items)
    return replace(_pooled(history, links), attributes=attributes)


def resolved(parts: Parts, names: Sequence[str] | Cells) -> Iterator[Link]:
    """Each item's links to those at the ends of its chains, where a kit is within a kit or a successor is replaced."""
    ends: dict[int, dict[int, float]] = {}
    for giver in in_order_of_need(parts, names, "successors or kits"):
        ends[giver] = {} if giver in parts else {giver: 1.0}
        for part, quantity in parts.get(giver, {}).items():
            for taker, each in ends[part].items():
                ends[giver][taker] = ends[giver].get(taker, 0.0) + quantity * each
    return (Link(giver, taker, quantity) for giver in parts for taker, quantity in ends[giver].items())


def in_order_of_need(needs: Mapping[int, Any], names: Sequence[str] | Cells, what: str) -> list[int]:
    """The items, each after those that it needs. A circle is refused."""
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " → ".join(names[row] for row in reversed(error.args[1]))
        text = f"There is a circle of {what}: {circle}. Take out the link that is wrong."
        raise InputError(text, source=JOINED_ITEMS, code="circle-of-items") from None


def with_stock_passed_on(stock: Stock, history: History, notes: Notes) -> Stock:
    """A successor counts its predecessors' stock and open orders as its own, so that those are used up first."""
    heir = heirs(history)
    if (is_handed_over := (heir != np.arange(len(heir))) & (stock.position != 0)).any():
        rows = np.flatnonzero(is_handed_over)
        lots = [f"{units(stock.position[row])} of {history.items[row]} as {history.items[heir[row]]}" for row in rows]
        notes.warn("stock-taken-over", f"The stock and the open orders count {first_few(lots)}. Sell those first.")
    on_hand = np.bincount(heir, stock.on_hand, len(heir)).astype(float)

    # Some systems show a kit's stock as what its components would make, which must not count twice.
    is_a_kit = item_details(history, ["made_from"]).get("made_from", np.zeros(len(heir), bool))
    if (is_stocked := is_a_kit & (on_hand != 0)).any():
        text = f"The stock of the kits {first_few(history.items[is_stocked])} does not count. "
        notes.warn("kit-stock-left-out", text + "If they are packed already, add their contents to the components'.")
    orders = stock.open_orders
    return stock._replace(on_hand=on_hand * ~is_a_kit, open_orders=orders._replace(item=heir[orders.item]))


def _pooled(history: History, links: Sequence[Link]) -> History:
    givers, takers, quantities = map(np.array, zip(*links, strict=True))
    size = len(history.items)
    keepers = np.setdiff1d(np.arange(size), givers)
    entries = np.append(quantities, np.ones(len(keepers))), (np.append(takers, keepers), np.append(givers, keepers))
    shares, part = sparse.csr_array(entries, shape=(size, size)), history.part_period
    sales = shares @ history.sales
    return replace(
        history,
        sales=sales,
        in_stock=None if history.in_stock is None else _in_stock(history, shares),
        launched=None if history.launched is None else _launched(history.launched, givers, takers),
        reversals=_reversals(history.reversals, shares),
        part_period=part and part._replace(sales=shares @ part.sales),
        events=history.events and history.events.passed_on(givers, takers),
    )


def _in_stock(history: History, shares: Any) -> Mask:
    """An item was out of stock when all those were that then sold in its name. If none did, its own record holds."""
    periods = np.arange(history.periods)
    is_selling = (periods >= first_sales(history)[:, None]) & (periods <= last_sales(history)[:, None])
    return np.where(shares @ is_selling > 0, shares @ (is_selling & history.in_stock) > 0, history.in_stock)


def _launched(launched: Indices, givers: Indices, takers: Indices) -> Indices:
    earliest = launched.copy()
    np.minimum.at(earliest, takers, launched[givers])
    return earliest


def _reversals(reversals: Reversals, shares: Any) -> Reversals:
    passed = shares[:, reversals.sales.item].tocoo()
    sales = reversals.sales.only(passed.col)
    lines = Lines(passed.row.astype(np.intp), sales.period, sales.quantity * passed.data)
    return Reversals(lines, reversals.cancelled_in[passed.col])


def _with_blanks_filled(attributes: Mapping[str, Cells], links: Sequence[Link]) -> dict[str, Cells]:
    """What is never bought needs no cost and no lead time, but the model's checks ask for them."""
    filled = dict(attributes)
    givers, takers, _ = map(np.array, zip(*links, strict=True))
    for name in attributes.keys() & _NEEDED:
        if (is_blank := parse(attributes[name][givers])[1]).any():
            filled[name] = as_objects(attributes[name])
            filled[name][givers[is_blank]] = filled[name][takers[is_blank]]
    return filled


def _recipes(kits: Parts, names: Cells) -> Cells:
    recipes = np.full(len(names), "", object)
    for kit, parts in kits.items():
        recipes[kit] = "; ".join(f"{units(quantity)} x {names[part]}" for part, quantity in parts.items())
    return recipes
