"""The commands that set up a project: `init` and `check`."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pyomo_inv.cli import POLICY
from pyomo_inv.cli.flags import add_json, add_settings, number
from pyomo_inv.cli.printing import printable
from pyomo_inv.cli.run import Run
from pyomo_inv.project.asking.about_plan import LACKING
from pyomo_inv.project.asking.question import Question
from pyomo_inv.project.interview import Interview, check_project
from pyomo_inv.project.project import Edit, Project
from pyomo_inv.project.project_format import place, toml
from pyomo_inv.report.sources_wording import understood
from pyomo_inv.support.diagnostics import Notes, Placeholder, Wording
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted

_SKIP = "s"
_NUMBERS = ("N", "RATE", "VALUE")  # the placeholders for which a number is typed


def add_init_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where your exports are")
    parser.add_argument(
        "--ask", action=argparse.BooleanOptionalAction, help="ask the open questions (default: at a terminal)"
    )


def init(run: Run) -> int:
    interview = Interview.about(run.arguments.folder)
    asks = sys.stdin.isatty() if run.arguments.ask is None else run.arguments.ask
    try:
        interview.run(_Terminal() if asks else None)
    except KeyboardInterrupt:
        interview.save()
        raise
    interview.save()

    project, questions = interview.project, interview.left_open
    if interview.notes:
        print(_sources_text(interview.notes, project.wording), end="\n\n")
    for section, line in _changed_lines(interview.earlier, project):
        print(printable(f"Changed {place(section)}: {line}"))
    for question in questions:
        print(f"Open: {printable(question.text)}")
    if "sales" not in project.sections:
        print(f"\nWrote {project.path}, but no table is known to have the sales.")
    elif questions:
        print(f"\nWrote {project.path}, with {counted(len(questions), 'open question')} in it, after '#?'.")
    else:
        print(f"Wrote {project.path}. Hold the totals above against your own system, and then run:")
        print(f"pyomo-inv plan {project.path}")
    if any(question.choices for question in questions):
        print(f"Answer in the file, or at a terminal with: pyomo-inv init {run.arguments.folder}")
    return POLICY


def _changed_lines(earlier: Project | None, project: Project) -> list[tuple[str, str]]:
    return [
        (section, f"{key} = {toml(value)}")
        for section, entries in project.sections.items()
        for key, value in entries.items()
        if earlier is not None and earlier.section(section).get(key) != value
    ]


class _Terminal:
    """Asks until the input ends."""

    has_ended = False

    def __call__(self, question: Question, project: Project) -> Sequence[Edit] | None:
        if self.has_ended:
            return None
        print(f"\n{printable(question.text)}")
        while True:
            try:
                edits = _answer(question, project)
                project.edited(edits or ())
            except EOFError:
                self.has_ended = True
                return None
            except (InputError, ValueError) as error:
                print(printable(str(error)) if isinstance(error, InputError) else "That is not one of the answers.")
            else:
                return edits


def _answer(question: Question, project: Project) -> Sequence[Edit] | None:
    offers_columns = any(choice.edits[0].key == "columns" for choice in question.choices)
    if question.code == LACKING and not offers_columns:
        proposal = f"Enter if {question.choices[0].label}, " if question.is_proposed else ""
        typed = input(f"A number ({proposal}{_SKIP} to skip): ").strip()
        if typed in ("", _SKIP):
            return question.choices[0].edits if question.is_proposed and not typed else None
        return _filled_in(question.choices[-1].edits, typed)
    for position, choice in enumerate(question.choices, 1):
        lines = "; ".join(line for _, line in project.lines(choice.edits))
        print(printable(f"  {position}. {lines if question.is_advice else choice.label[0].upper() + choice.label[1:]}"))
    typed = input(f"Which? ({'Enter for 1, ' * question.is_proposed}{_SKIP} to skip): ").strip()
    if typed == _SKIP or not (typed or question.is_proposed):
        return None
    if not 1 <= int(typed or 1) <= len(question.choices):
        raise ValueError(typed)
    return _filled_in(question.choices[int(typed or 1) - 1].edits)


def _filled_in(edits: Sequence[Edit], typed: str | None = None) -> list[Edit]:
    def filled(name: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: filled(key, each) for key, each in value.items()}
        if not isinstance(value, Placeholder):
            return value
        text = typed or input(f"{printable(name)} = ").strip()
        return _amount(name, text) if value.word in _NUMBERS else text

    return [edit._replace(value=filled(edit.key, edit.value)) for edit in edits]


def _amount(name: str, text: str) -> float:
    """A share may be typed as 97, 97% or 0.97."""
    value = number(text.replace(",", ".") if text.startswith("0,") else text)
    if not 0 <= value < float("inf"):
        raise ValueError(text)
    if name in ("fill_rate", "holding_rate") and value > 1:
        value /= 100
    return int(value) if value.is_integer() else round(value, 12)


def add_check_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="PROJECT", help="a project file, or the folder that has one")
    add_json(parser)
    add_settings(parser, ["today"])
    parser.set_defaults(needs_a_project=True)


def check(run: Run) -> int:
    assert run.project
    notes = Notes()
    try:
        check_project(run.project, run.settings, notes)
    except InputError:
        run.tell(notes.diagnostics)  # they may help to explain it
        raise
    sources = {account.source for account in notes.accounts.values()}  # what is about one of them is shown with it
    run.tell(each for each in notes.diagnostics if run.arguments.json or each.source not in sources)
    run.show(lambda: {"sources": list(map(asdict, notes.accounts.values()))}, lambda: _sources_text(notes, run.wording))
    return POLICY


def _sources_text(notes: Notes, wording: Wording) -> str:
    blocks = []
    for account in notes.accounts.values():
        heading, summary, columns, remarks = understood(account, notes.diagnostics, wording)
        width = max((len(header) for header, _ in columns), default=0)
        lines = [heading, f"  {summary}", *(f"    {header.ljust(width)}  {role}" for header, role in columns)]
        blocks.append("\n".join(map(printable, [*lines, *(f"  - {remark}" for remark in remarks)])))
    return "\n\n".join(blocks)
