"""Promotions, prices and closed days, by item and period."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_inv.support.arrays import Indices
from pyomo_inv.support.memory import require_room_for

Table32 = NDArray[np.float32]

_BLANK = {"promoted": 0.0, "kind": 0, "closed": 0.0, "price": np.nan, "offer_price": np.nan}
_BYTES_A_CELL = 2 * 4 * len(_BLANK)  # with one copy


@dataclass(frozen=True, eq=False, repr=False)
class Events:
    """What sets some periods apart. Each table has a row an item, and a column a period from the history's first.

    The tables go on past the history's end for as long as anything is known to be coming.

    Attributes:
        promoted: The share of the period for which a promotion ran. That is any event but a closure.
        kind: The place of that promotion's kind among the `kinds`.
        closed: The share of the period in which the item could not be sold.
        price: The price outside any promotion, or NaN if it is not known.
        offer_price: The price during the promotion, or NaN likewise.
        kinds: The names of the kinds of promotion.
    """

    promoted: Table32
    kind: NDArray[np.int32]
    closed: Table32
    price: Table32
    offer_price: Table32
    kinds: tuple[str, ...] = ()

    @classmethod
    def blank(cls, items: int, periods: int) -> "Events":
        """With nothing in any period."""
        require_room_for((items, periods), _BYTES_A_CELL, "The calendar")
        tables: dict[str, Any] = {
            name: np.full((items, periods), blank, np.int32 if name == "kind" else np.float32)
            for name, blank in _BLANK.items()
        }
        return cls(**tables)

    @property
    def periods(self) -> int:
        """The number of columns."""
        return self.promoted.shape[1]

    def between(self, first: int, end: int) -> "Events":
        """A copy of these periods. Any beyond the tables' end are blank."""
        part = replace(Events.blank(len(self.promoted), end - first), kinds=self.kinds)
        for name in _BLANK:
            known = getattr(self, name)[:, first:end]
            getattr(part, name)[:, : known.shape[1]] = known
        return part

    def select(self, rows: Indices) -> "Events":
        """The items at these positions. The position −1 gives an item with no events."""
        tables = {name: getattr(self, name)[rows] for name in _BLANK}
        for name, blank in _BLANK.items():
            tables[name][rows < 0] = blank
        return replace(self, **tables)

    def passed_on(self, givers: Indices, takers: Indices) -> "Events":
        """With each giver's promotions for its taker too. Its prices are those of another article, and stay."""
        promoted, kind = self.promoted.copy(), self.kind.copy()
        for giver, taker in zip(givers.tolist(), takers.tolist(), strict=True):
            is_longer = self.promoted[giver] > promoted[taker]
            promoted[taker, is_longer], kind[taker, is_longer] = promoted[giver, is_longer], kind[giver, is_longer]
        return replace(self, promoted=promoted, kind=kind)

    def __repr__(self) -> str:
        return f"<Events: {len(self.promoted):,} items over {self.periods:,} periods>"
