"""A supplier's order days and its closures, as people write them in one cell."""

import re

import numpy as np

from pyomo_inv.files.sales.dates import as_days, days_in
from pyomo_inv.model.purchasing import WEEKDAYS, Closure
from pyomo_inv.support.arrays import Cells, Mask
from pyomo_inv.tables.text_columns import text_column
from pyomo_inv.tables.vocabulary import WORDS, any_of

_DAY_NAMED = {name: number for number, day in enumerate(WEEKDAYS) for name in WORDS["weekdays"][day.lower()]}
_RANGES = {"every_day": "mon-sun", "working_days": "mon-fri"}
_UNTIL = any_of("weekdays.until")
_DAY_RANGE = re.compile(rf"\s*(?:[-–—]|\.\.|\b(?:{_UNTIL})\b)\s*")
_BETWEEN_DAYS = re.compile(rf"[\s,;/+&|]+|\b(?:{any_of('weekdays.joining')})\b")
# A bare hyphen is part of a date, and a slash is too unless it joins two that are written with hyphens.
_DATE_RANGE = re.compile(rf"\s*(?:\.\.+|[–—]|--|\s-\s|\b(?:{_UNTIL})\b|(?<=-\d\d)[/:-](?=\d{{4}}-))\s*", re.IGNORECASE)
_BETWEEN_CLOSURES = re.compile(r"[;\n|]|,(?!\s*\d{4}(?![-/.\d]))")  # not the comma of "Dec 21, 2026"
# Four digits, or three parts. "1 Mar" would else be read as March 2001.
_HAS_A_YEAR = re.compile(r"\d{4}|\w\W+\w+\W+\d")


def order_days_in(text: str) -> Mask | None:
    """Which of the WEEKDAYS a cell such as "Mon, Thu" or "Mon-Fri" names. A blank is all. None if it is unreadable."""
    text = text.strip().casefold() or _RANGES["every_day"]
    text = next((days for kind, days in _RANGES.items() if text in WORDS["weekdays"][kind]), text)
    days = np.zeros(len(WEEKDAYS), bool)
    for part in filter(None, _BETWEEN_DAYS.split(_DAY_RANGE.sub("-", text))):
        ends = [
            _DAY_NAMED.get(name.rstrip("."), _DAY_NAMED.get(name.removesuffix("s"), -1)) for name in part.split("-")
        ]
        if min(ends) < 0 or len(ends) > 2:
            return None
        days[(ends[0] + np.arange((ends[-1] - ends[0]) % len(days) + 1)) % len(days)] = True
    return days if days.any() else None


def closures_in(cells: Cells, date_order: str | None) -> list[tuple[Closure, ...] | None]:
    """Those of each cell, such as "2026-12-21 to 2027-01-03; 2027-05-01". None for one that is unreadable."""
    spans = [
        [_DATE_RANGE.split(part.strip()) for part in _BETWEEN_CLOSURES.split(cell) if part.strip()] for cell in cells
    ]
    labels = [label for own in spans for ends in own for label in ends]
    if not labels:
        return [()] * len(cells)
    # Together, since one date may settle the order of day and month for all.
    firsts, lasts = (
        dict(zip(labels, days_in(text_column(labels), date_order, at_end), strict=True)) for at_end in (False, True)
    )

    def read(own: list[list[str]]) -> tuple[Closure, ...] | None:
        if not all(_HAS_A_YEAR.search(label) for ends in own for label in ends):
            return None
        if not all(len(ends) <= 2 and firsts[ends[0]] <= lasts[ends[-1]] for ends in own):
            return None
        return tuple(sorted(Closure(*as_days(np.array([firsts[ends[0]], lasts[ends[-1]]], np.intp))) for ends in own))

    return list(map(read, spans))
