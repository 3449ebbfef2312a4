"""Lower bounds on the review formulas over boxes of pairs. Each method mirrors a line of those formulas.

The margin shrinks with the square of the box's size, where that of plain intervals shrinks with the size itself. See
J. Stolfi and L. H. de Figueiredo, "Self-validated numerical methods and applications" (1997).

They rest on four facts. Every second loss is convex. So is every first loss but the shortfall's, whose rate of fall
has one peak. A mean over the positions of a falling curve falls with r and with the top. So does a lasting backlog
at a fixed tilt, and the tilt, which only raises its chance, is least at the smallest Q.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.model.demand.distribution import Losses
from pyomo_inv.model.review_formulas import Backlog, ReviewFormulas, one_step_up
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.parallel import once

_NOT_ZERO = 1e-200

Ends = tuple[Floats, Floats]
LossesAtEnds = tuple[Losses, Losses]


@dataclass(slots=True)
class Enclosure:
    """The function is within `margin` of centre + by_point·u + by_quantity·w, as u and w run from −1 to 1.

    Each field is an array with an entry a box, or one number for all.
    """

    centre: Any
    by_point: Any = 0.0
    by_quantity: Any = 0.0
    margin: Any = 0.0

    @property
    def reach(self) -> Floats:
        """How far the plane strays from its centre."""
        return np.abs(self.by_point) + np.abs(self.by_quantity)

    @property
    def least(self) -> Floats:
        return self.centre - self.margin - self.reach

    def __add__(self, other: "Enclosure") -> "Enclosure":
        return Enclosure(
            self.centre + other.centre,
            self.by_point + other.by_point,
            self.by_quantity + other.by_quantity,
            self.margin + other.margin,
        )

    def __sub__(self, other: "Enclosure") -> "Enclosure":
        return Enclosure(
            self.centre - other.centre,
            self.by_point - other.by_point,
            self.by_quantity - other.by_quantity,
            self.margin + other.margin,
        )

    def __mul__(self, other: "Enclosure") -> "Enclosure":
        own_range, other_range = self.reach + self.margin, other.reach + other.margin
        return Enclosure(
            self.centre * other.centre,
            self.centre * other.by_point + other.centre * self.by_point,
            self.centre * other.by_quantity + other.centre * self.by_quantity,
            np.abs(self.centre) * other.margin + np.abs(other.centre) * self.margin + own_range * other_range,
        )

    def plus(self, amount: Floats | float) -> "Enclosure":
        return Enclosure(self.centre + amount, self.by_point, self.by_quantity, self.margin)

    def times(self, factor: Floats | float) -> "Enclosure":
        """For a factor of 0 or more."""
        return Enclosure(self.centre * factor, self.by_point * factor, self.by_quantity * factor, self.margin * factor)

    def reciprocal(self, low: Floats, high: Floats) -> "Enclosure":
        """Of a function that is known to lie between `low` and `high`, above 0."""
        steepness = 1 / (low * high)
        # The chord lies above 1/x, and furthest from it at the geometric mean.
        sag = (1 / np.sqrt(low) - 1 / np.sqrt(high)) ** 2
        return Enclosure(1 / low + 1 / high - sag / 2, margin=sag / 2) - self.times(steepness)


class Floor(NamedTuple):
    """Two bounds on a measure. The plane is the better in a small box, and the level in a large one."""

    plane: Enclosure
    level: Floats


class ReviewBounds:
    """For boxes that are given by the ends of their Q and of their r."""

    def __init__(self, formulas: ReviewFormulas, rows: Indices, quantities: Ends, points: Ends) -> None:
        self._formulas, self._rows, self._grain = formulas, rows, formulas.grain[rows]
        self._quantities, self._points = quantities, points
        self._tops = points[0] + quantities[0], points[1] + quantities[1]
        self._point = Enclosure((points[0] + points[1]) / 2, by_point=(points[1] - points[0]) / 2)
        self._quantity = Enclosure((quantities[0] + quantities[1]) / 2, by_quantity=(quantities[1] - quantities[0]) / 2)
        self._top = self._point + self._quantity
        self._per_quantity = self._quantity.reciprocal(*quantities)
        self._mean_position = self._point + self._quantity.plus(self._grain).times(0.5)

        curves = formulas.curves
        self._shortfall, self._backlog = zip(*(curves.at(rows, point) for point in points), strict=True)
        self._top_shortfall, self._top_backlog = zip(*(curves.at(rows, top) for top in self._tops), strict=True)
        self._review = curves.review(rows, quantities[0]), curves.review(rows, quantities[1])
        rate = formulas.process.rate[rows]
        self._unordered = _first_loss(self._quantity, self._review)
        self._ordered = Enclosure(rate) - self._unordered
        self._ordered_ends = rate - self._review[0].first, rate - self._review[1].first

    def orders(self) -> Floor:
        return _floor(self._ordered * self._per_quantity, self._ordered_ends[1] / self._quantities[1])

    def units_short(self) -> Floor:
        return self._units_short

    def average_stock(self) -> Floor:
        pipeline = self._formulas.pipeline[self._rows]
        net_stock = self._mean_position.plus(-pipeline)
        backlog = self._mean_over_positions(self._backlog, self._top_backlog)
        most_backlog = (self._backlog[0].second - self._top_backlog[0].second) / self._quantities[0]
        on_hand = _floor(net_stock + backlog.plane, net_stock.least + most_backlog)
        return Floor(on_hand.plane + self._kept.plane.times(0.5), on_hand.level + self._kept.level / 2)

    def peak_stock(self) -> Floor:
        all_undershoot, least = self._formulas.all_undershoot[self._rows], self._review[0]
        beyond = self._second_loss(self._quantity, self._review) + self._quantity * self._unordered
        undershoot = (Enclosure(all_undershoot) - beyond) * self._per_ordered
        least_undershoot = (all_undershoot - least.second - self._quantities[0] * least.first) / self._ordered_ends[0]
        # The position after an order is this far above r. It rises with Q, at least half as fast.
        lift = _floor(self._quantity - undershoot, self._quantities[0] - least_undershoot)
        net_stock = self._point.plus(-self._formulas.lead_demand[self._rows])

        chance, units, _ = self._least_lasting_backlog
        by_point = chance * self._point.by_point
        by_quantity = self._formulas.curves.lead(self._rows, self._tops[1]).tail * self._quantity.by_quantity / 2
        lasting = Enclosure(units + by_point + by_quantity, -by_point, -by_quantity)
        on_hand = _floor(net_stock + lift.plane + lasting, np.maximum(net_stock.least + lift.level + units, 0.0))
        return Floor(on_hand.plane + self._kept.plane, on_hand.level + self._kept.level)

    def stockout_chance(self) -> Floor:
        at_point, at_top = self._one_step_up(self._shortfall), self._one_step_up(self._top_shortfall)
        shortages = _falling(self._point, at_point, _tails(self._shortfall))
        shortages -= _falling(self._top, at_top, _tails(self._top_shortfall))
        least_density = np.minimum(self._shortfall[0].tail, self._top_shortfall[1].tail)
        level = np.maximum(
            (at_point[1] - at_top[0]) / self._ordered_ends[1],
            least_density * self._quantities[0] / self._ordered_ends[0],
        )
        backlog, least_tilt = self._least_lasting_backlog, self._formulas.tilt(self._rows, self._quantities[0])
        lasting = backlog.chance + least_tilt * backlog.chance_per_tilt
        plane, level = (shortages * self._per_ordered).plus(lasting), np.minimum(level + lasting, 1.0)
        # The formula is cut off at 1, which a plane that passes 1 does not allow for.
        return _floor(_either(plane.centre - plane.margin + plane.reach <= 1, plane, Enclosure(level)), level)

    @once
    def _units_short(self) -> Floor:
        return self._mean_over_positions(self._shortfall, self._top_shortfall)

    @once
    def _per_ordered(self) -> Enclosure:
        return self._ordered.reciprocal(*self._ordered_ends)

    @once
    def _least_lasting_backlog(self) -> Backlog:
        return self._formulas.lasting_backlog(self._rows, self._quantities[1], self._points[1])

    @once
    def _kept(self) -> Floor:
        lost = self._formulas.lost_fraction[self._rows]
        if not lost.any():
            return Floor(Enclosure(0.0), lost)
        made_up_for = self._formulas.made_up_for[self._rows]
        cycle = (self._quantity * self._per_ordered).plus(-made_up_for)
        shortest = np.maximum(self._quantities[0] / self._ordered_ends[0] - made_up_for, 0.0)
        # The product of two undersides is an underside only if one of them is nowhere negative.
        cycle = _either(cycle.least > 0, cycle, Enclosure(shortest))
        return _floor((self._units_short.plane * cycle).times(lost), lost * self._units_short.level * shortest)

    def _mean_over_positions(self, at_point: LossesAtEnds, at_top: LossesAtEnds) -> Floor:
        """Of a first loss. Where Q is small the second losses nearly cancel, and a line under the curve is better."""
        by_sums = (self._second_loss(self._point, at_point) - self._second_loss(self._top, at_top)) * self._per_quantity
        least_fall = np.minimum(at_point[0].tail, at_top[1].tail)
        by_line = (Enclosure(self._tops[1]) - self._mean_position).times(least_fall).plus(at_top[1].first)
        return _floor(_highest(by_sums, by_line), (at_point[1].second - at_top[1].second) / self._quantities[1])

    def _one_step_up(self, ends: LossesAtEnds) -> Ends:
        return one_step_up(ends[0], self._grain), one_step_up(ends[1], self._grain)

    def _second_loss(self, argument: Enclosure, ends: LossesAtEnds) -> Enclosure:
        return _convex(argument, (ends[0].second, ends[1].second), (one_step_up(ends[0], self._grain), ends[1].first))


def _convex(argument: Enclosure, values: tuple[Floats, Floats], falls: tuple[Floats, Floats]) -> Enclosure:
    """A falling convex function of an exact argument, from its values and rates of fall at the argument's two ends.

    It lies below its chord and above both tangents.
    """
    width = 2 * argument.reach
    fall = (values[0] - values[1]) / np.maximum(width, _NOT_ZERO)
    steeper, gentler = np.maximum(falls[0] - fall, 0.0), np.maximum(fall - falls[1], 0.0)
    sag = width * steeper * gentler / np.maximum(steeper + gentler, _NOT_ZERO)
    return _line(argument, (values[0] + values[1] - sag) / 2, fall, sag / 2)


def _falling(argument: Enclosure, values: tuple[Floats, Floats], falls: tuple[Floats, Floats]) -> Enclosure:
    """Likewise for a function whose rate of fall has one peak, so that it is least at one of the ends."""
    fall = np.minimum(*falls)
    unexplained = np.maximum(values[0] - values[1] - 2 * argument.reach * fall, 0.0)
    return _line(argument, (values[0] + values[1]) / 2, fall, unexplained / 2)


def _highest(first: Enclosure, second: Enclosure) -> Enclosure:
    """Of two enclosures whose undersides lie below one function, the one whose underside is higher midway."""
    return _either(second.centre - second.margin > first.centre - first.margin, second, first)


def _either(condition: Mask, this: Enclosure, that: Enclosure) -> Enclosure:
    """The underside of `this` where the condition holds, and of `that` elsewhere."""
    return Enclosure(
        np.where(condition, this.centre - this.margin, that.centre - that.margin),
        np.where(condition, this.by_point, that.by_point),
        np.where(condition, this.by_quantity, that.by_quantity),
    )


def _line(argument: Enclosure, centre: Floats, fall: Floats, margin: Floats) -> Enclosure:
    return Enclosure(centre, -fall * argument.by_point, -fall * argument.by_quantity, margin)


def _first_loss(argument: Enclosure, ends: LossesAtEnds) -> Enclosure:
    return _convex(argument, (ends[0].first, ends[1].first), _tails(ends))


def _tails(ends: LossesAtEnds) -> Ends:
    return ends[0].tail, ends[1].tail


def _floor(plane: Enclosure, level: Floats) -> Floor:
    return Floor(_highest(plane, Enclosure(level)), level)
