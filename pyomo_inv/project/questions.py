"""What a project leaves open about its sources, as questions whose answers are edits of its file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.files.profiles import MOST_KINDS, Concern, Context, Profile, examples, is_a_tick, profile
from pyomo_inv.project.project import Edit, Project
from pyomo_inv.project.project_format import place, toml
from pyomo_inv.project.proposals import candidates, free_role, proposed_roles, proposed_verdicts, usual_use
from pyomo_inv.project.source_kinds import TICKS
from pyomo_inv.project.sources import UNDECIDED, Declared
from pyomo_inv.support.errors import Fault
from pyomo_inv.support.phrases import counted, suggestion
from pyomo_inv.tables.combining import repeated_in_later_files
from pyomo_inv.tables.headers import names_a_place

ROLE_MEANINGS = {
    "item": "each item's code",
    "date": "the date of each row",
    "quantity": "the quantity",
    "unit": "the unit of measure",
    "unit_size": "how many units that unit of measure holds",
    "returned": "the quantity that was returned",
    "on_hand": "the stock on hand",
    "on_order": "the quantity on order",
    "reserved": "the stock that is promised to customers",
    "expires": "when a lot expires",
    "counted_on": "when the stock was counted",
    "due": "when an order is due",
    "open_quantity": "the quantity that is still to come",
    "received": "the quantity that has come",
    "received_on": "when the order came",
    "order_date": "when each delivery was ordered",
    "receipt_date": "when each delivery came",
    "unit_cost": "what one unit costs to buy",
    "price": "what one unit sells for",
    "lead_time": "the time from an order to its delivery",
    "pack_size": "the multiple that orders come in",
    "min_order": "the least order, in units",
    "replaced_by": "the item's successor",
}
_VERDICT_MEANINGS = {
    "keep": "they count",
    "drop": "they are left out",
    "subtract": "they are returns, and come off the sales",
    "not_bought": "these items are not to be bought",
}
_MOST_CHOICES = 8


class Choice(NamedTuple):
    """An answer. A `Placeholder` among its edits' values stands for something that the user types."""

    label: str
    edits: Sequence[Edit]


@dataclass(frozen=True)
class Question:
    """`is_proposed` says that the first choice is the likeliest, and `is_settled` that `init` takes it unasked."""

    code: str
    section: str
    text: str  # with what is at stake
    choices: Sequence[Choice]
    column: str | None = None
    is_proposed: bool = False
    is_settled: bool = False
    is_advice: bool = False  # a reader's message, which has its answers' lines in it
    unconfirmed: str | None = None  # its entry in that list, if a plan can be made while it is open

    def answers(self, project: Project) -> list[str]:
        """Each choice with the lines that make it, which replace any that have the same keys."""
        told = []
        for number, choice in enumerate(() if self.is_advice else self.choices):
            lines = project.lines(choice.edits)
            condition = f"If {choice.label}" + " (proposed)" * (self.is_proposed and not number)
            told.append(f"{condition}, write:" if lines else f"{condition}, leave it as it stands.")
            told += [f"    {line}" + f"  # {place(section)}" * (section != self.section) for section, line in lines]
        if self.unconfirmed:
            told.append(f"Then take {toml(self.unconfirmed)} out of unconfirmed, at the top.")
        return told

    def as_fault(self, project: Project) -> Fault:
        answers = "".join(f"\n      {line}" for line in self.answers(project))
        return Fault(
            self.text.removesuffix("."), f"Say so {place(self.section)}.{answers}", code=self.code, column=self.column
        )


def open_questions(source: Declared) -> list[Question]:
    """What a column is can be asked only once the main ones are known, since those say what is at stake."""
    asking = _Asking(source)
    return list(asking.about_roles()) or [*asking.about_files(), *asking.about_columns(), *asking.about_values()]


