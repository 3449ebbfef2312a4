"""The bounds on boxes and the search among them, against `evaluate` on every pair."""

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.model.measures import Measures
from pyomo_inv.solvers.discrete.boxes import Allowance, pairs_below, prove_minima
from pyomo_inv.solvers.discrete.candidates import within_floors
from pyomo_inv.solvers.discrete.pairs import Boxes, Pairs
from pyomo_inv.solvers.discrete.solve import priced_pairs
from pyomo_inv.support.arrays import take

ITEMS, MOST_PACKS, HIGHEST = 6, 32, 70
MODELS = [("normal", 0), ("poisson", 0), ("poisson", 7), ("negative-binomial", 0), ("negative-binomial", 30)]
MODELS += [("gamma", 0), ("gamma", 14)]


class Case:
    """Odd items at random weights, with the priced cost of each of their pairs: by item, packs − 1 and r."""

    def __init__(self, name, review_days, seed):
        random = self.random = np.random.default_rng([seed, review_days, len(name)])

        def spread(low, high, zero=0.0):
            return np.exp(random.uniform(np.log(low), np.log(high), ITEMS)) * (random.random(ITEMS) >= zero)

        demand, pack = spread(1, 200), random.choice([1, 1, 1, 0.5, 3], ITEMS)
        table = dict(
            demand=demand, order_cost=1, holding_cost=1, unit_cost=1, pack_size=pack, max_order=MOST_PACKS * pack
        )
        table |= dict(
            backorder_fraction=np.clip(random.uniform(-0.5, 2, ITEMS), 0, 1), min_service=spread(0.3, 0.9, 0.6)
        )
        if name == "normal":
            table |= dict(lead_time_demand=spread(0.1, 20), lead_time_demand_sd=spread(0.3, 6, 0.1))
        else:
            table |= dict(lead_time_days=spread(2, 40, 0.2), yearly_demand_sd=np.sqrt(demand * spread(0.3, 5)))
            table |= dict(forecast_error=spread(0.05, 0.5, 0.5), lead_time_sd_days=spread(0.5, 5, 0.7))
            table |= dict(min_fill_rate=spread(0.6, 0.97, 0.6))
        model = dict(demand_model=name, review_days=review_days)
        _, self.model = priced_pairs(inv.Instance.from_table(table, budget=1, service=0.5, **model))
        self.weights = Measures(
            spread(0.1, 20), spread(0.1, 9, 0.2), spread(1, 5), spread(0.1, 5, 0.4), spread(1, 50, 0.5)
        )

        item, packs, point = (axis.ravel() for axis in np.indices((ITEMS, MOST_PACKS, HIGHEST + 1)))
        every = {column: np.broadcast_to(values, ITEMS)[item] for column, values in table.items()}
        judged = inv.evaluate(inv.Instance.from_table(every, **model), (packs + 1) * pack[item], point)
        figures = [judged.per_item[measure] for measure in Measures._fields[:4]] + [1 - judged.cycle_service]
        values = sum(weight[item] * figure for weight, figure in zip(self.weights, figures, strict=True))
        for floor in ("below min_service", "below min_fill_rate"):
            values[judged.flagged.get(floor, [])] = np.inf
        self.values = values.reshape(ITEMS, MOST_PACKS, HIGHEST + 1)


@pytest.fixture(scope="module", params=[(*model, seed) for model in MODELS for seed in range(2)], ids=str)
def case(request):
    return Case(*request.param)


def test_no_pair_in_a_box_costs_less_than_its_bound_and_small_boxes_are_bounded_closely(case):
    random, size = case.random, 3000
    rows = random.integers(0, ITEMS, size)
    fewest = random.integers(1, MOST_PACKS + 1, size)
    lowest = np.maximum(random.integers(0, 40, size) // random.integers(1, 6, size), case.model.lattice.lowest[rows])
    most = np.minimum(fewest + random.geometric(0.25, size) - 1, MOST_PACKS)
    highest = np.minimum(lowest + random.geometric(0.25, size) - 1, HIGHEST)
    boxes = Boxes(rows, *(ends.astype(float) for ends in (fewest, most, lowest, highest)))
    bound = case.model.least_cost(boxes, take(case.weights, rows))
    corners = np.array(boxes).T.astype(int)
    least = np.array([case.values[row, a - 1 : b, c : d + 1].min() for row, a, b, c, d in corners])
    allowed = np.isfinite(least)
    # Continuous review is a numerical limit, which is right to about 1e-7.
    assert ((bound[allowed] - least[allowed]) / (1 + np.abs(least[allowed]))).max() < 2e-7
    small = allowed & (most - fewest <= 1) & (highest - lowest <= 1)
    assert np.median(1 - bound[small] / least[small]) < 0.002


def test_the_search_finds_each_minimum_and_all_its_rivals_from_a_poor_start(case):
    rows, lattice = np.arange(ITEMS), case.model.lattice
    start = take(within_floors(case.model, rows, Pairs(lattice.most, lattice.lowest + 30)), 0)
    minima = prove_minima(case.model, case.weights, start, np.zeros(ITEMS))
    least = case.values.min(axis=(1, 2))
    assert minima.bound == pytest.approx(least, rel=1e-7)
    assert minima.best.value(case.weights) == pytest.approx(least, rel=1e-7)

    ceiling = least + 2.345
    found = pairs_below(case.model, case.weights, minima.best, ceiling, 10_000, Allowance(np.inf))
    expected = np.argwhere(case.values <= ceiling[:, None, None])
    expected = expected[expected[:, 2] <= lattice.highest[expected[:, 0]]]
    listed = np.column_stack([found.rows, found.pairs.packs - 1, found.pairs.point])
    assert sorted(listed.tolist()) == expected.tolist()
    assert pairs_below(case.model, case.weights, minima.best, least + 1000, 10, Allowance(np.inf)) is None
    assert pairs_below(case.model, case.weights, minima.best, ceiling, 10_000, Allowance(10)) is None
