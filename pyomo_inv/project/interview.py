"""`init` and `check`: filling in a project from its folder and its user's answers, and reading all that it names."""

import datetime
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.files.profiles import dates_in
from pyomo_inv.project.opening import declared_sources, opened
from pyomo_inv.project.planning import load_plan_inputs
from pyomo_inv.project.project import FILE_NAME, Edit, Project
from pyomo_inv.project.project_format import TOP, toml
from pyomo_inv.project.questions import Choice, Question, open_questions
from pyomo_inv.project.recognition import file_questions, found_tables
from pyomo_inv.project.settings import Settings
from pyomo_inv.project.source_kinds import KINDS
from pyomo_inv.project.sources import Declared, Folder
from pyomo_inv.support.diagnostics import NUMBER, Diagnostic, Notes
from pyomo_inv.support.errors import InputError

# Takes a question and its project, and gives the edits that answer it, or None to leave it open.
Ask = Callable[[Question, Project], Sequence[Edit] | None]

_OPEN_MARK = "#?"  # begins each comment that `init` writes afresh
_WORTH_ASKING = (
    "week-dates-unclear",
    "repeated-figure",
    "orders-may-have-come",
)  # warnings that an answer settles for good
_USUAL_OUTPUTS = {"orders": "todays_orders.xlsx", "report": "todays_plan.html"}
_WIDTH = 116
_RECENT_DAYS = 45  # sales that end later than this before now are from a system in use, and no trial


class _Need(NamedTuple):
    """A setting that a plan needs, unless a source has one of the `roles` or [plan] one of the `others`."""

    name: str
    question: str
    proposal: float | None
    roles: Sequence[str] = ()
    others: Sequence[str] = ()

    def edits(self, value: Any) -> list[Edit]:
        if self.name == "lead_time":
            return [Edit("plan", "lead_time", value), Edit("plan", "lead_time_unit", "day")]
        is_a_column = self.name in ("order_cost", "unit_cost")
        return [Edit("plan", "values", {self.name: value}) if is_a_column else Edit("plan", self.name, value)]

    def is_met(self, project: Project, given: Settings) -> bool:
        known = {*project.overridden, *given.values, *given.columns, *project.sections}
        for entries in project.sections.values():
            known |= {*entries, *entries.get("values", ()), *entries.get("columns", ())}
        return not known.isdisjoint([self.name, *self.roles, *self.others])


_NEEDS = (
    _Need(
        "review_days",
        "How many days are there between your orders? Write 7 if you order once a week. The stock must last from one "
        "order to the next, so a number that is too low breaks the promise.",
        7,
    ),
    _Need(
        "fill_rate",
        "What share of the units demanded should be served from stock? Each step towards 100% takes more stock.",
        0.97,
        ["backorder_cost", "goodwill_cost"],
        ["service", "limits", "min_item_service"],
    ),
    _Need(
        "lead_time",
        "How many days does a delivery take? No source has lead times, so this one holds for all items.",
        None,
        others=["receipts", "lead_time_days"],
    ),
    _Need(
        "order_cost",
        "What does it cost you to order and receive one line? A higher cost gives fewer and larger orders.",
        10,
    ),
    _Need(
        "unit_cost",
        "What does a unit cost to buy? No source has costs, so this one holds for all items.",
        None,
        ["holding_cost"],
    ),
    _Need(
        "holding_rate",
        "What share of its cost does it take to hold a unit for a year? A higher share gives smaller orders.",
        0.25,
        ["holding_cost"],
    ),
)
# They let the files be read while the true values are not known, and change nothing that is told of the files.
_STAND_INS = {"lead_time": 7, "order_cost": 10, "unit_cost": 1, "holding_rate": 0.25}


def check_project(project: Project, settings: Settings, notes: Notes, folder: Folder | None = None) -> None:
    """Read all that `plan` would. The accounts and the diagnostics in `notes` say what was understood."""
    lacking = [need for need in _NEEDS if need.name in _STAND_INS and not need.is_met(project, settings)]
    for need in lacking:
        lines = " and ".join(f"`{line}`" for _, line in project.lines(need.edits(NUMBER)))
        notes.warn("setting-lacking", f"a plan also needs {lines} under [plan]. {need.question}", project.path)
    if lacking:
        project = project.edited(edit for need in lacking for edit in need.edits(_STAND_INS[need.name]))
    load_plan_inputs(*opened(project, settings, notes, "plan", folder), notes)


