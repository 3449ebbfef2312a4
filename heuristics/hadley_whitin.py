"""The paper's Lagrangian method (its section 4.1), written to be read. It takes nothing from the fast search.

Space and budget get prices λ₁ and λ₂, and a = λ₁·w + λ₂·C. For each item, Hadley and Whitin's two conditions

    Q = √(D·(A + p·b̄) / (h/2 + a))            1 − F = (h + a) / ((1 − α)·(h + a) + p·D/Q)

take turns until Q and r settle. A price on any other limit adds to A, p or h in the same way, except that a price v
on service, where the paper gives up, adds v·φ(z)/(σ·(1 − F)) to the second denominator.

The paper does not say how to find the prices. The priced cost rises with a price just while that limit is broken,
so here SciPy climbs it. The loop finds local minima, which prove nothing: `solve` adds the bound, as for an annealer.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from pyomo_inv.model.demand import normal
from pyomo_inv.model.instance import Instance, require_normal, rows_of
from pyomo_inv.model.measures import Measures, field_behind
from pyomo_inv.options import Options, Outcome, Policy
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.progress import Progress

from .logbook import Logbook, Trial

_SETTLED = 1e-10  # Q has settled when it moves by this share of itself, and r by this share of σ
_MOST_PASSES = 200
_MOST_TRIALS = 200  # of prices, in one climb
# A climb ends near a limit, on either side, so it aims inside by a share of the bound: by more each time it misses.
_MARGINS = (1e-7, 1e-5, 1e-3, 1e-2, 1e-1)
_VAST = 1e9  # Q, in years of demand, and each price, in yearly costs, stay between 1/_VAST and this


def passes(instance: Instance, weights: Measures) -> Iterator[Policy]:
    """Alternate the two conditions until they settle. `weights` is what a unit of each measure costs each item."""
    mean, deviation = instance.lead_time_demand, instance.lead_time_demand_sd
    highest = normal.highest_reorder_point(mean, deviation)
    quantity, point = np.zeros(len(instance)), highest  # nothing is short there, so the first Q is the economic one
    for _ in range(_MOST_PASSES):
        last_quantity, last_point = quantity, point
        tail = normal.tail(point, mean, deviation)
        quantity = _first_condition(instance, weights, tail)
        point = np.clip(_second_condition(instance, weights, tail, quantity), instance.min_reorder_point, highest)
        yield Policy(quantity * instance.stocked, point * instance.stocked)
        moved = (abs(quantity - last_quantity) > _SETTLED * quantity) | (abs(point - last_point) > _SETTLED * deviation)
        if not moved.any():
            return


@np.errstate(divide="ignore", invalid="ignore")
def _first_condition(instance: Instance, weights: Measures, tail: normal.Tail) -> Floats:
    """The best Q for the present r, within the item's own bounds."""
    cost_of_a_cycle = weights.orders + weights.units_short * tail.shortage  # A + p·b̄
    cost_of_a_unit = weights.average_stock / 2 + weights.peak_stock  # h/2 + a
    quantity = np.sqrt(instance.demand * cost_of_a_cycle / cost_of_a_unit)
    quantity = np.fmax(np.minimum(quantity, instance.demand * _VAST), instance.demand / _VAST)
    return np.clip(quantity, instance.min_order, instance.max_order)


@np.errstate(divide="ignore", invalid="ignore")
def _second_condition(instance: Instance, weights: Measures, tail: normal.Tail, quantity: Floats) -> Floats:
    """The best r for the present Q. It is −∞ where the condition asks for 1 − F ≥ 1: no stock pays for itself."""
    mean, deviation = instance.lead_time_demand, instance.lead_time_demand_sd
    holding = weights.average_stock + weights.peak_stock  # h + a
    saving = (1 - instance.backorder_fraction) * holding + weights.units_short * instance.demand / quantity
    service = weights.stockout_chance  # v
    chance = holding / (saving + service * tail.density / (deviation * tail.chance))  # 1 − F
    point = np.where(chance < 1, mean + deviation * normal.z_exceeded_with(chance), -np.inf)
    # A certain demand has no slope to follow. It is covered whole, if that pays, or not at all.
    pays = service + (saving - holding) * (mean - instance.min_reorder_point) >= 0
    return np.where(deviation > 0, point, np.where(pays, mean, -np.inf))


def solve(instance: Instance, options: Options) -> Outcome:
    """The cheapest feasible policy that the loop reaches at any of the prices that are tried.

    Its history has Q and r for the first ten items, with a row for each pass at that policy's prices: the
    paper's Figure 1. It also has the `cost`, and the worst `excess` over a limit, for each trial of prices.

    >>> import pyomo_inv as inv
    >>> item = dict(demand=1300, lead_time_demand=1300 / 12, lead_time_demand_sd=150 / 12**0.5,
    ...             order_cost=8, holding_cost=0.225, backorder_cost=7.5)
    >>> solve(inv.Instance.from_table(item), Options()).history["reorder_point"][:3, 0].round(2)
    array([214.7 , 214.01, 213.97])
    """
    require_normal(instance, "The method 'hadley-whitin'")
    progress = Progress("Hadley–Whitin")
    logbook = Logbook(instance, options, progress)
    try:
        with progress:
            settled = _search_for_prices(instance, logbook)
    except TimeoutError:
        return logbook.outcome("The time limit cut the search short.")
    except KeyboardInterrupt:
        return logbook.outcome("Ctrl-C cut the search short.", interrupted=True)
    return logbook.outcome("" if settled else "The prices did not settle. The method 'lagrangian' goes further.")


def _search_for_prices(instance: Instance, logbook: Logbook) -> bool:
    """Try prices until the limits hold, and say whether the first climb was enough.

    To be about 1, a price is the number of yearly costs that is charged for an excess of a whole bound.
    """
    yearly_cost = np.sqrt(2 * instance.demand * instance.order_cost * instance.holding_cost).sum() or 1.0

    def try_prices(prices: Floats) -> Trial:
        return logbook.record(passes(instance, _weights(instance, prices * yearly_cost / logbook.scales)))

    def downhill(prices: Floats, margin: float) -> tuple[float, Floats]:
        """The priced cost and its slope, upside down for a minimiser."""
        trial = try_prices(prices)
        slope = trial.excess + margin
        return -float(trial.cost / yearly_cost + prices @ slope), -slope

    if try_prices(np.zeros(len(instance.limits))).is_feasible:
        return True
    prices = np.ones(len(instance.limits))
    bounds = [(1 / _VAST, _VAST)] * len(prices)
    for margin in _MARGINS:
        stops = {"maxfun": _MOST_TRIALS, "ftol": 0.0, "gtol": margin / 2}
        prices = minimize(downhill, prices, (margin,), "L-BFGS-B", jac=True, bounds=bounds, options=stops).x
        if try_prices(prices).is_feasible:
            return margin == _MARGINS[0]
    return False


def _weights(instance: Instance, prices: Floats) -> Measures:
    """Each item's own costs, plus each limit's price on the measure that it sums."""
    free = np.zeros(len(instance))
    weights = Measures(*np.array([instance.order_cost, instance.shortage_cost, instance.holding_cost, free, free]))
    for row, price in zip(rows_of(instance), prices, strict=True):
        # A fill rate's coefficients are negative, since it falls with the units short.
        getattr(weights, field_behind(row.limit.summed))[row.members] += price * np.abs(row.coefficients)
    return weights
