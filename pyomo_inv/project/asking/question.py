"""A question, its choices, and how it is put to someone who will answer by editing the file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pyomo_inv.project.project import Edit, Project, section_of
from pyomo_inv.project.project_format import place, toml
from pyomo_inv.project.settings import SCHEMA
from pyomo_inv.project.source_kinds import KINDS
from pyomo_inv.support.diagnostics import Diagnostic
from pyomo_inv.support.errors import Fault, InputError

_MOST_IN_A_REFUSAL = 20


class Choice(NamedTuple):
    """An answer. A `Placeholder` among its edits' values stands for something that the user types."""

    label: str  # it completes "If ..."
    edits: Sequence[Edit]


@dataclass(frozen=True)
class Question:
    code: str
    section: str
    text: str  # with what is at stake
    choices: Sequence[Choice]
    column: str | None = None
    is_proposed: bool = False  # whether the first choice is the likeliest
    is_settled: bool = False  # whether it is so plain that `init` takes it unasked
    is_advice: bool = False  # whether this is a reader's message, which has its answers' lines in it
    unconfirmed: str | None = None  # its entry in that list, if a plan can be made while it is open

    @classmethod
    def of_advice(cls, found: Diagnostic, project: Project) -> "Question":
        """Each setting that a reader advises is a choice. One that it names without a value offers all of its own."""
        choices = []
        for setting in (each for each in found.settings if each.name not in KINDS):
            for value in SCHEMA[setting.name].choices if setting.value is None else [setting.value]:
                edit = project.edit_for(replace(setting, value=value, source=found.source))
                choices.append(Choice(f"{setting.name} settles it", [edit]))
        section, text = section_of(found.source) or "plan", found.worded(project.wording)
        return cls(found.code, section, text, choices, found.column, is_advice=True)

    def answers(self, project: Project) -> list[str]:
        """Each choice with the lines that make it, which replace any that have the same keys."""
        told = []
        for number, choice in enumerate(() if self.is_advice else self.choices):
            lines = project.lines(choice.edits)
            condition = f"If {choice.label}" + (" (proposed)" if self.is_proposed and not number else "")
            told.append(f"{condition}, write:" if lines else f"{condition}, leave it as it stands.")
            for section, line in lines:
                told.append(f"    {line}" if section == self.section else f"    {line}  # {place(section)}")
        if self.unconfirmed:
            told.append(f"Then take {toml(self.unconfirmed)} out of unconfirmed, at the top.")
        return told


def refusal(project: Project, questions: Sequence[Question]) -> InputError:
    """The error that stops a run while these questions are open."""
    faults = []
    for question in questions[:_MOST_IN_A_REFUSAL]:
        fix = "\n      ".join([f"Say so {place(question.section)}.", *question.answers(project)])
        faults.append(Fault(question.text.removesuffix("."), fix, code=question.code, column=question.column))
    hint = "A line replaces any that has its key. The command init asks all this, and edits the file."
    if len(questions) > len(faults):
        hint = f"{len(questions) - len(faults):,} more questions follow these. {hint}"
    return InputError(*faults, source=str(project.path), hint=hint)
