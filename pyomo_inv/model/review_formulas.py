"""The five measures under Poisson, negative binomial or gamma demand. docs/demand-models.md derives them.

At each review, every R, the least multiple of Q goes out that lifts the inventory position above r. With
backorders the position after a review is uniform between r and the top s = r + Q, so a mean over it is a difference
of two look-ups in the loss curves.

Under a forecast error, each measure is a mean over the unknown level of demand. The chance of a shortage is the share
of all orders that arrive to a backlog, so a high level, which brings more orders, counts for more in it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.demand.distribution import Losses
from pyomo_inv.model.demand.loss_curves import LossCurves
from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.model.measures import Measures
from pyomo_inv.support.arrays import Floats, Indices

# An order leaves the position below the top by its undershoot, whose distribution is taken as a staircase.
# These are the steps' edges, in mean undershoots. Where those are under a unit apart, the staircase is exact.
_STAIRCASE = np.array([0.2, 0.45, 0.8, 1.3, 2.0, 3.0, 4.5, 8.0])
# A backlog that outlasts an order less often than this is left out.
_NEGLIGIBLE_CHANCE = 1e-10
_NOT_ZERO = 1e-200
# A quantity that is no multiple of 1/n, for any of these n, moves the position as if in no steps at all.
_DIVISIONS_OF_A_UNIT = (*range(1, 13), 16, 20, 25, 50, 100)


class Backlog(NamedTuple):
    """What is still backordered just after an order has arrived."""

    chance: Floats  # if an order said nothing of the level of demand
    units: Floats
    chance_per_tilt: Floats  # what each unit of `ReviewFormulas.tilt` adds to that chance


class ReviewFormulas:
    """For items that have demand. Each method takes their rows, which may repeat, and a policy for each."""

    def __init__(self, curves: LossCurves, backorder_fraction: Floats) -> None:
        process, size = curves.process, len(curves.grain)
        self.curves, self.process, self.grain = curves, process, curves.grain
        self.lost_fraction = 1 - backorder_fraction
        self.lead_demand = process.rate * process.lead_time
        # The demand from a review until the middle of the period that it provides for.
        self.pipeline = self.lead_demand + process.rate * process.review / 2
        lead_variance = np.maximum(process.variance(process.lead_time), _NOT_ZERO)
        self._greatest_tilt = process.forecast_error**2 * self.lead_demand / lead_variance
        self.all_undershoot = curves.review_afresh(np.arange(size), np.zeros(size)).second
        # What is lost in this much of a cycle only makes the next order smaller. With no lead time that is all of R.
        self.made_up_for = process.review * (process.review / np.maximum(process.lead_time + process.review, _NOT_ZERO))

    def measures(self, rows: Indices, quantity: Floats, point: Floats) -> Measures:
        measured = self.without_lasting_backlog(rows, quantity, point)
        return with_lasting_backlog(measured, self.lasting_backlog(rows, quantity, point), self.tilt(rows, quantity))

    def without_lasting_backlog(self, rows: Indices, quantity: Floats, point: Floats) -> Measures:
        """The measures, less the small and costly part of peak stock and of 1 − F that `lasting_backlog` gives."""
        grain, top = self.grain[rows], point + quantity
        low, high = self.curves.at(rows, point), self.curves.at(rows, top)
        review = self.curves.review(rows, quantity)
        ordered = self.process.rate[rows] - review.first  # E min(X(R), Q), over R
        units_short = np.maximum(low.shortfall.second - high.shortfall.second, 0.0) / quantity
        # A lost sale leaves on the shelf a unit of the next order, which a backorder would have taken.
        kept = self.lost_fraction[rows] * units_short * (quantity / ordered - self.made_up_for[rows])

        net_stock = point + (quantity + grain) / 2 - self.pipeline[rows]
        backlog = (low.backlog.second - high.backlog.second) / quantity
        undershoot = (self.all_undershoot[rows] - review.second - quantity * review.first) / ordered
        shortages = one_step_up(low.shortfall, grain) - one_step_up(high.shortfall, grain)
        return Measures(
            orders=ordered / quantity,
            units_short=units_short,
            average_stock=np.maximum(net_stock + backlog + kept / 2, 0.0),
            peak_stock=top - undershoot - self.lead_demand[rows] + kept,
            stockout_chance=np.maximum(shortages, 0.0) / ordered,
        )

    def lasting_backlog(self, rows: Indices, quantity: Floats, point: Floats) -> Backlog:
        """The losses of X(L), averaged over the position just after an order. They fall as r or the top rises."""
        edges, masses = self._undershoot_staircase
        top, grain = point + quantity, self.grain[rows]
        at_top = self.curves.lead(rows, top)
        chance_at_top = one_step_up(at_top, grain)
        # E[(X − μ)·(X − y)⁺] at the next position up is 2·second + (y − μ)·`one_step_up`.
        mean = self.lead_demand[rows]
        tilted_at_top = 2 * at_top.second + (top - mean) * chance_at_top
        chance, units, per_tilt = np.zeros((3, len(rows)))
        live = np.arange(len(rows))
        for edge, mass in zip(edges[::-1], masses[::-1], strict=True):  # from the deepest undershoot up
            items = rows[live]
            position, weight = np.maximum(top[live] - edge[items], point[live]), mass[items]
            below = self.curves.lead(items, position)
            chance_below = one_step_up(below, grain[live])
            chance[live] += weight * (chance_below - chance_at_top[live])
            units[live] += weight * (below.second - at_top.second[live])
            per_tilt[live] += weight * (2 * below.second + (position - mean[live]) * chance_below - tilted_at_top[live])
            live = live[below.tail > _NEGLIGIBLE_CHANCE]
            if not len(live):
                break
        total = (masses[:, rows] * np.minimum(edges[:, rows], quantity)).sum(axis=0)
        return Backlog(*(np.maximum(values, 0.0) / total for values in (chance, units, per_tilt)))

    def tilt(self, rows: Indices, quantity: Floats) -> Floats:
        """After an order, each value x of X(L) is 1 + tilt·(x − μ) times as likely as at other times. It rises with Q.

        The mean level at an order is the ratio of the level-weighted orders to the plain ones. That is 1 if Q is so
        small that every review orders, and 1 + e² if orders follow demand. The tilt raises the mean of X(L) by that
        factor. For Poisson demand under continuous review this is exact. Otherwise it leaves out that a high level
        also deepens the undershoot, which moves F by up to 0.03.
        """
        if not (self.process.review.any() and self._greatest_tilt.any()):
            return self._greatest_tilt[rows]
        rate, level_variance = self.process.rate[rows], self.process.forecast_error[rows] ** 2
        ordered = rate - self.curves.review(rows, quantity).first
        weighted = rate * (1 + level_variance) - self.curves.level_weighted_review(rows, quantity).first
        share = (weighted / ordered - 1) / np.maximum(level_variance, _NOT_ZERO)
        return self._greatest_tilt[rows] * np.where(self.process.review[rows] > 0, np.clip(share, 0.0, 1.0), 1.0)

    def most_lasting_chance(self, rows: Indices, point: Floats) -> Floats:
        """A backlog cannot outlast an order more often than there is one at the position r, at the greatest tilt."""
        backlog = self.curves.at(rows, point).backlog
        excess = backlog.first + (point - self.lead_demand[rows]) * backlog.tail
        return backlog.tail + self._greatest_tilt[rows] * excess

    @cached_property
    def _undershoot_staircase(self) -> tuple[Floats, Floats]:
        """The edges of the steps of P(X(R) > j), and how far it drops at each: a row a step, a column an item."""
        steps, size = len(_STAIRCASE), len(self.grain)
        edges = _STAIRCASE[:, None] * (self.all_undershoot / self.process.rate + self.grain / 2)
        if self.process.distribution.COUNTS:
            number = np.arange(steps)[:, None]
            edges = np.maximum.accumulate(np.maximum(np.round(edges) - number, 1.0)) + number
        beyond = self.curves.review_afresh(np.tile(np.arange(size), steps), edges.ravel()).first.reshape(steps, size)
        beyond[-1] = 0.0  # the last step takes all that is left
        areas = -np.diff(beyond, axis=0, prepend=self.process.rate[None])
        heights = np.minimum.accumulate(np.maximum(areas, 0.0) / np.diff(edges, axis=0, prepend=0.0))
        return edges, -np.diff(heights, axis=0, append=0.0)


def with_lasting_backlog(measured: Measures, backlog: Backlog, tilt: Floats | float) -> Measures:
    return measured._replace(
        peak_stock=np.maximum(measured.peak_stock + backlog.units, 0.0),
        stockout_chance=np.minimum(measured.stockout_chance + backlog.chance + tilt * backlog.chance_per_tilt, 1.0),
    )


def one_step_up(losses: Losses, grain: Floats) -> Floats:
    """The first loss at the next position up."""
    return losses.first - grain * losses.tail


def grain_of(process: DemandProcess, *quantities: Floats) -> Floats:
    """The step in which the position moves, when orders are multiples of these quantities. It is 0 for a gamma."""
    grain = np.zeros(len(process.rate))
    unknown = np.arange(len(grain) if process.distribution.COUNTS else 0)
    for divisions in _DIVISIONS_OF_A_UNIT:
        steps = np.array([quantity[unknown] for quantity in quantities]) * divisions
        divides = (np.abs(steps - np.round(steps)) <= 1e-12 * steps).all(axis=0)
        grain[unknown[divides]] = 1 / divisions
        unknown = unknown[~divides]
    return grain


def measures_of_policy(
    process: DemandProcess, backorder_fraction: Floats, pack_size: Floats, quantity: Floats, point: Floats
) -> Measures:
    """The measures of any policy, whole or not, for items that have demand."""
    grain = grain_of(process, pack_size, quantity)
    # The position cannot fall to an r between two of its steps, so the step below is the true r.
    stepped = np.floor(point / np.where(grain > 0, grain, 1.0) + 1e-9) * grain
    point = np.where(grain > 0, stepped, point)
    formulas = ReviewFormulas(LossCurves(process, grain), backorder_fraction)
    return formulas.measures(np.arange(len(grain)), quantity, point)
