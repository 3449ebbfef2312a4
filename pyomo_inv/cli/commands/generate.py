"""The `generate` command."""

import argparse
import sys
from pathlib import Path

from pyomo_inv.cli.arguments.output import check_outputs
from pyomo_inv.files.dat import MOST_DAT_BYTES, dat_pieces
from pyomo_inv.files.writing import TABLE_SUFFIXES
from pyomo_inv.project.sources import write
from pyomo_inv.studies.random_instances import FAMILIES, MOST_ITEMS, generate
from pyomo_inv.support.errors import InputError

# An Excel sheet has 2²⁰ rows, and the header takes one.
_MOST_IN_A_SHEET = 2**20 - 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("size", type=int, metavar="N", help=f"the number of items, up to {MOST_ITEMS:,}")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="where to write (default: standard output)")
    parser.add_argument(
        "--family",
        choices=FAMILIES,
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


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments, (".dat", *TABLE_SUFFIXES))
    suffix = arguments.output.suffix.lower() if arguments.output else None
    if suffix == ".xlsx" and arguments.size > _MOST_IN_A_SHEET:
        raise InputError(f"A sheet holds {_MOST_IN_A_SHEET:,} items, not {arguments.size:,}. Write .csv or .parquet.")
    instance = generate(
        arguments.size,
        seed=arguments.seed,
        family=arguments.family,
        limit_share=arguments.limit_share,
        service=arguments.service,
        min_service=arguments.min_item_service,
    )
    if suffix is None:
        sys.stdout.writelines(dat_pieces(instance))
    elif suffix == ".dat":
        write(instance, arguments.output)
        if arguments.output.stat().st_size > MOST_DAT_BYTES:
            most = f"{MOST_DAT_BYTES / 1e6:.0f} MB"
            print(f"note: `solve` reads a .dat file of up to {most}. For more, write .parquet.", file=sys.stderr)
    else:
        flags = " ".join(f"--{limit.name} {limit.bound:.12g}" for limit in instance.limits.values())
        instance = instance.with_limits([])
        write(instance, arguments.output)
        print(f"note: a table holds no limits. To solve it with them, give {flags}", file=sys.stderr)
    return 0
