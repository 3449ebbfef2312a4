"""Demand by item and period, and which of it was observed."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_inv.data.anomalies import NO_RUNS, ZeroRuns, find_one_offs, find_zero_runs
from pyomo_inv.data.events import Events
from pyomo_inv.data.returns import NO_REVERSALS, Reversals
from pyomo_inv.data.varying import Varying
from pyomo_inv.model.columns import LARGEST, item_names
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask, read_only
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.keyed_random import Keys, keys_of
from pyomo_inv.support.memory import require_room_for
from pyomo_inv.support.phrases import counted
from pyomo_inv.support.time_units import DAYS, unit_name

if TYPE_CHECKING:
    import pandas as pd

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}

_BYTES_TO_FIND_THE_OBSERVED = 3  # a cell, as measured
_YEARS_TO_BE_SURE_OF_A_STOP = 0.25
_YEARS_TO_BE_GONE = 1.1  # by when a season would have come round


class PartPeriod(NamedTuple):
    """What each item has sold in a period that is not over, and the share of a period's sales that is in by then."""

    sales: Floats
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What each item sold in each of some equal periods. `from_frame` and `read_history` make one from a table.

    The arguments are what you state. The properties, such as `observed` and `flags`, are inferred from the sales.
    So a history that is cut short with `until` knows nothing of what came later.

    Args:
        items: The items' names.
        sales: The units sold, with a row for each item and a column for each period, the oldest first. They may be
            dense or sparse, and are kept as a SciPy `csr_array`.
        period: The length of a period: "day", "week", "month", "quarter", "year", or a number of days.
        start: The first day of the first period, if it is known.
        in_stock: A table like `sales`, which is False where the item is known to have been out of stock.
        launched: The period in which each item is known to have come on sale, counted from 0.
        attributes: Columns with a value for each item, such as `lead_time_days` and `unit_cost`. A single value
            stands for all items.
        keys: The headers of the attributes that were joined to make the items' names, if there were several. They
            tell each item's product and location.
        keep_zeros: Whether to count every zero as no demand, and to infer no late start, stop or stock-out.
        reversals: The sales that a later period cancelled. They are not in `sales`, and `until` puts back those that
            had not been cancelled yet. The readers fill this in.
        varying: The figures behind each attribute that sums up a file's rows, such as a median price. `until` sums
            up only those that were known by then. The readers fill this in.
        sources: The files that it was read from, which `write` will not replace with a plan of it.
        today: The day on which a plan begins, if that is later than the day after the last period.
        part_period: The sales after the last whole period, which correct a plan's forecast. The readers fill this in.
        events: The promotions, prices and closed days. They are known ahead, so `until` keeps the later ones as
            coming. The readers fill this in.

    >>> history = History(["old", "new"], [[9, 8, 9, 7, 9, 8], [0, 0, 0, 0, 31, 29]], "month", start="2024-01-01")
    >>> history
    <History: 2 items over 6 months from 2024-01-01>
    >>> history.until(4).demand.tolist()
    [[9.0, 8.0, 9.0, 7.0], [0.0, 0.0, 0.0, 0.0]]
    """

    items: Any
    sales: Any
    period: str | int
    _: KW_ONLY
    start: Any = None
    in_stock: Any = None
    launched: Any = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    keys: Sequence[str] = ()
    keep_zeros: bool = False
    reversals: Reversals = NO_REVERSALS
    varying: Mapping[str, Varying] = field(default_factory=dict)
    sources: Sequence[Path] = ()
    today: Any = None
    part_period: PartPeriod | None = None
    events: Events | None = None

    def __post_init__(self) -> None:
        items, faults = item_names(np.array(self.items, object, ndmin=1))
        if faults:
            raise InputError(*faults)
        sales, period = _checked_sales(self.sales, len(items)), _checked_period(self.period)
        vars(self).update(
            items=read_only(items),
            sales=sales,
            period=period,
            start=_checked_start(self.start, period),
            in_stock=_checked_in_stock(self.in_stock, sales.shape),
            launched=None if self.launched is None else _checked_attribute("launched", self.launched, len(items)),
            attributes={name: _checked_attribute(name, cells, len(items)) for name, cells in self.attributes.items()},
        )
        if self.today is not None:
            vars(self).update(today=_checked_day(self.today))
            if self.today < self.first_day(self.periods):
                raise InputError(f"Today, {self.today}, lies within the history. Cut that short with until.")

    @staticmethod
    def from_frame(frame: "pd.DataFrame | History", **options: Any) -> "History":
        """A history from a DataFrame with a row a sale, a column a period, or a column an item.

        The frame is understood and checked as a file is, and `options` are those of `read_history`. Given a
        History, it adds the item sheet and the values that the options name.
        """
        from pyomo_inv.project.planning import read_history  # deferred, since the readers build on this module

        return read_history(frame, **options)

    @property
    def periods(self) -> int:
        """The number of periods."""
        return int(self.sales.shape[1])

    @property
    def period_days(self) -> float:
        """The length of a period in days. A month counts as a twelfth of a year."""
        return DAYS[self.period] if isinstance(self.period, str) else float(self.period)

    @property
    def periods_a_year(self) -> float:
        """The number of periods in a year, which need not be whole."""
        return DAYS["year"] / self.period_days

    @property
    def period_name(self) -> str:
        """What a period is called, such as "week" or "10-day period"."""
        return self.period if isinstance(self.period, str) else f"{self.period}-day period"

    @property
    def dates(self) -> Cells | None:
        """The first day of each period, or None if the periods are only numbered."""
        return None if self.start is None else self.first_day(np.arange(self.periods))

    @property
    def plan_start(self) -> Any:
        """The day on which a plan begins, or None if the periods are only numbered."""
        if self.start is None:
            return None
        return self.first_day(self.periods) if self.today is None else self.today

    @cached_property
    def delay(self) -> float:
        """The time from the end of the last period to `plan_start`, in periods."""
        return 0.0 if self.today is None else float(self.time_of(self.today))

    def time_of(self, dates: Any) -> Floats:
        """The time from the end of the last period to each date. A period's first day has a whole number."""
        period = self.period_of(dates)
        first, following = self.first_day(period), self.first_day(period + 1)
        return period - self.periods + (dates - first) / (following - first)

    def first_day(self, period: int | Indices) -> Any:
        """The date on which a period begins. They count from 0, so `first_day(periods)` is just after the history."""
        if self.period in MONTHS_IN:
            months = self._start.astype("datetime64[M]") + period * np.timedelta64(MONTHS_IN[self.period], "M")
            return months.astype("datetime64[D]")
        return self._start + period * np.timedelta64(int(self.period_days), "D")

    def period_of(self, dates: Any) -> Indices:
        """The period that each date falls in, which may lie before or after the history."""
        days = np.asarray(dates, "datetime64[D]")
        if self.period in MONTHS_IN:
            months = days.astype("datetime64[M]") - self._start.astype("datetime64[M]")
            return months.astype(np.intp) // MONTHS_IN[self.period]
        return (days - self._start).astype(np.intp) // int(self.period_days)

    @cached_property
    def demand(self) -> Floats:
        """The sales as a dense array. They tell the demand only where it is `observed`."""
        require_room_for(self.sales.shape, self.sales.dtype.itemsize, "The table")
        return read_only(self.sales.toarray())

    @cached_property
    def observed(self) -> Mask:
        """Which cells tell the demand. Those before an item began do not, nor those when it likely had no stock.

        The zeros of an item that has stopped are observed, those before it began too: leaving them out would
        raise the demand of an item that no longer sells.
        """
        require_room_for(self.sales.shape, _BYTES_TO_FIND_THE_OBSERVED, "The table")
        late_starts, stops, stock_outs = self.zero_runs
        observed = ~late_starts.only(~np.isin(late_starts.item, stops.item)).cells(self.sales.shape)
        observed &= ~stock_outs.only(~np.isin(stock_outs.item, stops.item)).cells(self.sales.shape)
        return read_only(observed if self._on_sale is None else observed & self._on_sale)

    @cached_property
    def seldom_observed(self) -> Mask:
        """The items whose observed periods tell too little: there are fewer than two, or all its sales lie outside."""
        sold_when_observed = self.sales.multiply(self.observed).sum(axis=1) > 0
        return (self.observed.sum(axis=1) < 2) | ~sold_when_observed

    @cached_property
    def zero_runs(self) -> ZeroRuns:
        """The late starts, stops and likely stock-outs, as runs of periods."""
        if self.keep_zeros:
            return ZeroRuns(NO_RUNS, NO_RUNS, NO_RUNS)
        found = find_zero_runs(self.sales, self._on_sale, self.periods_a_year)
        # The user's own record of the stock-outs is taken to be whole.
        return found if self.in_stock is None else found._replace(stock_outs=NO_RUNS)

    @cached_property
    def one_offs(self) -> tuple[Indices, Indices]:
        """The item and the period of each one-off order. They stay in the sales."""
        return find_one_offs(self.sales, self.periods_a_year)

    @cached_property
    def flags(self) -> dict[str, Mask]:
        """For "late start", "stopped", "likely stock-out" and "one-off order", which items have it."""
        late_starts, stops, stock_outs = self.zero_runs
        rows = {
            "late start": late_starts.item,
            "stopped": stops.item,
            "likely stock-out": stock_outs.item,
            "one-off order": self.one_offs[0],
        }
        flags = {flag: np.bincount(found, minlength=len(self.items)) > 0 for flag, found in rows.items()}
        if self.launched is not None:
            flags["late start"] |= (self.launched > 0) & (self.launched < self.periods)
        return flags

    def until(self, periods: int) -> "History":
        """The first `periods` periods, as they looked at their end."""
        return self.between(0, periods)

    def between(self, first: int, end: int) -> "History":
        """The periods from `first` up to, but not including, `end`, as they looked at that end."""
        if not (isinstance(first, Integral) and isinstance(end, Integral) and 0 <= first < end <= self.periods):
            raise InputError(f"The history has {self.periods} {self.period_name}s, so none from {first} up to {end}.")
        sales, reversals = self.reversals.as_of(self.sales, end)
        varying = {name: entries.between(first, end) for name, entries in self.varying.items()}
        known = {
            name: varying[name].in_place_of(cells) if name in varying else cells
            for name, cells in self.attributes.items()
        }
        return replace(
            self,
            sales=sales[:, first:],
            start=None if self.start is None else self.first_day(first),
            in_stock=None if self.in_stock is None else self.in_stock[:, first:end],
            launched=None if self.launched is None else np.clip(self.launched, first, end) - first,
            reversals=reversals.counted_from(first),
            attributes=known,
            varying=varying,
            today=self.today if end == self.periods else None,
            part_period=self.part_period if end == self.periods else None,
            events=self.events.between(first, self.events.periods) if first and self.events else self.events,
        )

    def select(self, rows: Indices | Mask) -> "History":
        """The history of some of the items, which are given by their positions or by a mask."""
        rows = np.arange(len(self.items))[rows]
        new_row = np.full(len(self.items), -1)
        new_row[rows] = np.arange(len(rows))
        return replace(
            self,
            items=self.items[rows],
            sales=self.sales[rows],
            in_stock=None if self.in_stock is None else self.in_stock[rows],
            launched=None if self.launched is None else self.launched[rows],
            attributes={name: cells[rows] for name, cells in self.attributes.items()},
            reversals=self.reversals.renumbered(new_row),
            varying={name: entries.renumbered(new_row) for name, entries in self.varying.items()},
            part_period=self.part_period and self.part_period._replace(sales=self.part_period.sales[rows]),
            events=self.events and self.events.select(rows),
        )

    def to_frame(self) -> "pd.DataFrame":
        """The demand, with a row an item and a column a period. It is NaN where it was not observed."""
        import pandas as pd

        periods = range(1, self.periods + 1) if self.start is None else self.dates
        return pd.DataFrame(np.where(self.observed, self.demand, np.nan), pd.Index(self.items, name="item"), periods)

    def __repr__(self) -> str:
        since = "" if self.start is None else f" from {self.start}"
        return f"<History: {counted(len(self.items), 'item')} over {self.periods:,} {self.period_name}s{since}>"

    @cached_property
    def _on_sale(self) -> Mask | None:
        """False where the user has stated that an item could not be bought."""
        on_sale = self.in_stock
        if self.launched is not None:
            require_room_for(self.sales.shape, 1, "The table")
            begun = np.arange(self.periods) >= self.launched[:, None]
            on_sale = begun if on_sale is None else on_sale & begun
        if self.events and not (is_open := self.events.closed[:, : self.periods] < 1).all():
            on_sale = is_open if on_sale is None else on_sale & is_open
        return on_sale

    @property
    def _start(self) -> Any:
        if self.start is None:
            raise InputError("The history's periods have no dates. Head them with dates, such as 2024-01-31.")
        return self.start