@dataclass
class Interview:
    """It changes `project` answer by answer, so that what was answered can be saved if the user breaks off."""

    project: Project
    folder: Folder
    was_finished: bool = False
    left_open: list[Question] = field(default_factory=list)
    notes: Notes | None = None  # of reading the sources, once that has worked
    _current: list[Question] = field(default_factory=list)
    _passed: set[str] = field(default_factory=set)

    @classmethod
    def about(cls, path: Path) -> "Interview":
        """A project that is there already is added to, and none of its answers is changed."""
        if not path.is_dir():
            raise InputError("There is no such folder. Give the one that has your exports.", source=str(path))
        if (path / FILE_NAME).exists():
            text, were_open = re.subn(rf"(?m)^{re.escape(_OPEN_MARK)}.*\n?", "", Project.load(path).text)
            return cls(Project(path / FILE_NAME, text), Folder(path.absolute()), was_finished=not were_open)
        text = files(__package__).joinpath("new_project.toml").read_text(encoding="utf-8")
        return cls(Project(path / FILE_NAME, text), Folder(path.absolute()))

    def run(self, ask: Ask | None) -> None:
        """Each round's answers may raise further questions. Without `ask`, only the settled ones are answered."""
        if "sales" not in self.project.sections and not found_tables(self.project, self.folder):
            fix = "Put your exports there, as CSV, xlsx, xls or Parquet."
            raise InputError("The folder has no table to read. " + fix, source=str(self.project.path.parent))
        for questions in (self._about_files, self._about_sources, self._about_the_plan, self._from_reading):
            while self._answered_some(questions(), ask):
                pass
            self.left_open += self._current
        if not self.project.path.exists():
            self._apply([Edit("output", key, name) for key, name in _USUAL_OUTPUTS.items()])

    def save(self) -> None:
        """With each open question as a comment at the end of its section."""
        text = self.project.text
        for section in dict.fromkeys(question.section for question in self.left_open):
            told = [
                line
                for question in self.left_open
                if question.section == section
                for line in (
                    *textwrap.wrap(question.text, _WIDTH, break_long_words=False, break_on_hyphens=False),
                    *(f"  {each}" for each in question.answers(self.project)),
                )
            ]
            text = _with_comments(text, section, told)
        Project(self.project.path, _tidied(text)).save()

    def _answered_some(self, questions: Iterator[Question], ask: Ask | None) -> bool:
        """Apply the settled ones, or else ask until one is answered. Its edits may change the others."""
        self._current = list(questions)
        fresh = [question for question in self._current if question.text not in self._passed]
        if settled := [question for question in fresh if question.is_settled]:
            self._passed.update(question.text for question in settled)
            self._apply(
                [edit for question in settled for edit in self._confirming(question, question.choices[0].edits)]
            )
            return True
        for question in fresh:
            self._passed.add(question.text)
            if (edits := ask(question, self.project) if ask and question.choices else None) is not None:
                self._apply(self._confirming(question, edits))
                return True
        self._apply([edit for question in fresh for edit in self._for_now(question)])
        return False

    def _apply(self, edits: Sequence[Edit]) -> None:
        if edits:
            self.project = self.project.edited(edits)

    def _confirming(self, question: Question, edits: Sequence[Edit]) -> list[Edit]:
        return [
            *edits,
            *([Edit(TOP, "unconfirmed", [question.unconfirmed], removes=True)] if question.unconfirmed else []),
        ]

    def _for_now(self, question: Question) -> list[Edit]:
        """A plan can be made on a proposed setting, or without a file. It then warns that nobody has confirmed that."""
        if question.unconfirmed is None:
            return []
        proposed = question.choices[0].edits if question.section == "plan" else []
        return [*proposed, Edit(TOP, "unconfirmed", [question.unconfirmed])]

    def _about_files(self) -> Iterator[Question]:
        return file_questions(self.project, found_tables(self.project, self.folder))

    def _about_sources(self) -> Iterator[Question]:
        sources = {source.kind.name: source for source in declared_sources(self.project, Settings(), self.folder)}
        # What the item sheet has need not be taken from the sales, so its proposals go in first.
        of_items = self._about(sources["items"]) if "items" in sources else []
        if any(question.is_settled and question.text not in self._passed for question in of_items):
            return iter(of_items)
        return (
            each for name, source in sources.items() for each in (of_items if name == "items" else self._about(source))
        )

    def _about(self, source: Declared) -> list[Question]:
        try:
            return open_questions(source)
        except InputError as error:
            return list(map(self._as_question, error.diagnostics))

    def _about_the_plan(self) -> Iterator[Question]:
        unconfirmed, plan = self.project.section(TOP).get("unconfirmed", ()), self.project.section("plan")
        is_all_read = "sales" in self.project.sections and not any(each.section in KINDS for each in self.left_open)
        for need in _NEEDS:
            # A column that is still in question may turn out to have what is needed.
            is_open = not need.is_met(self.project, Settings()) and (is_all_read or need.proposal is not None)
            if is_open or need.name in unconfirmed:
                value = {**plan, **plan.get("values", {})}.get(need.name, need.proposal)
                choices = [Choice("it is another number" if value is not None else "you know it", need.edits(NUMBER))]
                choices[:0] = [Choice(f"it is {toml(value)}", need.edits(value))] * (value is not None)
                name = None if value is None else need.name
                yield Question(
                    "setting-lacking", "plan", need.question, choices, is_proposed=bool(name), unconfirmed=name
                )

    def _from_reading(self) -> Iterator[Question]:
        self.notes = None
        if "sales" not in self.project.sections or any(question.section in KINDS for question in self.left_open):
            return
        self._propose_the_clock()
        notes = Notes()
        try:
            check_project(self.project, Settings(), notes, self.folder)
        except InputError as error:
            yield from map(self._as_question, error.diagnostics)
            return
        self.notes = notes
        yield from (self._as_question(found) for found in notes.diagnostics if found.code in _WORTH_ASKING)

    def _as_question(self, found: Diagnostic) -> Question:
        """Each setting that a reader advises is a choice."""
        settings = [replace(each, source=found.source) for each in found.settings if each.name not in KINDS]
        choices = [
            Choice(f"you take {each.name}", [self.project.edit_for(each)])
            for each in settings
            if each.value is not None
        ]
        named = re.match(r"\[(\w+)\] ", found.source or "")
        text = found.worded(self.project.wording)
        return Question(found.code, named[1] if named else "plan", text, choices, found.column, is_advice=True)

    def _propose_the_clock(self) -> None:
        if self.was_finished or "today" in self.project.section(TOP):
            return
        sales = next(declared_sources(self.project, Settings(), self.folder))
        position = sales.position(sales.roles["date"]) if "date" in sales.roles else None
        days = None if position is None else dates_in(sales.table, position)
        if days is not None and np.any(np.abs(days - datetime.date.today().toordinal()) <= _RECENT_DAYS):
            self._apply([Edit(TOP, "today", "clock")])


def _with_comments(text: str, section: str, told: Sequence[str]) -> str:
    lines = text.splitlines()
    headings = [at for at, line in enumerate(lines) if re.match(r"\s*\[[\w.\" ]+\]\s*(#.*)?$", line)]
    start = next((at for at in headings if lines[at].strip().startswith(f"[{section}]")), -1)
    end = next((at for at in headings if at > start), len(lines))
    while end > start + 1 and not lines[end - 1].strip():
        end -= 1
    comments = [f"{_OPEN_MARK} " + "".join(each if each.isprintable() else " " for each in line) for line in told]
    return "\n".join([*lines[:end], *comments, *lines[end:]]) + "\n"


def _tidied(text: str) -> str:
    """With one empty line above each heading that has no comment of its own there."""
    return re.sub(r"(?m)^([^#\n].*|#\?.*)\n+(?=\[\w+\])", r"\1\n\n", text)
