"""The paper's Taguchi study (its section 5): an L9 design over the cooling factor and (npop, nmove)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from pyomo_inv.model.evaluation import evaluate
from pyomo_inv.model.instance import Instance, require_normal
from pyomo_inv.options import Options
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.progress import OnProgress, Progress, ShouldStop, watched

from . import annealing_paper

FACTORS: dict[str, Sequence[Any]] = {"cooling": (0.9, 0.95, 0.98), "population": ((1, 1), (1, 10), (10, 10))}


@dataclass(frozen=True)
class Trial:
    """A run that finds no feasible policy has no cost, and leaves its trial without S/N and RPD."""

    cooling: float
    population: tuple[int, int]  # npop and nmove
    costs: tuple[float | None, ...]
    signal_to_noise: float | None
    rpd: float | None


@dataclass(frozen=True)
class Effect:
    """The means over the three trials at one level of one factor, if all three have figures."""

    factor: str
    level: Any
    signal_to_noise: float | None
    rpd: float | None


@dataclass(frozen=True)
class Study:
    trials: list[Trial]
    effects: list[Effect]
    chosen: dict[str, Any] | None  # a level for each factor


def tune(
    instance: Instance,
    seeds: Sequence[int],
    time_limit: float | None = None,
    *,
    progress: OnProgress | None = None,
    stop: ShouldStop | None = None,
) -> Study:
    """Run the nine trials of the paper's annealer, and analyse them.

    Args:
        instance: The items and limits to tune on, with normal demand.
        seeds: Each trial runs once for each of these.
        time_limit: The seconds for one run.
        progress: A function that is told what is going on, and the share of it that is done.
        stop: A function that is asked from time to time. If it returns True, `Stopped` is raised.

    >>> import pyomo_inv as inv
    >>> study = tune(inv.generate(3), seeds=[0], time_limit=0.01)
    >>> len(study.trials), study.trials[0].cooling, study.trials[0].population
    (9, 0.9, (1, 1))
    """
    require_normal(instance, "Tuning the annealer", instead="an instance with normal demand")
    design = list(itertools.product(*FACTORS.values()))
    costs = []
    with watched(progress, stop), Progress("Tuning") as tuning:
        for number, (cooling, population) in enumerate(design):
            tuning.update(number / len(design))
            settings = annealing_paper.Settings(cooling, *population)
            costs.append([_cost(instance, Options(seed=seed, time_limit=time_limit), settings) for seed in seeds])
    return analyse(costs)


def analyse(costs: Sequence[Sequence[float | None]]) -> Study:
    """S/N = −10·log₁₀(mean of cost²) and RPD = (mean cost − best)/best, from the nine trials' costs in order.

    Each trial has a cost for each of its runs, or None where the run found no policy.

    >>> analyse([[110], [105], [102], [109], [104], [101], [108], [103], [100]]).chosen
    {'cooling': 0.98, 'population': (10, 10)}
    """
    found = [cost for runs in costs for cost in runs if cost is not None]
    if found and min(found) <= 0:
        raise InputError("S/N needs costs above zero, but a run found a lower one. Set min_service to 0.5 or more.")
    trials = []
    for (cooling, population), runs in zip(itertools.product(*FACTORS.values()), costs, strict=True):
        mean, mean_square = _mean(runs), _mean([cost and cost**2 for cost in runs])
        signal = None if mean_square is None else -10 * math.log10(mean_square)
        trials.append(Trial(cooling, population, tuple(runs), signal, mean and mean / min(found) - 1))
    effects = []
    for factor, levels in FACTORS.items():
        for level in levels:
            at_level = [trial for trial in trials if getattr(trial, factor) == level]
            means = (_mean([getattr(trial, name) for trial in at_level]) for name in ("signal_to_noise", "rpd"))
            effects.append(Effect(factor, level, *means))
    return Study(trials, effects, _chosen(trials, effects))


def _chosen(trials: list[Trial], effects: list[Effect]) -> dict[str, Any] | None:
    """The level of highest S/N, and then of lowest RPD. Where failed runs leave no effects, the best trial's."""

    def best(candidates: Sequence[Any]) -> Any:
        judged = [each for each in candidates if each.signal_to_noise is not None]
        return max(judged, key=lambda each: (each.signal_to_noise, -each.rpd), default=None)

    if (best_trial := best(trials)) is None:
        return None
    winners = {factor: best([effect for effect in effects if effect.factor == factor]) for factor in FACTORS}
    return {factor: winner.level if winner else getattr(best_trial, factor) for factor, winner in winners.items()}


def _cost(instance: Instance, options: Options, settings: annealing_paper.Settings) -> float | None:
    outcome = annealing_paper.solve(instance, options, settings)
    if outcome.interrupted:
        raise KeyboardInterrupt
    policy = outcome.policy
    return None if policy is None else evaluate(instance, policy.order_quantity, policy.reorder_point).cost


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if len(known) == len(values) else None