def selling_periods(history: History) -> Indices:
    """In how many periods each item sold."""
    return np.diff(history.sales.indptr)


def first_sales(history: History) -> Indices:
    """The period of each item's first sale. For one that never sold, it is the period after the history."""
    sales = history.sales
    return np.where(selling_periods(history) > 0, np.append(sales.indices, 0)[sales.indptr[:-1]], history.periods)


def first_sale_keys(history: History, *figures: Floats | int) -> Keys:
    """A key for each item from its first sale and these figures, which no later sale changes."""
    sales = history.sales
    quantity = np.append(sales.data, 0.0)[sales.indptr[:-1]] * (selling_periods(history) > 0)
    return keys_of(first_sales(history), quantity, *figures)


def last_sales(history: History) -> Indices:
    """The period of each item's last sale, or −1 for one that never sold."""
    sales = history.sales
    return np.where(selling_periods(history) > 0, np.append(sales.indices, -1)[sales.indptr[1:] - 1], -1)


def has_stopped(history: History, years: float = _YEARS_TO_BE_SURE_OF_A_STOP) -> Mask:
    """The items whose silence chance cannot explain, and has lasted this long."""
    size, silence = len(history.items), history.periods - 1 - last_sales(history)
    idle = np.flatnonzero((silence >= round(years * history.periods_a_year)) & (silence < history.periods))
    if history.keep_zeros or not len(idle):
        return np.zeros(size, bool)
    stops = find_zero_runs(history.sales, history._on_sale, history.periods_a_year, idle).stops
    return np.bincount(stops.item, minlength=size) > 0


