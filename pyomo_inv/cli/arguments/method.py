"""The flags of every command that solves."""

import argparse
from typing import Any

from pyomo_inv.methods import DEFAULT_METHOD, METHODS
from pyomo_inv.solvers.options import DEFAULT_GAP
from pyomo_inv.support.errors import InputError


def add_solve_arguments(parser: argparse.ArgumentParser, with_method: bool = True) -> None:
    group = parser.add_argument_group("solving")
    if with_method:
        group.add_argument("--method", choices=METHODS, default=DEFAULT_METHOD, help="default: %(default)s")
    group.add_argument(
        "--solver",
        metavar="NAME",
        help="for --method ipopt: cyipopt, ipopt (the executable), casadi, or any Pyomo solver "
        "(default: the first of the three that is there)",
    )
    group.add_argument(
        "--gap",
        type=float,
        default=DEFAULT_GAP,
        help="the relative gap within which a policy is optimal (default: %(default)g)",
    )
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop then, with the best policy so far")
    group.add_argument(
        "--whole-units",
        action=argparse.BooleanOptionalAction,
        help="order whole packs at whole reorder points (default: when there is a pack_size column)",
    )
    group.add_argument("--seed", type=int, default=0, help="the seed of all that is random (default: 0)")
    group.add_argument("--verbose", action="store_true", help="show the solver's log on standard error")


def solve_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `solve`."""
    names = ("method", "solver", "gap", "time_limit", "whole_units", "seed", "verbose")
    return {name: getattr(arguments, name) for name in names if name in arguments}


def add_seeds_argument(parser: argparse.ArgumentParser, subject: str) -> None:
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help=f"runs of {subject} (default: %(default)s)")


def seeds_of(arguments: argparse.Namespace) -> range:
    if arguments.seeds < 1:
        raise InputError(f"--seeds must be 1 or more, not {arguments.seeds}.")
    return range(arguments.seed, arguments.seed + arguments.seeds)
