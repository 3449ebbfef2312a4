"""The `frontier` command."""

import argparse
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from pyomo_inv.cli.arguments.instance import add_instance_arguments, load_instance, number
from pyomo_inv.cli.arguments.method import add_solve_arguments, solve_options
from pyomo_inv.cli.arguments.output import add_json_argument, add_plot_argument, check_outputs
from pyomo_inv.cli.printing import or_dash, print_json, table
from pyomo_inv.files.writing import TABLE_SUFFIXES, write_table
from pyomo_inv.report.wording import limit_amounts, limit_name
from pyomo_inv.studies.frontier import DEFAULT_POINTS, FrontierPoint, default_range, frontier, spaced, varied_limit
from pyomo_inv.support.phrases import amount, money
from pyomo_inv.tables.reading import Notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the items")
    parser.add_argument(
        "--vary", required=True, metavar="LIMIT", help="space, budget, service, or any other limit's name"
    )
    parser.add_argument("--from", dest="low", type=number, metavar="BOUND", help="one end of the range")
    parser.add_argument(
        "--to", dest="high", type=number, metavar="BOUND", help="the other (default: from tight to loose)"
    )
    parser.add_argument("--points", type=int, default=DEFAULT_POINTS, metavar="N", help="default: %(default)s")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the points as a table")
    add_plot_argument(parser, "the curve")
    add_json_argument(parser)
    add_instance_arguments(parser)
    add_solve_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments, TABLE_SUFFIXES)
    notes = Notes()
    instance = load_instance(arguments.file, arguments, notes)
    name = arguments.vary if arguments.vary in instance.limits else arguments.vary.replace("-", "_")
    limit, ends = varied_limit(instance, name), [arguments.low, arguments.high]
    by_default = ends == [None, None]
    if None in ends:
        ends = [usual if end is None else end for end, usual in zip(ends, default_range(instance, name), strict=True)]
    bounds = spaced(limit, ends[0], ends[1], arguments.points, instance if by_default else None)
    points = frontier(instance, name, bounds, **solve_options(arguments))
    present = limit.bound if name in instance.limits else None

    if arguments.output:
        columns = {field.name: [getattr(point, field.name) for point in points] for field in fields(FrontierPoint)}
        arrays = {key: np.array(values, object if key == "status" else float) for key, values in columns.items()}
        write_table(arguments.output, arrays, "frontier")
    if arguments.plot:
        from pyomo_inv.report.plots import plot_frontier

        plot_frontier(limit, points, present, arguments.plot)
    if arguments.json:
        print_json({"limit": name, "warnings": list(notes.warnings), "points": [asdict(point) for point in points]})
    else:
        rows = [
            [
                bound,
                or_dash(point.cost, money),
                or_dash(point.shadow_price, lambda price: amount(price, 5)),
                point.status + " (now)" * (point.bound == present),
            ]
            for bound, point in zip(limit_amounts(limit, [point.bound for point in points]), points, strict=True)
        ]
        print(table([limit_name(name), "cost a year", "shadow price", "status"], rows, left=(3,)))
    return 0 if any(point.cost is not None for point in points) else 1
