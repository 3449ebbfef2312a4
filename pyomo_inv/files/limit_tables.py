"""Named limits from a table with a row a limit."""

from pathlib import Path
from typing import Any

from pyomo_inv.model.limits import Limit, parse_where
from pyomo_inv.support.diagnostics import Words
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import read_table, texts
from pyomo_inv.tables.vocabulary import header_words, pattern

_VOCABULARY = header_words("limits")


_REMARK = pattern("header_patterns.limit_remark")


def read_limits(path: Path, reading: Reading) -> list[Limit]:
    with blaming(path):
        table = read_table(path, reading, _VOCABULARY)
        positions = table.assign(_VOCABULARY)
        faults: list[Words] = [
            f"Column {name!r} is missing. Add it." for name in ("name", "measure", "bound") if name not in positions
        ]
        # A misspelt `where` would widen a limit to all items without a word.
        strangers = [name for name in table.others(positions.values(), ()) if not _REMARK.match(name.lower())]
        faults += [f"Column {name!r} is unknown. Use {', '.join(_VOCABULARY)} and note." for name in strangers]
        if faults:
            raise InputError(*faults)
        cells = {name: texts(table.columns[at]) for name, at in positions.items()}
        (given,) = table.numbers([positions["bound"]]).values()
        bounds: list[Any] = ["" if bound is None else bound for bound in given.tolist()]
        limits = []
        for row, number in enumerate(table.row_numbers):
            name, measure, weight, where = (
                cells[key][row] if key in cells else "" for key in ("name", "measure", "weight", "where")
            )
            try:
                measure = "_".join(measure.lower().split())
                limits.append(
                    Limit(
                        name,
                        measure,
                        bounds[row],
                        weight=weight or None,
                        where=parse_where(where),
                    )
                )
            except InputError as error:
                faults.append(f"Row {number}: " + error.text)
        if faults:
            raise InputError(*faults)
    return limits
