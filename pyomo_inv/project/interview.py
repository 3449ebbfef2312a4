"""`init` and `check`: filling in a project from its folder and its user's answers, and reading all that it names."""

import datetime
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

import numpy as np

from pyomo_inv.files.profiles import dates_in
from pyomo_inv.project.asking.about_files import file_questions
from pyomo_inv.project.asking.about_plan import LACKING, NEEDS, plan_questions
from pyomo_inv.project.asking.about_sources import open_questions
from pyomo_inv.project.asking.question import Question
from pyomo_inv.project.folder import Folder
from pyomo_inv.project.loading import load_plan_inputs
from pyomo_inv.project.opening import declared_sources, opened
from pyomo_inv.project.project import FILE_NAME, Edit, Project
from pyomo_inv.project.project_format import TOP
from pyomo_inv.project.settings import Settings
from pyomo_inv.project.source_kinds import KINDS
from pyomo_inv.project.sources import Declared
from pyomo_inv.support.diagnostics import NUMBER, Diagnostic, Notes
from pyomo_inv.support.errors import InputError

# Takes a question and its project, and gives the edits that answer it, or None to leave it open.
Ask = Callable[[Question, Project], Sequence[Edit] | None]

_OPEN_MARK = "#?"  # begins each comment that `init` writes afresh
_WIDTH = 116
_HEADING = re.compile(r'\s*\[[\w." ]+\]\s*(#.*)?$')
# The warnings that an answer settles for good.
_WORTH_ASKING = ("week-dates-unclear", "repeated-figure", "orders-may-have-come")
_USUAL_OUTPUTS = {"orders": "todays_orders.xlsx", "report": "todays_plan.html"}
_RECENT_DAYS = 45  # sales that are no older than this are from a system in use, and not from a trial


def check_project(project: Project, settings: Settings, notes: Notes, folder: Folder | None = None) -> None:
    """Read all that `plan` would. The accounts and the diagnostics in `notes` say what was understood."""
    lacking = [need for need in NEEDS if need.stand_in is not None and not need.is_met(project)]
    for need in lacking:
        lines = " and ".join(f"`{line}`" for _, line in project.lines(need.edits(NUMBER)))
        notes.warn(LACKING, f"a plan also needs {lines} under [plan]. {need.question}", project.path)
    project = project.edited(edit for need in lacking for edit in need.edits(need.stand_in))
    load_plan_inputs(*opened(project, settings, notes, "plan", folder), notes)


