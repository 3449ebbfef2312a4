"""One run of a command: its settings, what it has told the user, and its outputs."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any

from pyomo_inv.cli.flags import as_flag, settings_of, typed_settings
from pyomo_inv.cli.printing import printable
from pyomo_inv.files.orders import ORDER_SUFFIXES
from pyomo_inv.files.writing import TABLE_SUFFIXES, check_target
from pyomo_inv.model.solution import Solution, summary
from pyomo_inv.project.instances import files_among
from pyomo_inv.project.outputs import check_odoo_units
from pyomo_inv.support.diagnostics import Diagnostic, Notes, Setting, Text, Wording, as_json, warning_messages
from pyomo_inv.support.errors import InputError

if TYPE_CHECKING:
    from pyomo_inv.project.project import Project


class Run:
    """As a context, it checks the outputs before any work is done, and tells at the end of those that failed."""

    def __init__(self, arguments: argparse.Namespace, words: Sequence[str] = ()) -> None:
        self.arguments = arguments
        self.settings = settings_of(arguments)
        self.project = _project_of(arguments, words)
        self.wording: Wording = self.project.wording if self.project else as_flag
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

    def open(self, function: str) -> Any:
        """The sales that the command was given. A project adds its settings, and its outputs for `plan`."""
        if self.project is None:
            return self.arguments.file
        from pyomo_inv.project.opening import opened

        sales, self.settings = opened(self.project, self.settings, self.notes, function)
        if function == "plan":
            self._take_outputs(self.project)
        self._check_outputs(files_among([sales]))
        return sales

    def _take_outputs(self, project: "Project") -> None:
        """A flag that names the policy's file or its format replaces all that the project says of that file."""
        outputs, system = project.outputs, project.section("output").get("format")
        if self.arguments.output or self.settings.format:
            outputs = {name: path for name, path in outputs.items() if name not in ("output", "odoo_units")}
            system = None
        form = self.settings.orders_format or (
            None if self.arguments.orders else project.section("output").get("orders_format")
        )
        for name, path in outputs.items():
            setattr(self.arguments, name, getattr(self.arguments, name) or path)
        self.settings = replace(
            self.settings,
            format=self.settings.format or system,
            odoo_units=self.arguments.odoo_units,
            orders_format=form,
        )

    def tell(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Add a result's diagnostics to the run's, and print them."""
        self.notes.diagnostics += [found for found in diagnostics if found not in self.notes.diagnostics]
        self._print_notes()

    def with_all_notes(self, solution: Solution) -> Solution:
        """The solution with all that the run has told, in flags, for a file or a page."""
        found = tuple(self.notes.diagnostics)
        return replace(solution, diagnostics=found, warnings=warning_messages(found, self.wording))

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
        return fields | as_json(self.notes.diagnostics, self.wording)

    def _print_notes(self) -> None:
        for found in self.notes.diagnostics[self._printed :]:
            print(f"{found.level}: {printable(found.worded(self.wording))}", file=sys.stderr)
        self._printed = len(self.notes.diagnostics)

    def _check_outputs(self, more_inputs: Iterable[Path] = ()) -> None:
        arguments, settings = self.arguments, self.settings
        suffixes = dict(getattr(arguments, "outputs", {}))
        check_odoo_units(settings.format, settings.odoo_units)
        if settings.format:
            suffixes |= {"output": TABLE_SUFFIXES, "odoo_units": TABLE_SUFFIXES}
            if arguments.json and not arguments.output:
                raise InputError(Setting("format") + " and --json cannot both go to standard output. Add -o FILE.")
        if settings.orders_format and "orders" in suffixes:
            suffixes["orders"] = ORDER_SUFFIXES[settings.orders_format]
        inputs = [getattr(arguments, "file", None), *more_inputs, *files_among(settings.tables)]
        checked: list[Path] = []
        for name, allowed in suffixes.items():
            if path := getattr(arguments, name):
                check_target(path, allowed, inputs, checked)
                checked.append(path)


def _project_of(arguments: argparse.Namespace, words: Sequence[str]) -> "Project | None":
    is_given = getattr(arguments, "needs_a_project", False) or (
        getattr(arguments, "takes_a_project", False) and arguments.file.suffix.lower() == ".toml"
    )
    if not is_given:
        return None
    from pyomo_inv.project.project import Project  # it loads the readers, which a .dat file does without

    return replace(Project.load(arguments.file), overridden=typed_settings(arguments, words))


def summary_in_flags(solution: Solution) -> dict[str, Any]:
    """A solution within another object of the JSON."""
    return summary(solution) | as_json(solution.diagnostics, as_flag)
