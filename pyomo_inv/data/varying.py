"""Attributes that change from sale to sale, such as a price. They are kept by period, so the past can be cut out."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.tables.cells import parse


class Varying(NamedTuple):
    """The values that one attribute had, with an entry a sale, in order of item and then of value."""

    statistic: str  # what makes one value of an item's many: "median", "mean" or "deviation"
    item: Indices
    period: Indices
    value: Floats

    @staticmethod
    def of(statistic: str, item: Indices, period: Indices, value: Floats) -> "Varying":
        """From entries in any order. Those without a number are left out."""
        order = np.lexsort((value, item))
        return Varying(statistic, item, period, value).only(order[~np.isnan(value[order])])

    def only(self, chosen: Mask | Indices) -> "Varying":
        return Varying(self.statistic, self.item[chosen], self.period[chosen], self.value[chosen])

    def between(self, first: int, end: int) -> "Varying":
        """What was known at `end`, with `first` as period 0. A value from before that still counts."""
        known = self.only(self.period < end)
        return known._replace(period=known.period - first)

    def renumbered(self, new_row: Indices) -> "Varying":
        """With each item at its new row. One whose new row is −1 is left out."""
        kept = self._replace(item=new_row[self.item]).only(new_row[self.item] >= 0)
        return kept.only(np.argsort(kept.item, kind="stable"))

    def summary(self, items: int) -> Floats:
        """One value an item, and NaN for an item that has none."""
        counts = np.bincount(self.item, minlength=items)
        summary, has_any = np.full(items, np.nan), counts > 0
        starts, counts = (np.cumsum(counts) - counts)[has_any], counts[has_any]
        if self.statistic == "median":
            summary[has_any] = (self.value[starts + (counts - 1) // 2] + self.value[starts + counts // 2]) / 2
            return summary
        summary[has_any] = np.add.reduceat(self.value, starts) / counts
        if self.statistic == "deviation":
            summary[has_any] = np.sqrt(np.add.reduceat((self.value - summary[self.item]) ** 2, starts) / counts)
        return summary

    def scaled_to(self, cells: Cells) -> "Varying":
        """In the units of these cells, which are a multiple of the summary: a lead time in days, or a holding cost."""
        summary = self.summary(len(cells))
        factors = np.divide(parse(cells)[0], summary, out=np.ones(len(cells)), where=summary > 0)
        scaled = self._replace(value=self.value * factors[self.item])
        return scaled.only(scaled.value >= 0)  # a faulty cell must stay as it is, to be reported

    def in_place_of(self, cells: Cells) -> Cells:
        """The cells, with the summary for each item that has one."""
        summary = self.summary(len(cells))
        updated = cells.astype(float if cells.dtype.kind in "fiu" else object)
        updated[~np.isnan(summary)] = summary[~np.isnan(summary)]
        return updated
