"""The command line. A command is two functions: `add_NAME_flags(parser)`, and `NAME(run)` for its exit code."""

import argparse
import atexit
import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

from pyomo_inv.support.diagnostics import Wording
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.version import __version__

POLICY, NO_POLICY, BAD_INPUT, OUR_FAULT, INTERRUPTED = 0, 1, 2, 3, 130
# Loading a library or starting a thread fails with other exceptions than MemoryError.
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "annot allocate memory", "can't start new thread", "bad_alloc")


class Command(NamedTuple):
    module: str  # in this folder; only the chosen one is imported, for a quick start
    summary: str


COMMANDS = {
    "init": Command("projects", "look at the exports in a folder, and write a project file for them"),
    "check": Command("projects", "show what is understood of a project's files"),
    "plan": Command("planning", "make a plan from a sales history, with its promise tested on the past"),
    "backtest": Command("planning", "plan through the past, and set what was promised beside what was delivered"),
    "solve": Command("solving", "find the reorder points and order quantities of least cost"),
    "estimate": Command("planning", "make an item table from a sales history"),
    "evaluate": Command("solving", "cost today's settings, and see what the optimum would save"),
    "simulate": Command("simulating", "run a plan through time, on random or real demand"),
    "frontier": Command("studies", "trace the optimal cost as one limit moves"),
    "compare": Command("studies", "set the methods' costs, gaps and times side by side"),
    "tune": Command("studies", "run the Taguchi study of the paper's annealer"),
    "generate": Command("studies", "write a random instance"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exit code 1 says that there is no policy, so no failure may end with it, as a traceback would."""
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:  # the process ends with the command, and need not pick a large model apart first
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # an item's name must not fail on a narrow code page
    try:
        return _run(words)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _close_standard_output()
        return POLICY
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> int:
    """Tell of what no check foresaw, and give the exit code."""
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY):
        print("error: The memory ran out. Close other programs, or take fewer items or periods.", file=sys.stderr)
        return BAD_INPUT
    if isinstance(error, OSError):  # such as a full disk behind standard output
        _close_standard_output()
        print(f"error: The system refused to read or write: {error}. Check the disk, and try again.", file=sys.stderr)
        return BAD_INPUT
    traceback.print_exception(error)
    print("error: This is a fault in pyomo-inv. Please report it, with the lines above.", file=sys.stderr)
    return OUR_FAULT


def _run(words: list[str]) -> int:
    arguments = _parser(words[:1]).parse_args(words)

    from pyomo_inv.cli.flags import as_flag
    from pyomo_inv.cli.run import Run

    wording: Wording = as_flag
    try:
        run = Run(arguments, words)
        wording = run.wording
        with run:
            code: int = arguments.command(run)
    except InputError as error:
        print(f"error: {error.worded(wording)}", file=sys.stderr)
        return BAD_INPUT
    sys.stdout.flush()
    return code


def _close_standard_output() -> None:
    """Otherwise Python would try to write the rest as it exits, and fail again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _parser(chosen: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pyomo-inv", description="When to reorder each item and how much, under shared limits."
    )
    parser.add_argument("--version", action="version", version=f"pyomo-inv {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (module_name, summary) in COMMANDS.items():
        # Without abbreviations, a flag that is added later cannot break a script.
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.", allow_abbrev=False)
        if name in chosen:
            module = import_module(f"pyomo_inv.cli.{module_name}")
            getattr(module, f"add_{name}_flags")(command)
            command.set_defaults(command=getattr(module, name))
    return parser
