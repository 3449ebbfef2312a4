"""The commands that solve many times, and the one that makes instances to try: frontier, compare, tune, generate."""

import argparse
import sys
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_inv.cli import NO_POLICY, POLICY
from pyomo_inv.cli.flags import PLOT_SUFFIXES, add_json, add_output, add_settings, number
from pyomo_inv.cli.printing import or_dash, table
from pyomo_inv.cli.run import Run
from pyomo_inv.cli.solving import READ_AND_SOLVE
from pyomo_inv.files.dat import MOST_DAT_BYTES, dat_pieces
from pyomo_inv.files.writing import TABLE_SUFFIXES, check_sheet_size, write_table
from pyomo_inv.methods import METHODS
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.limits import Limit
from pyomo_inv.project.instances import load_instance
from pyomo_inv.project.outputs import INSTANCE_SUFFIXES, write_instance
from pyomo_inv.project.settings import TAKEN_BY
from pyomo_inv.report.wording import limit_amounts, limit_name
from pyomo_inv.solvers.solve import load
from pyomo_inv.studies import compare as comparing
from pyomo_inv.studies import frontier as tracing
from pyomo_inv.studies import random_instances
from pyomo_inv.studies.compare import Comparison
from pyomo_inv.studies.frontier import FrontierPoint
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import amount, money, suggestion
from pyomo_inv.support.progress import Progress


def add_frontier_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the items")
    parser.add_argument("--vary", required=True, metavar="LIMIT", help="space, budget, or any other limit's name")
    parser.add_argument("--from", dest="low", type=number, metavar="BOUND", help="one end of the range")
    parser.add_argument("--to", dest="high", type=number, metavar="BOUND", help="the other (default: tight to loose)")
    parser.add_argument("--points", type=int, default=tracing.DEFAULT_POINTS, metavar="N", help="default: %(default)s")
    add_output(parser, "output", "write the points", TABLE_SUFFIXES)
    add_output(parser, "plot", "draw the curve", PLOT_SUFFIXES)
    add_json(parser)
    add_settings(parser, READ_AND_SOLVE)


def frontier(run: Run) -> int:
    arguments, instance = run.arguments, _instance(run.arguments.file, run)
    name = arguments.vary if arguments.vary in instance.limits else arguments.vary.replace("-", "_")
    limit, ends = tracing.varied_limit(instance, name), [arguments.low, arguments.high]
    by_default = ends == [None, None]
    if None in ends:
        usual = tracing.default_range(instance, name, run.settings.time_limit)
        ends = [default if end is None else end for end, default in zip(ends, usual, strict=True)]
    bounds = tracing.spaced(limit, ends[0], ends[1], arguments.points, instance if by_default else None)
    points = tracing.frontier(instance, name, bounds, **run.settings.only(TAKEN_BY["solve"]))
    present = limit.bound if name in instance.limits else None

    def plot(path: Path) -> None:
        from pyomo_inv.report.plots import plot_frontier  # here, since matplotlib is slow to load

        plot_frontier(limit, points, present, path)

    run.write("output", lambda path: _write_points(points, path))
    run.write("plot", plot)
    run.show(
        lambda: {"limit": name, "points": [asdict(point) for point in points]},
        lambda: _frontier_text(limit, points, present),
    )
    return POLICY if any(point.cost is not None for point in points) else NO_POLICY


def _write_points(points: list[FrontierPoint], path: Path) -> None:
    columns = {field.name: [getattr(point, field.name) for point in points] for field in fields(FrontierPoint)}
    arrays = {key: np.array(values, object if key == "status" else float) for key, values in columns.items()}
    write_table(path, arrays, "frontier")


def _frontier_text(limit: Limit, points: list[FrontierPoint], present: float | None) -> str:
    rows = [
        [
            bound,
            or_dash(point.cost, money),
            or_dash(point.shadow_price, lambda price: amount(price, 5)),
            point.status + " (now)" * (point.bound == present),
        ]
        for bound, point in zip(limit_amounts(limit, [point.bound for point in points]), points, strict=True)
    ]
    return table([limit_name(limit.name), "cost a year", "shadow price", "status"], rows, left=(3,))


def add_compare_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the instances")
    meaning = f"some of {','.join(METHODS)} (default: all that handle the demand model)"
    parser.add_argument("--methods", metavar="NAMES", help=meaning)
    _add_seeds(parser, "each annealer")
    add_json(parser)
    add_settings(parser, set(READ_AND_SOLVE) - {"method"})


