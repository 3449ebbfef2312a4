"""The questions about one source: which column has a role, what each other column is, and which values count."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_inv.data.items import is_understood
from pyomo_inv.files.profiles import MOST_KINDS, ROLE_MEANINGS, Concern, Context, Profile, examples, is_a_tick, profile
from pyomo_inv.project.asking.proposals import candidates, free_role, proposed_roles, proposed_verdicts, usual_use
from pyomo_inv.project.asking.question import Choice, Question
from pyomo_inv.project.instances import TERMS_TABLES
from pyomo_inv.project.project import Edit
from pyomo_inv.project.source_kinds import TICKS, VERDICTS
from pyomo_inv.project.sources import UNDECIDED, Declared
from pyomo_inv.support.phrases import counted, suggestion
from pyomo_inv.tables.headers import names_a_place

_VERDICT_MEANINGS = {
    "keep": "they count",
    "drop": "they are left out",
    "subtract": "they are returns that come off the sales",
    "not_bought": "these items are not to be bought",
}
_USE_MEANINGS = {"ignore": "it does not matter", "pass_through": "it sorts the items into groups"}
_ASK_BY_VALUE = "you want to be asked about each value"
_MOST_CHOICES, _MOST_EXAMPLES = 8, 3


def open_questions(source: Declared) -> list[Question]:
    """What is at stake in a column is known only once the main roles are, and what overlaps once all the uses are."""
    asking = _Asking(source)
    return (
        list(asking.about_roles())
        or [*map(asking.about_column, source.unnamed), *asking.about_values()]
        or list(asking.about_overlap())
    )


@dataclass(frozen=True, eq=False)
class _Asking:
    source: Declared

    # ---- Roles

    def about_roles(self) -> Iterator[Question]:
        source = self.source
        if gone := [header for header in source.headers_read if source.position(header) is None]:
            yield from map(self._where_is, gone)
            return
        has_items = source.reading.item_headers or (source.figures and "date" in source.roles)
        needs = [] if has_items or not source.kind.needs_an_item else [["item"]]
        needs += [] if source.figures else list(map(list, source.kind.needs))
        known = {*source.roles, *source.entries.get("values", ()), *source.sections.get("plan", {}).get("values", ())}
        yield from (self._which_is(roles) for roles in needs if known.isdisjoint(roles))

    def _where_is(self, header: str) -> Question:
        source = self.source
        choices = [choice for at in source.unnamed[:_MOST_CHOICES] for choice in self._in_place_of(header, at)]
        other_roles = {role for role, own in source.roles.items() if own != header}
        is_needed = header in source.roles.values() and any(map(other_roles.isdisjoint, source.kind.needs))
        if not is_needed and header not in source.reading.item_headers:
            choices.append(self._choice("the plan can do without it", "ignore", [header]))
        others = [source.table.headers[at] for at in source.unnamed]
        hint = suggestion(header, others or filter(None, source.table.headers))
        return self._question("missing-column", f"it has no column {header!r}. {hint}", choices, header)

    def _in_place_of(self, gone: str, position: int) -> Iterator[Choice]:
        """A new column takes over the uses of one that is gone, unless its header says that it is something else."""
        source, header = self.source, self.source.table.headers[position]
        roles = {role: header for role, own in source.roles.items() if own == gone}
        without = self._edit("ignore", [gone])
        if roles and (other_role := free_role(source, position)):
            choice = self._as_role(other_role, header)
            yield Choice(f"{header!r} has come in its place, and {choice.label}", [without, *choice.edits])
            return
        edits = [self._edit("columns", roles)] if roles else []
        for verdict in VERDICTS:
            if gone in source.entries.get(verdict, {}):
                edits.append(self._edit(verdict, {header: source.entries[verdict][gone]}))
        if edits:
            yield Choice(f"it is now called {header!r}", [without, *edits] if gone in source.deciding else edits)

    def _which_is(self, roles: Sequence[str]) -> Question:
        """Any one of these roles will do, and the first is the usual one."""
        table, wanted = self.source.table, roles[0]
        by_words = [(role, at) for role, at in self._proposed_roles.items() if role in roles]
        likely = by_words or [(wanted, at) for at in candidates(self.source, wanted)[:_MOST_CHOICES]]
        choices = []
        for role, at in likely:
            label = f"it is {table.headers[at]!r} ({examples(table.columns[at], _MOST_EXAMPLES)})"
            choices.append(self._choice(label, "columns", {role: table.headers[at]}))
        if (self.source.kind.name, wanted) == ("sales", "quantity"):
            choices.append(self._choice("there is none, since each row is one unit", "values", {"quantity": 1}))
        text = f"no column is named as {ROLE_MEANINGS.get(wanted, wanted)}."
        text += "" if choices else " None has such values, so export it too."
        how = {"is_proposed": len(likely) < 2 and bool(choices), "is_settled": bool(by_words)}
        return self._question("missing-column", text, choices, wanted, **how)

    # ---- The other columns

    def about_column(self, position: int) -> Question:
        source, header = self.source, self.source.table.headers[position]
        found = profile(self._context, position)
        if role := free_role(source, position):
            found = found._replace(roles=list(dict.fromkeys([role, *found.roles])))
        settled = self._settled_use(position, found)
        if settled:
            others = [*self._as_roles(found, header), self._as_use("ignore", header)]
            choices = [settled, *(each for each in others if each.edits != settled.edits)]
        else:
            choices = list(self._uses_of(position, found))
        may_be = f", and may be {found.may_be}" if found.may_be and not settled else ""
        stakes = found.stakes or examples(source.table.columns[position])
        is_a_plain_place = names_a_place(header) and found.concern is not Concern.SUSPECT
        how = {"is_proposed": bool(settled) or is_a_plain_place, "is_settled": bool(settled)}
        text = f"the column {header!r} has no role{may_be}: {stakes}."
        return self._question("column-without-role", text, choices, header, **how)

    def _settled_use(self, position: int, found: Profile) -> Choice | None:
        header = self.source.table.headers[position]
        for role, at in self._proposed_roles.items():
            if at == position:
                return self._as_role(role, header)
        if self.source.kind.needs_an_item and names_a_place(header) and self._must_be_keyed(position):
            return self._planned_apart(header)
        edits = usual_use(self.source, position, found)
        return Choice(_USE_MEANINGS.get(edits[0].key, "it tells which rows count"), edits) if edits else None

    def _must_be_keyed(self, position: int) -> bool:
        """Whether another source is keyed by a place already, or this table may have only one row for each item."""
        source = self.source
        if source.table.columns[position].has_few_values(1) or source.reading.key or source.item_of_row is None:
            return False
        has_repeats = source.item_of_row.max(initial=-1) + 1 < len(source.item_of_row)
        lists_items = bool(source.figures) or source.kind.name == "items"
        is_keyed_elsewhere = any(source.sections.get(name, {}).get("key") for name in ("sales", "items"))
        return is_keyed_elsewhere or (lists_items and bool(has_repeats))

    def _uses_of(self, position: int, found: Profile) -> Iterator[Choice]:
        source, column = self.source, self.source.table.columns[position]
        header = source.table.headers[position]
        if names_a_place(header) and source.kind.needs_an_item:
            together = ("keep", {header: column.distinct[0]}) if found.may_decide else ("ignore", [header])
            yield self._choice("all these places are planned as one", *together)
            yield self._planned_apart(header)
        if found.marks:
            yield from self._ways_to_set_apart(position, found.marks)
        elif found.may_decide:
            yield from self._ways_to_decide(position)
        yield from self._as_roles(found, header)
        if source.kind.name in TERMS_TABLES:
            yield from (self._as_role(role, header) for role in source.kind.words if role not in source.roles)
        has_gaps = column.filled[:1].any() and not column.filled.all()
        if has_gaps and source.kind.has_orders and header not in source.entries.get("fill_down", ()):
            yield self._choice("it stands in an order's first row, and holds for those under it", "fill_down", [header])
        if self._context.kind in ("items", "events"):
            yield self._as_use("pass_through", header)
        yield self._as_use("ignore", header)

    def _ways_to_set_apart(self, position: int, marks: Sequence[str]) -> Iterator[Choice]:
        header, column = self.source.table.headers[position], self.source.table.columns[position]
        is_listed = column.has_few_values(MOST_KINDS) and set(marks) <= set(column.distinct[0])
        others = [value for value in column.distinct[0] if value not in marks] if is_listed else ["*"]
        for verdict in (each for each in ("subtract", "drop") if each in self.source.kind.keys):
            edits = [self._edit("keep", {header: others}), self._edit(verdict, {header: list(marks)})]
            yield Choice(f"it marks such rows, and {_VERDICT_MEANINGS[verdict]}", edits)

    def _ways_to_decide(self, position: int) -> Iterator[Choice]:
        header, column = self.source.table.headers[position], self.source.table.columns[position]
        is_items = self.source.kind.name == "items"
        against, label = (
            ("not_bought", "only the items {} are bought") if is_items else ("drop", "only the rows {} count")
        )
        values = list(self._context.stakes(position)) if column.has_few_values(MOST_KINDS) else ["", "*"]
        for kept in values if len(values) == 2 else values[:1]:
            which = {"": "where it is blank", "*": "where it is filled"}.get(kept, f"with {kept!r}")
            others = [value for value in values if value != kept]
            edits = [self._edit("keep", {header: [kept]}), *([self._edit(against, {header: others})] if others else [])]
            yield Choice(label.format(which), edits)
        if len(values) > 2 or (self.source.kind.name == "sales" and "*" not in values):  # some may be returns
            yield self._choice(_ASK_BY_VALUE, "keep", {header: []})

    def _planned_apart(self, header: str) -> Choice:
        return self._choice("each place is planned apart", "key", [header, *self.source.reading.item_headers])

    def _as_roles(self, found: Profile, header: str) -> list[Choice]:
        return [self._as_role(role, header) for role in found.roles if role in self.source.kind.words]

    def _as_role(self, role: str, header: str) -> Choice:
        return self._choice(f"it is {ROLE_MEANINGS.get(role, 'the column ' + role)}", "columns", {role: header})

    def _as_use(self, key: str, header: str) -> Choice:
        return self._choice(_USE_MEANINGS[key], key, [header])

    # ---- Values and rows

    def about_values(self) -> Iterator[Question]:
        source = self.source
        for role in source.positions.keys() & TICKS:
            header, column = source.roles[role], source.table.columns[source.positions[role]]
            if not (is_a_tick(column) or (role == "discontinued" and is_understood(column.distinct[0]))):
                text = f"{header!r} has more than yes and no: {examples(column)}."
                choices = [self._choice(_ASK_BY_VALUE, "keep", {header: []})]
                yield self._question("value-not-decided", text, choices, header, is_proposed=True, is_settled=True)
        for header in source.deciding:
            if (source.verdicts(header) == UNDECIDED).any():
                yield from self._about_undecided(header)

    def _about_undecided(self, header: str) -> Iterator[Question]:
        source, position = self.source, self.source.position(header) or 0
        values = np.array(source.table.columns[position].distinct[0], object)
        undecided = set(values[source.verdicts(header) == UNDECIDED])
        stakes, proposals = self._context.stakes(position), proposed_verdicts(source, position)
        verdicts = [verdict for verdict in _VERDICT_MEANINGS if verdict in source.kind.keys]
        as_roles = self._as_a_figure(header, position)
        for value in [value for value in stakes if value in undecided][:MOST_KINDS]:
            in_order = sorted(verdicts, key=lambda verdict: verdict != proposals.get(value))
            choices = [self._choice(_VERDICT_MEANINGS[each], each, {header: [value]}) for each in in_order]
            choices = [*choices, *as_roles] if value in proposals else [*as_roles, *choices]
            for each in ("keep", "drop") if len(undecided) > MOST_KINDS else ():
                choices.append(self._choice(f"{_VERDICT_MEANINGS[each]}, as do all others", each, {header: ["*"]}))
            shown, is_known = repr(value) if value else "a blank", value in proposals
            text = f"it is not said whether the rows with {shown} in {header!r} count: {stakes[value]}."
            yield self._question("value-not-decided", text, choices, header, is_proposed=is_known, is_settled=is_known)

    def _as_a_figure(self, header: str, position: int) -> list[Choice]:
        """A quantity that was 0 or blank in every row had its values listed, so its first figure is asked about."""
        source = self.source
        listed = {value for verdict in VERDICTS for value in source.entries.get(verdict, {}).get(header, ())}
        if not listed or any(value.strip("0.,") for value in listed):
            return []
        choices = self._as_roles(profile(self._context, position), header)
        return [Choice(choice.label, [self._edit("ignore", [header]), *choice.edits]) for choice in choices]

    def about_overlap(self) -> Iterator[Question]:
        source = self.source
        if "overlap" not in source.entries and (repeated := int(source.is_repeated.sum())):
            choices = [
                self._choice("the exports overlap, so that such a row counts once", "overlap", "once"),
                self._choice("they are alike by chance, and all count", "overlap", "add"),
            ]
            text = f"an earlier file has {counted(repeated, 'row')} of these {len(source.is_repeated):,} too."
            yield self._question("files-overlap", text, choices)

    @cached_property
    def _proposed_roles(self) -> dict[str, int]:
        return proposed_roles(self.source) if self.source.unnamed else {}

    @cached_property
    def _context(self) -> Context:
        """Beside the periods of a wide table, the columns are those of an item sheet."""
        source = self.source
        kind = "items" if source.figures and source.kind.name == "sales" else source.kind.name
        return Context(kind, source.table, source.roles, source.quantity, source.item_of_row)

    def _edit(self, key: str, value: Any) -> Edit:
        return Edit(self.source.kind.name, key, value)

    def _choice(self, label: str, key: str, value: Any) -> Choice:
        return Choice(label, [self._edit(key, value)])

    def _question(
        self, code: str, text: str, choices: Sequence[Choice], column: str | None = None, **how: Any
    ) -> Question:
        return Question(code, self.source.kind.name, f"{self.source.name}: {text}", choices, column, **how)
