"""Numbers, lists of names and suggestions, as a message or a page shows them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from pyomo_inv.support.arrays import Cells, Indices, Mask

MOST_NAMED = 20


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def units(quantity: float) -> str:
    """A quantity to order or in stock. It is exact, since someone will type it in."""
    return f"{quantity:z,.3f}".rstrip("0").rstrip(".")


def roughly(value: float) -> str:
    """An estimate: with no decimals from 100 up, to three figures from 1 up, and else to two."""
    return amount(value, 3 if abs(value) >= 1 else 2)


def ballpark(value: float) -> str:
    """To three figures, however large: 1,990,000."""
    return roughly(float(f"{value:.3g}"))


def rate(share: float) -> str:
    """A service level, to a tenth of a point, and closer where that would make it look like 100%."""
    decimals = 1 + (share > 0.995) + (share > 0.9995) + (share > 0.99995)
    return f"{100 * share:z.{decimals}f}".rstrip("0").rstrip(".") + "%"


def ranges(numbers: Indices) -> str:
    """Ascending numbers, with each run written as 3-7."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def listing(names: Iterable[str], total: int = 0) -> str:
    """Join `names`, and say how many of `total` were left out."""
    shown = list(names)
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def first_few(names: Sequence[str] | Cells, most: int = 10) -> str:
    return listing(names[:most], len(names))


def joined_labels(marked: Mapping[str, Mask], size: int) -> Cells:
    """For each of `size` items, the labels whose masks hold for it. It is for output: code reads the masks."""
    column = np.full(size, "", object)
    for label, rows in marked.items():
        column[rows] = np.where(column[rows] == "", label, column[rows] + f"; {label}")
    return column


def suggestion(name: str, known: Iterable[str]) -> str:
    """The fix for a name that is not one of `known`."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Use one of: {first_few(choices, MOST_NAMED)}."


def amount(value: float, digits: int = 4) -> str:
    """A number with thousands separators, and about `digits` significant figures if it has decimals."""
    if value and not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def money(value: float) -> str:
    """To the cent, unless that would hide it."""
    return f"{value:,.2f}" if abs(value) >= 0.1 or not value else amount(value, 2)


def percent(share: float, digits: int = 4) -> str:
    return f"{amount(100 * share, digits)}%"


def shortened(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1]}…"