@dataclass
class Interview:
    """It changes `project` answer by answer, so that what was answered can be saved if the user breaks off."""

    project: Project
    folder: Folder
    earlier: Project | None = None  # as it was found, if there was one
    left_open: list[Question] = field(default_factory=list)
    notes: Notes | None = None  # of reading the sources, once that has worked
    _passed: set[str] = field(default_factory=set)  # the questions that have had their turn
    _sources: dict[str, tuple[object, Declared, list[Question]]] = field(default_factory=dict)

    @classmethod
    def about(cls, path: Path) -> "Interview":
        """A project that is there already is added to, and none of its answers is changed."""
        if not path.is_dir():
            raise InputError("There is no such folder. Give the one that has your exports.", source=str(path))
        folder = Folder(path.absolute())
        if (path / FILE_NAME).exists():
            earlier = Project.load(path)
            text = re.sub(rf"(?m)^{re.escape(_OPEN_MARK)}.*\n?", "", earlier.text)
            return cls(Project(earlier.path, text), folder, earlier)
        if not folder.all_tables:
            fix = "Put your exports there, as CSV, xlsx, xls or Parquet."
            raise InputError("The folder has no table to read. " + fix, source=str(path))
        text = files(__package__).joinpath("new_project.toml").read_text(encoding="utf-8")
        return cls(Project(path / FILE_NAME, text), folder)

    def run(self, ask: Ask | None) -> None:
        """Without `ask`, only the settled questions are answered."""
        for topic in (self._about_files, self._about_sources, self._about_the_plan, self._from_reading):
            questions = topic()
            while self._answer_some(questions, ask):  # an answer may settle other questions, or raise new ones
                questions = topic()
            self._apply(edit for question in questions for edit in _for_now(question))
            self.left_open += questions
        if self.earlier is None:
            self._apply(Edit("output", key, name) for key, name in _USUAL_OUTPUTS.items())

    def save(self) -> None:
        """With each open question as a comment at the end of its section."""
        text = self.project.text
        for question in self.left_open:
            wrapped = textwrap.wrap(question.text, _WIDTH, break_long_words=False, break_on_hyphens=False)
            answers = [f"  {line}" for line in question.answers(self.project)]
            text = _with_comments(text, question.section, [*wrapped, *answers])
        Project(self.project.path, _with_spaced_sections(text)).save()

    def _answer_some(self, questions: Sequence[Question], ask: Ask | None) -> bool:
        """Take all that are settled, or else ask until one is answered. It returns whether any was."""
        fresh = [question for question in questions if question.text not in self._passed]
        if settled := [question for question in fresh if question.is_settled]:
            self._passed.update(question.text for question in settled)
            self._apply(edit for each in settled for edit in (*each.choices[0].edits, *_confirming(each)))
            return True
        for question in fresh:
            self._passed.add(question.text)
            if ask and question.choices and (edits := ask(question, self.project)) is not None:
                self._apply([*edits, *_confirming(question)])
                return True
        return False

    def _apply(self, edits: Iterable[Edit]) -> None:
        self.project = self.project.edited(edits)

    def _about_files(self) -> list[Question]:
        return list(file_questions(self.project, self.folder))

    def _about_sources(self) -> list[Question]:
        """What the item sheet has need not be taken from the sales, so its proposals go in first."""
        sources = list(declared_sources(self.project, Settings(), self.folder))
        for source in (source for source in sources if source.kind.name == "items"):
            of_items = self._about(source)
            if any(question.is_settled and question.text not in self._passed for question in of_items):
                return of_items
        return [question for source in sources for question in self._about(source)]

    def _about(self, source: Declared) -> list[Question]:
        """A source is looked at again only if something that bears on its questions has changed."""
        name, sections = source.kind.name, self.project.sections
        neighbour = sections.get("stock" if name == "items" else "items")
        state = (source.entries, sections.get("sales", {}).get("key"), neighbour, sections.get("plan"))
        if name not in self._sources or self._sources[name][0] != state:
            try:
                questions = open_questions(source)
            except InputError as error:
                questions = self._as_questions(error.diagnostics)
            self._sources[name] = (state, source, questions)
        return self._sources[name][2]

    @property
    def _settled_sources(self) -> list[Declared] | None:
        if "sales" not in self.project.sections or any(question.section in KINDS for question in self.left_open):
            return None
        return [source for _, source, _ in self._sources.values()]

    def _about_the_plan(self) -> list[Question]:
        return list(plan_questions(self.project, self._settled_sources))

    def _from_reading(self) -> list[Question]:
        self.notes, notes = None, Notes()
        if "sales" in self._sources:
            with suppress(InputError):  # a table that cannot be read is among the open questions
                self._propose_the_clock(self._sources["sales"][1])
        if self._settled_sources is None:
            return []
        try:
            check_project(self.project, Settings(), notes, self.folder)
        except InputError as error:
            return self._as_questions(error.diagnostics)
        self.notes = notes
        return self._as_questions(found for found in notes.diagnostics if found.code in _WORTH_ASKING)

    def _as_questions(self, diagnostics: Iterable[Diagnostic]) -> list[Question]:
        return [Question.of_advice(found, self.project) for found in diagnostics]

    def _propose_the_clock(self, sales: Declared) -> None:
        was_finished = self.earlier is not None and self.earlier.text.count(f"\n{_OPEN_MARK}") == 0
        if was_finished or "today" in self.project.section(TOP) or "date" not in sales.positions:
            return
        days = dates_in(sales.table, sales.positions["date"])
        if days is not None and np.any(np.abs(days - datetime.date.today().toordinal()) <= _RECENT_DAYS):
            self._apply([Edit(TOP, "today", "clock")])


def _confirming(question: Question) -> list[Edit]:
    return [Edit(TOP, "unconfirmed", [question.unconfirmed], removes=True)] if question.unconfirmed else []


def _for_now(question: Question) -> list[Edit]:
    """A plan can be made on a proposed setting, or without a file. It then warns that nobody has confirmed that."""
    if question.unconfirmed is None:
        return []
    proposed = question.choices[0].edits if question.section == "plan" else []
    return [*proposed, Edit(TOP, "unconfirmed", [question.unconfirmed])]


def _with_comments(text: str, section: str, told: Sequence[str]) -> str:
    lines = text.splitlines()
    headings = [at for at, line in enumerate(lines) if _HEADING.match(line)]
    start = next((at for at in headings if lines[at].strip().startswith(f"[{section}]")), -1)
    end = next((at for at in headings if at > start), len(lines))
    while end > start + 1 and not lines[end - 1].strip():
        end -= 1
    printable = ("".join(letter if letter.isprintable() else " " for letter in line) for line in told)
    return "\n".join([*lines[:end], *(f"{_OPEN_MARK} {line}" for line in printable), *lines[end:]]) + "\n"


def _with_spaced_sections(text: str) -> str:
    """With one empty line above each heading, unless a comment of the user's stands there."""
    return re.sub(r"(?m)^([^#\n].*|#\?.*)\n+(?=\[\w+\])", r"\1\n\n", text)
