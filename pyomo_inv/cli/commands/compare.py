"""The `compare` command."""

import argparse
from dataclasses import asdict

from pyomo_inv.cli.arguments.instance import add_instance_arguments, load_instance
from pyomo_inv.cli.arguments.method import add_seeds_argument, add_solve_arguments, seeds_of, solve_options
from pyomo_inv.cli.arguments.output import add_json_argument
from pyomo_inv.cli.printing import or_dash, print_json, table
from pyomo_inv.methods import METHODS
from pyomo_inv.studies.compare import Comparison, compare, methods_for
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import money, suggestion
from pyomo_inv.support.progress import Progress
from pyomo_inv.tables.reading import Notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the instances")
    parser.add_argument(
        "--methods", metavar="NAMES", help=f"some of {','.join(METHODS)} (default: all that handle the demand model)"
    )
    add_seeds_argument(parser, "each annealer")
    add_json_argument(parser)
    add_instance_arguments(parser)
    add_solve_arguments(parser, with_method=False)


def run(arguments: argparse.Namespace) -> int:
    chosen, seeds, notes = _chosen_methods(arguments), seeds_of(arguments), Notes()
    options = {name: value for name, value in solve_options(arguments).items() if name != "seed"}
    instances = {path: load_instance(path, arguments, notes) for path in arguments.files}
    results = []
    with Progress("Comparing") as progress:
        for number, (path, instance) in enumerate(instances.items()):
            progress.update(number / len(instances), path)
            rows = compare(instance, chosen or methods_for(instance), seeds, **options)
            results += [(path, len(instance), row) for row in rows]

    if arguments.json:
        entries = [{"file": path, "items": size, **asdict(row)} for path, size, row in results]
        print_json({"warnings": list(notes.warnings), "results": entries})
    else:
        header = ["file", "items", "method", "cost", "gap", "worst gap", "feasible", "seconds"]
        print(table(header, [[path, f"{size:,}", *_cells(row)] for path, size, row in results], left=(0, 2)))
    return 0 if any(row.feasible for _, _, row in results) else 1


def _chosen_methods(arguments: argparse.Namespace) -> list[str]:
    if arguments.methods is None:
        return []
    methods = [name.strip() for name in arguments.methods.split(",")]
    if unknown := [name for name in methods if name not in METHODS]:
        raise InputError(f"There is no method {unknown[0]!r}. {suggestion(unknown[0], METHODS)}")
    return methods


def _cells(row: Comparison) -> list[str]:
    gaps = [or_dash(gap, "{:.4%}".format) for gap in (row.gap, row.worst_gap)]
    return [row.method, or_dash(row.cost, money), *gaps, f"{row.feasible} of {len(row.runs)}", f"{row.seconds:.2f}"]
