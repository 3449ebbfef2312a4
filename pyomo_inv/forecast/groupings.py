"""Which columns of the item sheet may give a group of items a season of its own.

A column that was worked out from recent sales, such as a class of top sellers, would tell a past plan what was to
come. So only a column that the user names is used, or else one whose header is that of a range of goods.
"""

from collections.abc import Sequence

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.forecast.season import LEAST_SHARE_OF_A_CYCLE
from pyomo_inv.support.arrays import Indices
from pyomo_inv.support.diagnostics import Notes, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import listing, suggestion
from pyomo_inv.tables.cells import as_texts
from pyomo_inv.tables.headers import find, words_of
from pyomo_inv.tables.vocabulary import pattern

NO_GROUPS = "none"
PROPOSED = "season-groups"

_RANGE, _FROM_SALES = pattern("header_patterns.range_of_goods"), pattern("header_patterns.from_sales")
_MOST_GROUPINGS = 8


def groupings_of(history: History, season_by: Sequence[str], notes: Notes) -> list[Indices]:
    """For each such column, each item's group."""
    if [header.casefold() for header in season_by] == [NO_GROUPS]:
        return []
    headers = [_named(header, history) for header in season_by] or _proposed(history)
    groupings = {header: np.unique(as_texts(history.attributes[header]), return_inverse=True)[1] for header in headers}
    groupings = {header: groups for header, groups in groupings.items() if 0 < groups.max() < len(groups) - 1}
    shows_a_season = history.period == "day" or history.periods >= LEAST_SHARE_OF_A_CYCLE * history.periods_a_year
    if groupings and shows_a_season and not season_by:
        text = f"Items that share a value in {listing(map(repr, groupings))} may share a season. A column that was "
        text += "made from recent sales would flatter the replay. Confirm these with "
        notes.note(PROPOSED, text + Setting("season_by", list(groupings)) + ", or name others, or 'none'.")
    return list(groupings.values())


def _named(header: str, history: History) -> str:
    known = list(history.attributes)
    position = find(known, header)
    if position is None:
        problem = Setting("season_by") + f" names {header!r}, which is no column of the items. "
        raise InputError(problem + suggestion(header, known), code="missing-column", column=header)
    return known[position]


def _proposed(history: History) -> list[str]:
    """The parts of the items' key cannot have come from the sales either."""
    words = {header: words_of(header) for header in history.attributes}
    ranges = [header for header, own in words.items() if _RANGE.search(own) and not _FROM_SALES.search(own)]
    return list(dict.fromkeys([*(header for header in history.keys if header in words), *ranges]))[:_MOST_GROUPINGS]