def is_gone(history: History) -> Mask:
    """The items that tell nothing of the others' demand. They never sold, or stopped or sold once over a year ago."""
    is_long_idle = last_sales(history) < history.periods - _YEARS_TO_BE_GONE * history.periods_a_year
    sales_made = selling_periods(history)
    return (sales_made == 0) | ((sales_made == 1) & is_long_idle) | has_stopped(history, _YEARS_TO_BE_GONE)


def fingerprints(sales: Any) -> Keys:
    """A key for each row of sparse sales, from when it sold and how many whole units."""
    running = np.append(np.uint64(0), keys_of(sales.indices, np.floor(sales.data)).cumsum())  # it wraps around
    return running[sales.indptr[1:]] - running[sales.indptr[:-1]]


def bad_holdout(history: History, least: int, most: int) -> InputError:
    """The error for a holdout that is outside this range of periods."""
    length = f"The history has {history.periods} {history.period_name}s, so "
    return InputError(length + Setting("holdout") + f" must be from {least} to {most}.", code="bad-holdout")


def _checked_sales(given: Any, items: int) -> Any:
    try:
        sales = sparse.csr_array(given if sparse.issparse(given) else np.asarray(given, float), dtype=float, copy=True)
    except (TypeError, ValueError):
        raise InputError("The sales must be numbers, with a row an item and a column a period.") from None
    if sales.ndim != 2 or sales.shape[0] != items or 0 in sales.shape:
        raise InputError(
            f"The sales have the shape {sales.shape}. Give a row an item, {items:,} in all, and a column a period."
        )
    sales.sum_duplicates()
    sales.eliminate_zeros()
    if not np.all((sales.data > 0) & (sales.data <= LARGEST)):
        raise InputError(
            "The sales must be numbers from 0 up. Mark what was not observed with in_stock, "
            "or use History.from_frame, which takes blanks and returns."
        )
    return sales


