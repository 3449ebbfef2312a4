"""The annealer's gap to the optimum, over five seeds."""

from pathlib import Path
from statistics import median

from measuring import show

import pyomo_inv as inv


def gaps(instance):
    """In percent, the worst last, and the median seconds."""
    optimum = inv.solve(instance).cost
    runs = [inv.solve(instance, "annealing", seed=seed) for seed in range(5)]
    percents = sorted(float("inf") if run.cost is None else 100 * (run.cost / optimum - 1) for run in runs)
    return percents, median(run.seconds for run in runs)


if __name__ == "__main__":
    for size in (3, 5, 8, 10, 12, 30, 40, 50, 1000):
        for share in (None, 0.6):
            percents, taken = gaps(inv.generate(size, seed=size, limit_share=share))
            case = f"{size} items, {'binding' if share else 'loose'}, in {taken:.1f} s: worst gap"
            show(case, percents[-1], "%", at_most=0.1 if size <= 50 else 1)
    for path in sorted((Path(__file__).parent.parent / "tests/fixtures/nonconvex").glob("*.dat")):
        percents, _ = gaps(inv.read(path))
        show(f"{path.name}: median gap {median(percents):.2g}%, worst gap", percents[-1], "%")