def compare(run: Run) -> int:
    chosen, seeds = _chosen_methods(run.arguments.methods), _seeds(run)
    options = run.settings.only(set(TAKEN_BY["solve"]) - {"method", "seed"})
    instances = {path: _instance(Path(path), run) for path in run.arguments.files}
    results = []
    with Progress("Comparing") as progress:
        for done, (path, instance) in enumerate(instances.items()):
            progress.update(done / len(instances), path)
            rows = comparing.compare(instance, chosen or comparing.methods_for(instance), seeds, **options)
            results += [(path, len(instance), row) for row in rows]

    header = ["file", "items", "method", "cost", "gap", "worst gap", "feasible", "seconds"]
    run.show(
        lambda: {"results": [{"file": path, "items": size, **asdict(row)} for path, size, row in results]},
        lambda: table(header, [[path, f"{size:,}", *_cells(row)] for path, size, row in results], left=(0, 2)),
    )
    return POLICY if any(row.feasible for _, _, row in results) else NO_POLICY


def _chosen_methods(names: str | None) -> list[str]:
    methods = [] if names is None else [name.strip() for name in names.split(",")]
    if unknown := [name for name in methods if name not in METHODS]:
        raise InputError(f"There is no method {unknown[0]!r}. {suggestion(unknown[0], METHODS)}")
    return methods


def _cells(row: Comparison) -> list[str]:
    gaps = [or_dash(gap, "{:.4%}".format) for gap in (row.gap, row.worst_gap)]
    return [row.method, or_dash(row.cost, money), *gaps, f"{row.feasible} of {len(row.runs)}", f"{row.seconds:.2f}"]


def add_tune_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the instance")
    _add_seeds(parser, "each of the nine trials")
    add_output(parser, "plot", "draw the main effects", PLOT_SUFFIXES)
    add_json(parser)
    add_settings(parser, (*TAKEN_BY["read"], "seed", "time_limit"))


def tune(run: Run) -> int:
    seeds = _seeds(run)
    study = load("heuristics.taguchi:tune")(_instance(run.arguments.file, run), seeds, run.settings.time_limit)

    def plot(path: Path) -> None:
        from pyomo_inv.report.plots import plot_effects

        plot_effects(study.effects, path)

    run.write("plot", plot)
    run.show(lambda: asdict(study), lambda: _study_text(study))
    return POLICY if study.chosen else NO_POLICY


def _study_text(study: Any) -> str:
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


def add_generate_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "size", type=int, metavar="N", help=f"the number of items, up to {random_instances.MOST_ITEMS:,}"
    )
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    add_output(parser, "output", "write it here, and not to standard output", INSTANCE_SUFFIXES)
    parser.add_argument(
        "--family",
        choices=random_instances.FAMILIES,
        default="paper",
        help="paper: the ranges of its Table 1 (the default); catalogue: unlike items",
    )
    parser.add_argument(
        "--limit-share",
        type=float,
        metavar="SHARE",
        help="set the space and the budget to this share of their unconstrained use, so that they bind",
    )
    parser.add_argument("--service", type=float, metavar="P", help="the least mean cycle service")
    parser.add_argument("--min-item-service", type=float, metavar="P", help="the least cycle service of each item")


def generate(run: Run) -> int:
    arguments, path = run.arguments, run.arguments.output
    suffix = path and path.suffix.lower()
    if suffix == ".xlsx":
        check_sheet_size(arguments.size)
    instance = random_instances.generate(
        arguments.size,
        seed=arguments.seed,
        family=arguments.family,
        limit_share=arguments.limit_share,
        service=arguments.service,
        min_service=arguments.min_item_service,
    )
    if path is None:
        sys.stdout.writelines(dat_pieces(instance))
    elif suffix == ".dat":
        write_instance(instance, path, run.notes)
        if path.stat().st_size > MOST_DAT_BYTES:
            most = f"{MOST_DAT_BYTES / 1e6:.0f} MB"
            run.notes.note("large-dat", f"`solve` reads a .dat file of up to {most}. For more, write .parquet.")
    else:
        write_instance(instance.with_limits([]), path, run.notes)
        flags = " ".join(f"--{limit.name} {limit.bound:.12g}" for limit in instance.limits.values())
        run.notes.note("not-written", f"a table holds no limits. To solve it with them, give {flags}")
    return POLICY


def _instance(path: Path, run: Run) -> Instance:
    with run.step():
        return load_instance(path, run.settings, run.notes)


def _add_seeds(parser: argparse.ArgumentParser, subject: str) -> None:
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help=f"runs of {subject} (default: %(default)s)")


def _seeds(run: Run) -> range:
    if run.arguments.seeds < 1:
        raise InputError(f"--seeds must be 1 or more, not {run.arguments.seeds}.")
    return range(run.settings.seed, run.settings.seed + run.arguments.seeds)
