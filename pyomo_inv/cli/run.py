"""One run of a command: its settings, what it has told the user, and its outputs."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any

from pyomo_inv.cli.flags import as_flag, settings_of
from pyomo_inv.cli.printing import printable
from pyomo_inv.files.writing import TABLE_SUFFIXES, check_target
from pyomo_inv.model.solution import Solution, summary
from pyomo_inv.project.outputs import check_odoo_units
from pyomo_inv.support.diagnostics import Diagnostic, Notes, Setting, Text, as_json, warning_messages
from pyomo_inv.support.errors import InputError


class Run:
    """As a context, it checks the outputs before any work is done, and tells at the end of those that failed."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.settings = settings_of(arguments)
        self.notes = Notes()
        self._printed = 0  # of the notes
        self._failures: list[InputError] = []
        self._written: list[Path] = []

    def __enter__(self) -> "Run":
        self._check_outputs()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._print_notes()  # ahead of any error, which they may help to explain
        if self._failures and kind in (None, BrokenPipeError):
            failures = Text.join("\nerror: ", (failure.text for failure in self._failures))
            others = f"These were written: {', '.join(map(str, self._written))}." if self._written else ""
            raise InputError(failures, hint=others)

    @contextmanager
    def step(self) -> Iterator[None]:
        """A step of the work, whose notes are printed once its line of progress is gone."""
        yield
        self._print_notes()

    def tell(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Add a result's diagnostics to the run's, and print them."""
        self.notes.diagnostics += [found for found in diagnostics if found not in self.notes.diagnostics]
        self._print_notes()

    def with_all_notes(self, solution: Solution) -> Solution:
        """The solution with all that the run has told, in flags, for a file or a page."""
        found = tuple(self.notes.diagnostics)
        return replace(solution, diagnostics=found, warnings=warning_messages(found, as_flag))

    def write(self, output: str, writer: Callable[[Path], None]) -> None:
        """Write this output, if its flag was given. One that fails does not cost the others."""
        if path := getattr(self.arguments, output):
            try:
                writer(path)
                self._written.append(path)
            except InputError as error:
                self._failures.append(error if error.source else error.located(str(path)))
            self._print_notes()

    def show(self, fields: Callable[[], dict[str, Any]], text: Callable[[], str]) -> None:
        """Print the result, as JSON or for a person. An export without a file has standard output to itself."""
        if self.arguments.json:
            print(json.dumps(self.with_diagnostics(fields()), allow_nan=False))
        else:
            is_taken = self.settings.format and not self.arguments.output
            print(text(), file=sys.stderr if is_taken else sys.stdout)

    def with_diagnostics(self, fields: dict[str, Any]) -> dict[str, Any]:
        return fields | as_json(self.notes.diagnostics, as_flag)

    def _print_notes(self) -> None:
        for found in self.notes.diagnostics[self._printed :]:
            print(f"{found.level}: {printable(found.worded(as_flag))}", file=sys.stderr)
        self._printed = len(self.notes.diagnostics)

    def _check_outputs(self) -> None:
        arguments, settings = self.arguments, self.settings
        suffixes = dict(getattr(arguments, "outputs", {}))
        check_odoo_units(settings.format, settings.odoo_units)
        if settings.format:
            suffixes |= {"output": TABLE_SUFFIXES, "odoo_units": TABLE_SUFFIXES}
            if arguments.json and not arguments.output:
                raise InputError(Setting("format") + " and --json cannot both go to standard output. Add -o FILE.")
        inputs = [getattr(arguments, "file", None), *settings.tables]
        checked: list[Path] = []
        for name, allowed in suffixes.items():
            if path := getattr(arguments, name):
                check_target(path, allowed, inputs, checked)
                checked.append(path)


def summary_in_flags(solution: Solution) -> dict[str, Any]:
    """A solution within another object of the JSON."""
    return summary(solution) | as_json(solution.diagnostics, as_flag)
