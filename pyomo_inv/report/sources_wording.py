"""What was understood of each source, in words, for `check` and for the page."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pyomo_inv.support.accounts import A_PERIOD, AN_ITEM, Account
from pyomo_inv.support.diagnostics import Diagnostic, Wording
from pyomo_inv.support.phrases import counted, first_few, units

_MOST_FIGURE_COLUMNS = 3
_SAID_BY_THE_ACCOUNT = (
    "headers-matched",
    "history-read",
    "columns-passed-through",
    "unknown-items",
    "items-not-listed",
)


class Understood(NamedTuple):
    heading: str
    summary: str
    columns: list[tuple[str, str]]  # each header, and what it was taken for
    remarks: list[str]  # what was left out or assumed, and which items did not join


def understood(account: Account, diagnostics: Iterable[Diagnostic], wording: Wording) -> Understood:
    dates = f", dated {account.dates[0]} to {account.dates[1]}" if account.dates else ""
    totals = "".join(f" {label.capitalize()}: {units(total)}." for label, total in account.totals.items())
    own = (each for each in diagnostics if each.source == account.source and each.code not in _SAID_BY_THE_ACCOUNT)
    remarks = [f"{each.level.capitalize()}: {each.text.worded(wording, each.source)}" for each in own]
    is_headed = account.source.startswith(f"[{account.kind}]")
    return Understood(
        account.source if is_headed else f"[{account.kind}] {account.source}",
        f"{counted(account.rows, 'row')}{dates}.{totals}",
        _columns(account),
        [*dict.fromkeys(remarks), *_unjoined(account)],
    )


def _columns(account: Account) -> list[tuple[str, str]]:
    """The columns of a wide table, which may be hundreds, share one line."""
    figures: Sequence[str] = [header for header, role in account.roles.items() if role in (A_PERIOD, AN_ITEM)]
    if len(figures) <= _MOST_FIGURE_COLUMNS:
        figures = []
    lines = [(header, role) for header, role in account.roles.items() if header and header not in figures]
    if figures:
        lines.append((f"{figures[0]} to {figures[-1]}", f"{len(figures):,} columns, each {account.roles[figures[0]]}"))
    return lines


def _unjoined(account: Account) -> Iterator[str]:
    if account.unjoined:
        fate = "have no sales" if account.kind == "items" else "are not in the plan, and are left out"
        yield f"Items here that {fate} ({len(account.unjoined):,}): {first_few(account.unjoined)}."
    if account.lacking:
        yield f"Items of the plan that it lacks ({len(account.lacking):,}): {first_few(account.lacking)}."
