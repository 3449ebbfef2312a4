import numpy as np
import pytest
from scipy.stats import norm

from pyomo_inv.model.measures import Measures
from pyomo_inv.solvers.continuous.priced import NormalColumns, Priced, Ranges, Start

SIZE = 400


def random_problems(random):
    def spread(low, high, zero=0.0):
        return np.exp(random.uniform(np.log(low), np.log(high), SIZE)) * (random.random(SIZE) >= zero)

    mean = spread(1, 1e3)
    least = spread(0.1, 100, zero=0.7)
    most = np.where(random.random(SIZE) < 0.5, np.inf, least + spread(1, 1e3))
    waits = np.clip(random.uniform(-0.3, 1.3, SIZE), 0, 1)
    items = NormalColumns(spread(10, 1e4), mean, mean * spread(0.02, 1, zero=0.1), waits, least, most)
    low = mean * random.uniform(0, 1.3, SIZE) * (random.random(SIZE) < 0.4)
    high = low + (mean + 10 * items.deviation) * np.where(random.random(SIZE) < 0.3, spread(0.01, 1), 1)

    def weights():
        return Measures(
            spread(1e-3, 100), spread(1e-2, 30, 0.2), spread(0.1, 10), spread(0.1, 100, 0.3), spread(1, 1e5, 0.5)
        )

    return items, Ranges.between(items, low, high), weights


def grid_minimum(items, ranges, weights):
    """The least priced cost over 2,000 reorder points, each with its exact best Q."""
    point = np.vstack([np.linspace(ranges.low, ranges.high, 2000), np.clip(items.mean, ranges.low, ranges.high)])
    varies = items.deviation > 0
    z = (point - items.mean) / np.where(varies, items.deviation, 1)
    chance = np.where(varies, norm.sf(z), point < items.mean)
    short = items.deviation * norm.pdf(z) - (point - items.mean) * chance
    per_order = items.demand * (weights.orders + weights.units_short * short)
    per_unit = weights.average_stock / 2 + weights.peak_stock
    quantity = np.clip(np.sqrt(per_order / per_unit), items.min_order, items.max_order)
    safety = point - items.mean + (1 - items.backorder_fraction) * short
    stock = weights.average_stock + weights.peak_stock
    return (per_order / quantity + per_unit * quantity + stock * safety + weights.stockout_chance * chance).min(0)


@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_a_dense_grid_beats_the_minimum_from_cold_or_warm_starts(seed):
    items, ranges, draw_weights = random_problems(np.random.default_rng(seed))
    start = Start.cold(SIZE)
    for _ in range(3):
        weights = draw_weights()
        priced = Priced.of(items, weights)
        best, _ = priced.minimum(ranges, start)
        grid = grid_minimum(items, ranges, weights)
        scale = np.abs(grid) + priced.stock * items.mean
        assert ((best.value - grid) / scale).max() < 1e-11
        assert np.median((grid - best.value) / scale) < 1e-5
        assert ((ranges.low <= best.reorder_point) & (best.reorder_point <= ranges.high)).all()
        assert best.value == pytest.approx(priced.at(best.reorder_point).value, rel=1e-9, abs=1e-9)


def test_the_inequality_behind_the_single_valley():
    """docs/proof.md needs 2·λ·e + e² > 3/2, for the normal's hazard λ and mean excess e."""
    z = np.linspace(-30, 30, 60001)
    hazard = np.exp(norm.logpdf(z) - norm.logsf(z))
    excess = hazard - z
    assert (2 * hazard * excess + excess**2).min() > 1.85
