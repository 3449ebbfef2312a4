import numpy as np

from pyomo_inv.model.demand.loss_curves import LookupCache


def test_answers_are_right_however_levels_compete_for_slots_and_repeats_cost_nothing():
    asked = []

    def lookup(rows, level):
        asked.append(len(rows))
        return np.stack([rows + level, rows * level])

    cache, random = LookupCache(lookup, figures=2, items=5, slots=3), np.random.default_rng(0)
    for _ in range(20):
        rows, level = random.integers(0, 5, 40), random.integers(0, 20, 40) / 2
        assert (cache(rows, level) == [rows + level, rows * level]).all()
    asked.clear()
    for _ in range(2):
        cache(np.array([1, 1, 1, 2]), np.array([99.0, 99.0, 100.0, 99.0]))
    assert asked == [3]
