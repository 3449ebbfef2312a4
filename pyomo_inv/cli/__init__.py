"""The command line. Each command is a module with `add_arguments(parser)` and `run(arguments) -> exit code`."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from pyomo_inv.support.errors import InputError
from pyomo_inv.support.version import __version__

COMMANDS = {
    "plan": "make a plan from a sales history, with its promise tested on the past",
    "backtest": "plan through the past, and set what was promised beside what was delivered",
    "solve": "find the reorder points and order quantities of least cost",
    "estimate": "make an item table from a sales history",
    "evaluate": "cost today's settings, and see what the optimum would save",
    "simulate": "run a plan through time, on random or real demand",
    "frontier": "trace the optimal cost as one limit moves",
    "compare": "set the methods' costs, gaps and times side by side",
    "tune": "run the Taguchi study of the paper's annealer",
    "generate": "write a random instance",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 0 for a policy, 1 for none, and 2 for bad input or usage."""
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:  # the process ends with the command, and need not pick a large model apart first
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # an item's name must not fail on a narrow code page
    try:
        arguments = _parser(words[:1]).parse_args(words)
        code = arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        from pyomo_inv.cli.printing import as_flag

        print(f"error: {error.worded(as_flag)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return code


def _parser(chosen: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pyomo-inv", description="When to reorder each item and how much, under shared limits."
    )
    parser.add_argument("--version", action="version", version=f"pyomo-inv {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # Without abbreviations, a flag that is added later cannot break a script.
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.", allow_abbrev=False)
        if name in chosen:  # only that one is imported, for a quick start
            module = import_module(f"pyomo_inv.cli.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
