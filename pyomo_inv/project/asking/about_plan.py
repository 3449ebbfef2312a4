"""The questions about what to plan for, and about the costs and lead times that no source has."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pyomo_inv.files.profiles import examples
from pyomo_inv.project.asking.proposals import candidates
from pyomo_inv.project.asking.question import Choice, Question
from pyomo_inv.project.project import Edit, Project
from pyomo_inv.project.project_format import TOP, toml
from pyomo_inv.project.sources import Declared
from pyomo_inv.support.diagnostics import NUMBER
from pyomo_inv.tables.headers import words_of
from pyomo_inv.tables.vocabulary import pattern

LACKING = "setting-lacking"

_COULD_BE = {"unit_cost": pattern("header_patterns.some_cost"), "lead_time": pattern("header_patterns.some_time")}
_MOST_COLUMNS_OFFERED, _MOST_EXAMPLES = 6, 3


class Need(NamedTuple):
    """A setting that a plan needs, unless the project has a role, a key or a section of its name or of the `others`."""

    name: str
    question: str
    proposal: float | None = None
    stand_in: float | None = None  # it lets the files be read while the true value is not known
    others: Sequence[str] = ()

    def edits(self, value: Any) -> list[Edit]:
        if self.name == "lead_time":
            return [Edit("plan", "lead_time", value), Edit("plan", "lead_time_unit", "day")]
        is_a_column = self.name in ("order_cost", "unit_cost")
        return [Edit("plan", "values", {self.name: value}) if is_a_column else Edit("plan", self.name, value)]

    def is_met(self, project: Project) -> bool:
        return not _known_in(project).isdisjoint([self.name, *self.others])


NEEDS = (
    Need(
        "review_days",
        "How many days are there between your orders? Write 7 if you order once a week. The stock must last from one "
        "order to the next, so a number that is too low breaks the promise.",
        proposal=7,
    ),
    Need(
        "fill_rate",
        "What share of the demand should be served from stock? Each step towards 100% takes more stock.",
        proposal=0.97,
        others=["service", "limits", "min_item_service", "backorder_cost", "goodwill_cost"],
    ),
    Need(
        "lead_time",
        "How many days does a delivery take? No column is named as the lead time.",
        stand_in=7,
        others=["receipts", "lead_time_days"],
    ),
    Need(
        "unit_cost",
        "What does a unit cost to buy? No column is named as the cost.",
        stand_in=1,
        others=["holding_cost"],
    ),
    Need(
        "order_cost",
        "What does it cost you to order and receive one line? A higher cost gives fewer and larger orders.",
        proposal=10,
        stand_in=10,
    ),
    Need(
        "holding_rate",
        "What share of its cost does it take to hold a unit for a year? A higher share gives smaller orders.",
        proposal=0.25,
        stand_in=0.25,
        others=["holding_cost"],
    ),
)


def plan_questions(project: Project, sources: Sequence[Declared] | None) -> Iterator[Question]:
    """`sources` is None while a column is in question, which may yet turn out to have what is needed."""
    plan, unconfirmed = project.section("plan"), project.section(TOP).get("unconfirmed", ())
    stated = {**plan, **plan.get("values", {})}
    for need in NEEDS:
        if need.is_met(project) and need.name not in unconfirmed:
            continue
        if (value := stated.get(need.name, need.proposal)) is not None:
            choices = [
                Choice(f"it is {toml(value)}", need.edits(value)),
                Choice("it is another number", need.edits(NUMBER)),
            ]
            choices = _by_value(choices, project) if need.name == "fill_rate" else choices
            yield Question(LACKING, "plan", need.question, choices, is_proposed=True, unconfirmed=need.name)
        elif sources is not None:
            columns = [choice for source in sources for choice in _columns_for(need.name, source)]
            one_number = Choice("one number will do for all items", need.edits(NUMBER))
            yield Question(LACKING, "plan", need.question, [*columns[:_MOST_COLUMNS_OFFERED], one_number])


def _known_in(project: Project) -> set[str]:
    """The names of its sections, keys, roles and values."""
    known = set(project.sections)
    for entries in project.sections.values():
        known |= {*entries, *entries.get("values", ()), *entries.get("columns", ())}
    return known


def _by_value(choices: Sequence[Choice], project: Project) -> list[Choice]:
    """A target by units starves the dear items, so one by their cost leads, if the project will have that."""
    known, basis = _known_in(project), project.section("plan").get("fill_rate_by", "cost")
    if "unit_cost" not in known and "holding_cost" in known:
        return list(choices)

    def counted(choice: Choice, by: str) -> Choice:
        return Choice(f"{choice.label}, counted by {by}", [*choice.edits, Edit("plan", "fill_rate_by", by)])

    return [counted(choice, by) for by in dict.fromkeys([basis, "units"]) for choice in choices]


def _columns_for(role: str, source: Declared) -> Iterator[Choice]:
    """The figures that were ignored or taken for a price, and whose headers speak of money or of time."""
    if role not in source.kind.words:
        return
    prices = [source.positions["price"]] if "price" in source.positions else []
    for at in [*candidates(source, role), *prices]:
        header = source.table.headers[at]
        if _COULD_BE[role].search(words_of(header)):
            label = f"it is {header!r} in {source.name} ({examples(source.table.columns[at], _MOST_EXAMPLES)})"
            yield Choice(label, [Edit(source.kind.name, "columns", {role: header})])
