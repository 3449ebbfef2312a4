"""The `tune` command."""

import argparse
from dataclasses import asdict
from typing import Any

from pyomo_inv.cli.arguments.instance import add_instance_arguments, load_instance
from pyomo_inv.cli.arguments.method import add_seeds_argument, seeds_of
from pyomo_inv.cli.arguments.output import add_json_argument, add_plot_argument, check_outputs
from pyomo_inv.cli.printing import or_dash, print_json, table
from pyomo_inv.solvers.solve import load
from pyomo_inv.tables.reading import Notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the instance")
    add_seeds_argument(parser, "each of the nine trials")
    parser.add_argument("--seed", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each run")
    add_plot_argument(parser, "the main effects")
    add_json_argument(parser)
    add_instance_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments)
    seeds, notes = seeds_of(arguments), Notes()
    study = load("heuristics.taguchi:tune")(
        load_instance(arguments.file, arguments, notes), seeds, arguments.time_limit
    )
    if arguments.plot:
        from pyomo_inv.report.plots import plot_effects

        plot_effects(study.effects, arguments.plot)
    if arguments.json:
        print_json({"warnings": list(notes.warnings), **asdict(study)})
    else:
        print(_text(study))
    return 0 if study.chosen else 1


def _text(study: Any) -> str:
    def scores(row: Any) -> list[str]:
        return [or_dash(row.signal_to_noise, "{:.4f}".format), or_dash(row.rpd, "{:.6f}".format)]

    trials = [
        [
            str(number),
            str(trial.cooling),
            str(trial.population),
            *scores(trial),
            f"{len(trial.costs) - trial.costs.count(None)} of {len(trial.costs)}",
        ]
        for number, trial in enumerate(study.trials, 1)
    ]
    names = {"cooling": "cooling", "population": "(npop, nmove)"}
    effects = [[names[effect.factor], str(effect.level), *scores(effect)] for effect in study.effects]
    chosen = ", ".join(f"{names[factor]} = {level}" for factor, level in (study.chosen or {}).items())
    return "\n\n".join(
        [
            table(["trial", *names.values(), "S/N", "RPD", "feasible"], trials),
            table(["main effect of", "level", "mean S/N", "mean RPD"], effects),
            f"Chosen, by the highest S/N: {chosen}."
            if chosen
            else "No trial was feasible in all its runs, so no level is chosen.",
        ]
    )
