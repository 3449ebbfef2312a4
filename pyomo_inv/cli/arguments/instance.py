"""The flags of every command that takes an instance."""

import argparse
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo_inv.cli.printing import told
from pyomo_inv.files.instances import load
from pyomo_inv.model.demand.models import DEMAND_MODELS
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.item_checks import unsolvable_faults
from pyomo_inv.model.item_table import NUMERIC_COLUMNS, Additions
from pyomo_inv.model.limits import STANDARD
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.progress import Progress
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.reading import Notes, Reading

_LIMIT_HELP = {
    "space": ("W", "the most space that peak stock may take"),
    "budget": ("B", "the most money that peak stock may tie up"),
    "service": ("P", "the least mean cycle service, such as 0.95"),
    "max_orders": ("N", "the most orders a year, over all items"),
    "fill_rate": ("P", "the least share of all units demanded that is served from stock"),
}
_REVIEW_HELP = "review every N days, under any model but the normal one (default: 0, which is continuously)"


def number(text: str) -> float:
    """A flag's number, which may be written as a percentage."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def add_instance_arguments(parser: argparse.ArgumentParser, review_help: str = _REVIEW_HELP) -> None:
    """Add the flags that `load_instance` reads. The command adds its own FILE argument."""
    add_limit_arguments(parser)
    demand = parser.add_argument_group("the demand model (a flag overrides the file)")
    demand.add_argument("--demand-model", choices=DEMAND_MODELS, help="default: normal; the others plan in whole units")
    demand.add_argument("--review-days", type=float, metavar="N", help=review_help)
    files = add_file_arguments(parser)
    files.add_argument("--demand-unit", metavar="UNIT", help="the period that demand is for (default: year)")
    files.add_argument(
        "--demand-sd-unit", metavar="UNIT", help="the period that demand_sd is for (default: --demand-unit)"
    )


def add_limit_arguments(parser: argparse.ArgumentParser) -> None:
    limits = parser.add_argument_group("limits (a flag overrides the file)")
    for name, (metavar, meaning) in _LIMIT_HELP.items():
        limits.add_argument("--" + name.replace("_", "-"), type=number, metavar=metavar, help=meaning)
    limits.add_argument("--limits", type=Path, metavar="FILE", help="a table of named limits on groups of items")
    limits.add_argument("--min-item-service", type=number, metavar="P", help="raise each item's min_service to this")


def add_file_arguments(parser: argparse.ArgumentParser) -> Any:
    files = parser.add_argument_group("reading the file")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    files.add_argument("--column", metavar="NAME=HEADER", help="take this header for that column", **repeated)
    files.add_argument("--set", metavar="NAME=VALUE", help="give all items this value", **repeated)
    files.add_argument(
        "--key", metavar="HEADERS", help="the columns that together name an item: Store,Product", **repeated
    )
    files.add_argument(
        "--holding-rate", type=number, metavar="RATE", help="holding_cost is this share of unit_cost a year"
    )
    files.add_argument(
        "--lead-time-unit", metavar="UNIT", help=f"the unit of lead_time: {', '.join(DAYS)}, working-day"
    )
    files.add_argument("--sheet", metavar="NAME", help="the workbook's sheet")
    files.add_argument("--encoding", metavar="NAME", help="such as cp1251, for text that is not Unicode")
    files.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or , if the file leaves it open"
    )
    files.add_argument(
        "--skip-invalid", action="store_true", help="list the rows that cannot be used, and go on without them"
    )
    return files


def reading_of(arguments: argparse.Namespace, notes: Notes | None = None) -> Reading:
    key = [header.strip() for headers in arguments.key for header in headers.split(",")]
    columns = pairs_of("--column", arguments.column)
    if key and "item" in columns:
        raise InputError("--key and --column item= both say what names an item. Give one of them.")
    return Reading(
        columns,
        key,
        arguments.sheet,
        arguments.encoding,
        arguments.decimal,
        arguments.skip_invalid,
        notes=notes or Notes(),
    )


def additions_of(arguments: argparse.Namespace) -> Additions:
    values: dict[str, Any] = pairs_of("--set", arguments.set)
    for name in values.keys() & NUMERIC_COLUMNS.keys():
        try:
            values[name] = number(values[name])
        except ValueError:
            continue  # `Additions` refuses it by name
    units = {name: getattr(arguments, f"{name}_unit", None) for name in ("lead_time", "demand", "demand_sd")}
    return Additions(values, arguments.holding_rate, getattr(arguments, "min_item_service", None), units)


def load_instance(
    path: str,
    arguments: argparse.Namespace,
    notes: Notes,
    foreign: Collection[str] = (),
    to_solve: bool = True,
    review_is_simulated: bool = False,
) -> Instance:
    """`foreign` are the names in --column that are meant for another of the command's files.

    With `review_is_simulated`, --review-days is no error under the normal model, whose instance does without it.
    """
    reading = reading_of(arguments, notes)
    own = reading.columns.keys() - foreign
    if getattr(arguments, "history", None):  # the items' key may then be meant for the history alone
        own.discard("item")
        reading = replace(reading, key=(), likely_key=reading.item_headers)
    reading = replace(reading, columns=reading.mapped(own))
    whole = getattr(arguments, "whole_units", None)

    def unsolvable(instance: Instance) -> Any:
        return unsolvable_faults(instance, whole) if to_solve else []

    bounds = {name: getattr(arguments, name) for name in STANDARD}
    with told(notes), Progress(f"Reading {path}") as progress:
        progress.show()
        limits, model = arguments.limits or (), (arguments.demand_model, arguments.review_days)
        return load(
            Path(path), reading, additions_of(arguments), limits, bounds, unsolvable, *model, review_is_simulated
        )


def pairs_of(flag: str, texts: list[str], example: str = "order_cost=…") -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} {text!r} is not of the form NAME=VALUE. Write it as in {flag} {example}.")
        pairs[name if name.lower() not in (*NUMERIC_COLUMNS, "item") else name.lower()] = value
    return pairs