def _checked_period(period: Any) -> str | int:
    if not isinstance(period, Integral):
        return unit_name(period)
    if int(period) < 1:
        raise InputError(f"A period must be at least 1 day long, not {period}.")
    return int(period)


def _checked_start(start: Any, period: str | int) -> Any:
    if start is None:
        return None
    day = _checked_day(start, "The start")
    return day.astype("datetime64[M]").astype("datetime64[D]") if period in MONTHS_IN else day


def _checked_day(given: Any, what: str = "Today") -> Any:
    try:
        return np.datetime64(given, "D")
    except (TypeError, ValueError):
        raise InputError(f"{what} {given!r} is no date. Write it as 2024-01-31.") from None


def _checked_in_stock(in_stock: Any, shape: tuple[int, int]) -> Mask | None:
    if in_stock is None:
        return None
    if np.shape(in_stock) != shape:
        raise InputError(f"in_stock has the shape {np.shape(in_stock)}. Lay it out like the sales, as {shape}.")
    return read_only(np.array(in_stock, bool))


def _checked_attribute(name: str, given: Any, items: int) -> Cells:
    """A single value stands for all items."""
    cells = np.asanyarray(given)
    if cells.shape not in ((), (items,)):
        raise InputError(f"The attribute {name!r} has the shape {cells.shape}. Give one value, or one for each item.")
    return cells if cells.ndim else np.repeat(cells, items)


def last_years_moments(history: History) -> tuple[Floats, Floats]:
    """The mean and the variance of each item's sales in a period, over those of the last year in which it had stock."""
    last_year = slice(-max(round(history.periods_a_year), 2), None)
    sales = history.sales[:, last_year].toarray()
    counts = np.ones(sales.shape, bool) if history.in_stock is None else history.in_stock[:, last_year]
    periods = counts.sum(axis=1)
    mean = (sales * counts).sum(axis=1) / np.maximum(periods, 1)
    return mean, ((sales - mean[:, None]) ** 2 * counts).sum(axis=1) / np.maximum(periods - 1, 1)