@dataclass(frozen=True, eq=False)
class _Asking:
    source: Declared

    def about_roles(self) -> Iterator[Question]:
        source = self.source
        if gone := [header for header in source.headers_read if source.position(header) is None]:
            yield from map(self._where_is, gone)
            return
        has_items = source.reading.item_headers or (source.figures and "date" in source.roles)
        needs = [] if source.figures else list(source.kind.needs)
        if "quantity" in source.entries.get("values", {}):
            needs = [roles for roles in needs if "quantity" not in roles]
        for roles in [*([] if has_items else [["item"]]), *needs]:
            if source.roles.keys().isdisjoint(roles):
                yield self._which_is(roles)

    def _where_is(self, header: str) -> Question:
        source = self.source
        others = [source.table.headers[at] for at in source.unnamed]
        roles = [role for role, own in source.roles.items() if own == header]
        choices = [
            self._choice(f"it is now called {other!r}", "columns", {role: other}) for role in roles for other in others
        ]
        if header not in source.reading.item_headers:
            choices = [*choices[:_MOST_CHOICES], self._choice("the plan can do without it", "ignore", [header])]
        hint = suggestion(header, others or filter(None, source.table.headers))
        return self._question("missing-column", f"it has no column {header!r}. {hint}", choices, header)

    def _which_is(self, roles: Sequence[str]) -> Question:
        table, role = self.source.table, roles[0]
        proposed = [(name, at) for name, at in self._proposed_roles.items() if name in roles]
        likely = proposed or [(role, at) for at in candidates(self.source, role)[:_MOST_CHOICES]]
        choices = [
            self._choice(
                f"it is {table.headers[at]!r} ({examples(table.columns[at], 3)})", "columns", {name: table.headers[at]}
            )
            for name, at in likely
        ]
        is_proposed = len(choices) == 1
        if (self.source.kind.name, role) == ("sales", "quantity"):
            choices.append(self._choice("there is none, since each row is one unit", "values", {"quantity": 1}))
            is_proposed = len(likely) < 2
        text = f"no column is named as {ROLE_MEANINGS.get(role, role)}." + " None has such values." * (not choices)
        return self._question("missing-column", text, choices, role, is_proposed=is_proposed, is_settled=bool(proposed))

    def about_files(self) -> Iterator[Question]:
        source = self.source
        if "overlap" not in source.entries and (repeated := int(repeated_in_later_files(source.table).sum())):
            choices = [
                self._choice("the exports overlap, so that such a row counts once", "overlap", "once"),
                self._choice("they are alike by chance, and all count", "overlap", "add"),
            ]
            text = f"{counted(repeated, 'row')} of {len(source.table.row_numbers):,} are in an earlier file too."
            yield self._question("files-overlap", text, choices)

    def about_columns(self) -> Iterator[Question]:
        source, by_words = self.source, {at: role for role, at in self._proposed_roles.items()}
        for at in source.unnamed:
            header = source.table.headers[at]
            if role := by_words.get(at):
                settled: Choice | None = self._as_role(role, header)
                found = Profile(Concern.UNKNOWN)
            else:
                found = profile(self._context, at)
                edits = usual_use(source, at, found)
                if not edits and (role := free_role(source, at)):
                    found = found._replace(roles=list(dict.fromkeys([role, *found.roles])))
                settled = Choice(self._label_of(edits), edits) if edits else None
            others = self._uses_of(at, found, with_verdicts=not settled)
            choices = [settled, *(each for each in others if each.edits != settled.edits)] if settled else list(others)
            stakes = found.stakes or examples(source.table.columns[at])
            text = f"the column {header!r} has no role" + (f", and may be {found.may_be}" if found.may_be else "")
            is_proposed = bool(settled) or (names_a_place(header) and found.concern is not Concern.SUSPECT)
            yield self._question(
                "column-without-role",
                f"{text}: {stakes}.",
                choices,
                header,
                is_proposed=is_proposed,
                is_settled=bool(settled),
            )

    def _label_of(self, edits: Sequence[Edit]) -> str:
        labels = {"ignore": "it does not matter", "pass_through": "it sorts the items into groups"}
        return labels.get(edits[0].key, "it tells which rows count")

    def _uses_of(self, position: int, found: Profile, with_verdicts: bool) -> Iterator[Choice]:
        source, column = self.source, self.source.table.columns[position]
        header = source.table.headers[position]
        if with_verdicts and names_a_place(header):
            yield from self._uses_of_a_place(position)
        if with_verdicts and found.may_decide:
            yield from self._ways_to_decide(position)
        yield from (
            self._as_role(role, header)
            for role in found.roles
            if role in source.kind.words.keys() - source.roles.keys()
        )
        may_head_lines = source.kind.name in ("sales", "open_orders") and header not in source.entries.get(
            "fill_down", ()
        )
        if with_verdicts and may_head_lines and column.filled[:1].any() and not column.filled.all():
            yield self._choice("it stands in an order's first row, and holds for those under it", "fill_down", [header])
        if with_verdicts and source.kind.name == "items" and found.may_decide:
            yield self._choice("it sorts the items into groups", "pass_through", [header])
        yield self._choice("it does not matter", "ignore", [header])

    def _uses_of_a_place(self, position: int) -> Iterator[Choice]:
        source, column = self.source, self.source.table.columns[position]
        header = source.table.headers[position]
        has_few = column.has_few_values(MOST_KINDS)
        edit = ("keep", {header: column.distinct[0]}) if has_few else ("ignore", [header])
        uses = [
            self._choice("all these places are planned as one", *edit),
            self._choice("each place is planned apart", "key", [header, *source.reading.item_headers]),
        ]
        return iter(uses[::-1] if source.sections.get("sales", {}).get("key") else uses)

    def _ways_to_decide(self, position: int) -> Iterator[Choice]:
        header, column = self.source.table.headers[position], self.source.table.columns[position]
        is_items = self.source.kind.name == "items"
        against, count = ("not_bought", "are bought") if is_items else ("drop", "count")
        if column.has_few_values(MOST_KINDS):
            values = list(self._context.stakes(position))
            splits = [([value], [other for other in values if other != value]) for value in values]
            splits = splits if len(values) == 2 else splits[:1]
        else:
            values, splits = [], [([""], ["*"]), (["*"], [""])]
        for kept, others in splits:
            which = {"": "where it is blank", "*": "where it is filled"}.get(kept[0], f"with {kept[0]!r}")
            edits = [self._edit("keep", {header: kept}), *([self._edit(against, {header: others})] if others else [])]
            yield Choice(f"only the {'items' if is_items else 'rows'} {which} {count}", edits)
        if len(values) != 2 or self.source.kind.name == "sales":
            yield self._choice("you want to be asked about each value", "keep", {header: []})

    def about_values(self) -> Iterator[Question]:
        source = self.source
        for role, header in source.roles.items():
            position = source.position(header)
            if role in TICKS and position is not None and not self._is_understood(position):
                text = f"{header!r} has more than yes and no: {self._stakes(position)}."
                choices = [self._choice("you want to be asked about each value", "keep", {header: []})]
                yield self._question("value-not-decided", text, choices, header, is_proposed=True, is_settled=True)
        for header in source.deciding:
            position = source.position(header) or 0
            values = source.table.columns[position].distinct[0]
            undecided = {values[at] for at in np.flatnonzero(source.verdicts(header) == UNDECIDED)}
            if undecided:
                stakes = {value: stake for value, stake in self._context.stakes(position).items() if value in undecided}
                proposals = proposed_verdicts(source, position)
                for value in list(stakes)[:MOST_KINDS]:
                    yield self._about_value(header, value, stakes[value], proposals.get(value), len(undecided))

    def _is_understood(self, position: int) -> bool:
        column = self.source.table.columns[position]
        return is_a_tick(column) or len(proposed_verdicts(self.source, position)) == len(column.distinct[0])

    def _stakes(self, position: int) -> str:
        return examples(self.source.table.columns[position])

    def _about_value(self, header: str, value: str, stake: str, proposed: str | None, undecided: int) -> Question:
        verdicts = sorted(_VERDICT_MEANINGS.keys() & set(self.source.kind.keys), key=list(_VERDICT_MEANINGS).index)
        verdicts.sort(key=lambda verdict: verdict != proposed)
        choices = [self._choice(_VERDICT_MEANINGS[verdict], verdict, {header: [value]}) for verdict in verdicts]
        if undecided > MOST_KINDS:
            choices += [
                self._choice(f"{_VERDICT_MEANINGS[each]}, as do all others", each, {header: ["*"]})
                for each in ("keep", "drop")
            ]
        text = (
            f"it is not said whether the rows with {repr(value) if value else 'a blank'} in {header!r} count: {stake}."
        )
        is_proposed = proposed is not None
        return self._question(
            "value-not-decided", text, choices, header, is_proposed=is_proposed, is_settled=is_proposed
        )

    @cached_property
    def _proposed_roles(self) -> dict[str, int]:
        return proposed_roles(self.source) if self.source.unnamed else {}

    @cached_property
    def _context(self) -> Context:
        source = self.source
        keys = [at for at, use in source.uses.items() if use == "item"]
        item_of_row = source.table.names(keys).distinct[1] if keys else None
        return Context(source.kind.name, source.table, source.quantity, item_of_row)

    def _as_role(self, role: str, header: str) -> Choice:
        return self._choice(f"it is {ROLE_MEANINGS.get(role, 'the column ' + role)}", "columns", {role: header})

    def _edit(self, key: str, value: Any) -> Edit:
        return Edit(self.source.kind.name, key, value)

    def _choice(self, label: str, key: str, value: Any) -> Choice:
        return Choice(label, [self._edit(key, value)])

    def _question(
        self, code: str, text: str, choices: Sequence[Choice], column: str | None = None, **more: Any
    ) -> Question:
        return Question(code, self.source.kind.name, f"{self.source.name}: {text}", choices, column, **more)
