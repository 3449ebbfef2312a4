"""The flags that `plan` and `backtest` share."""

import argparse

from pyomo_inv.cli.arguments.history import add_reading_arguments, load_history
from pyomo_inv.cli.arguments.instance import add_limit_arguments, reading_of
from pyomo_inv.cli.printing import told
from pyomo_inv.files.instances import stated_limits
from pyomo_inv.model.demand.models import DISTRIBUTIONS
from pyomo_inv.model.limits import STANDARD
from pyomo_inv.planning.catalogue import DEFAULT_REPLAN_DAYS, Catalogue
from pyomo_inv.support.diagnostics import Notes


def add_planning_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the HISTORY argument, and all the flags that `load_catalogue` reads."""
    add_reading_arguments(parser)
    add_limit_arguments(parser)
    group = parser.add_argument_group("planning")
    group.add_argument(
        "--replan-days",
        type=float,
        metavar="N",
        help=f"how long a plan stays in force (default: {DEFAULT_REPLAN_DAYS}, and at least a period)",
    )
    group.add_argument(
        "--review-days", type=float, metavar="N", help="the days between reviews of the stock (default: a period)"
    )
    group.add_argument(
        "--demand-model",
        choices=DISTRIBUTIONS,
        help="default: negative-binomial, or gamma for fractional or very steady sales",
    )
    group.add_argument("--whole-units", action="store_true", help="as for solve; a plan is always in whole units")


def load_catalogue(arguments: argparse.Namespace, notes: Notes) -> Catalogue:
    """The history with its items' costs and the limits, all checked. The notes are printed."""
    history = load_history(arguments, notes)
    bounds = {name: getattr(arguments, name) for name in STANDARD}
    with told(notes):
        headers = ["item", *history.attributes]
        return Catalogue.of(
            history,
            stated_limits(arguments.limits or (), bounds, headers, reading_of(arguments, notes)),
            notes,
            replan_days=arguments.replan_days,
            review_days=arguments.review_days,
            demand_model=arguments.demand_model,
            skip_invalid=arguments.skip_invalid,
        )
