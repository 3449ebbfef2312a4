"""Negative quantities: returns, which come off their own period, and reversals, which cancel an earlier sale."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_inv.support.arrays import Floats, Indices, Mask


class Lines(NamedTuple):
    """Sales or returns, with one entry each. The quantities are above zero."""

    item: Indices
    period: Indices
    quantity: Floats

    def only(self, chosen: Mask | Indices) -> "Lines":
        return Lines(self.item[chosen], self.period[chosen], self.quantity[chosen])

    def totals(self, shape: tuple[int, int]) -> Any:
        """A sparse matrix with a row an item and a column a period."""
        return sparse.csr_array((self.quantity, (self.item, self.period)), shape=shape)


class Reversals(NamedTuple):
    """Sales that were cancelled in a later period than their own."""

    sales: Lines
    cancelled_in: Indices

    def as_of(self, net_sales: Any, periods: int) -> tuple[Any, "Reversals"]:
        """The net sales of the first periods as they stood at their end, and the reversals that were known then."""
        known = self.cancelled_in < periods
        not_yet_cancelled = self.sales.only(~known & (self.sales.period < periods))
        past = net_sales[:, :periods]
        return past + not_yet_cancelled.totals(past.shape), Reversals(self.sales.only(known), self.cancelled_in[known])

    def counted_from(self, first: int) -> "Reversals":
        """Those of the sales from this period on, which becomes period 0."""
        kept = self.sales.period >= first
        sales = self.sales.only(kept)
        return Reversals(sales._replace(period=sales.period - first), self.cancelled_in[kept] - first)

    def renumbered(self, new_row: Indices) -> "Reversals":
        """With each item at its new row. One whose new row is −1 is left out."""
        sales = self.sales._replace(item=new_row[self.sales.item])
        return Reversals(sales.only(sales.item >= 0), self.cancelled_in[sales.item >= 0])


NO_REVERSALS = Reversals(Lines(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)), np.empty(0, np.intp))


def net_of_returns(sold: Lines, returned: Lines, shape: tuple[int, int]) -> tuple[Any, Reversals]:
    """The sales less the returns, down to zero.

    A return that is more than its own period sold cannot belong to that period. It cancels the latest earlier sale
    of just its size, or else comes off the latest period that it would undo the greater part of.
    """
    gross = sold.totals(shape)
    if not len(returned.item):
        return gross, NO_REVERSALS
    too_large = np.flatnonzero(returned.quantity > gross[returned.item, returned.period])
    origin = returned.period.copy()
    origin[too_large] = _origins(returned.only(too_large), sold, gross)
    net = gross - returned._replace(period=origin).totals(shape)
    # What is left of 0.1 + 0.2 − 0.3 is no sale.
    net = net.multiply(net > 1e-12 * gross).maximum(0).tocsr()
    moved = origin != returned.period
    return net, Reversals(returned._replace(period=origin).only(moved), returned.period[moved])


def _origins(returned: Lines, sold: Lines, gross: Any) -> Indices:
    """The period of the sale that each return cancels, or its own period if there is none."""
    sold = sold.only(np.isin(sold.item, returned.item))
    sold = sold.only(np.lexsort((sold.period, sold.item)))
    first_line = np.searchsorted(sold.item, np.arange(gross.shape[0] + 1))
    origins = returned.period.copy()
    current_item = -1
    for at in np.lexsort((returned.period, returned.item)):
        item, period, quantity = (part[at] for part in returned)
        if item != current_item:
            current_item, lines = item, slice(first_line[item], first_line[item + 1])
            periods, quantities = sold.period[lines], sold.quantity[lines]
            left = np.bincount(periods, quantities, gross.shape[1])  # by period, and not yet cancelled
        possible = (periods < period) & (left[periods] >= quantity)
        matches = periods[possible & (quantities == quantity)]
        if not len(matches):
            matches = periods[possible & (left[periods] < 2 * quantity)]
        if len(matches):
            origins[at] = matches[-1]
            left[matches[-1]] -= quantity
    return origins
