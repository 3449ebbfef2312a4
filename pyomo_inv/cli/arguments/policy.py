"""The flag that names a policy of the user's own."""

import argparse
from dataclasses import replace
from pathlib import Path

from pyomo_inv.cli.arguments.instance import reading_of
from pyomo_inv.cli.printing import told
from pyomo_inv.files.policies import POLICY, read_policy
from pyomo_inv.model.evaluation import evaluate
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.solution import Solution
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.support.diagnostics import Notes


def add_policy_arguments(parser: argparse.ArgumentParser, required: bool) -> None:
    meaning = "a table of reorder points and quantities, or of min and max, an ERP export, or a plan in JSON"
    parser.add_argument("--policy", type=Path, required=required, metavar="FILE", help=meaning)
    parser.add_argument("--policy-sheet", metavar="NAME", help="the sheet of that file")


def evaluate_policy(instance: Instance, arguments: argparse.Namespace, notes: Notes) -> tuple[Solution, OrderRule]:
    """The policy as the formulas judge it, and the rule by which it really orders."""
    reading = reading_of(arguments, notes)
    # The policy names its items as the item table does, if it has those headers.
    own = replace(
        reading, columns=reading.mapped(POLICY), key=(), likely_key=reading.item_headers, sheet=arguments.policy_sheet
    )
    with told(notes):
        rule = read_policy(arguments.policy, instance, own)
        return evaluate(instance, rule.quantity, rule.point), rule
