"""A sales history with all that the user adds to it: item sheets, a record of stock-outs, and values."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from pyomo_inv.data.anomalies import FALSE_ALARMS, chance_of_no_sales, closed_periods, find_zero_runs, runs_of
from pyomo_inv.data.history import History, selling_periods
from pyomo_inv.data.items import Finder, checked_lead_times
from pyomo_inv.files.purchasing.read import TermsReader
from pyomo_inv.files.sales.attributes import with_additions, with_lead_times_open
from pyomo_inv.files.sales.ending import as_of, warn_if_not_over
from pyomo_inv.files.sales.item_sheets import RECEIPT_DATES, with_item_sheet, with_receipts
from pyomo_inv.files.sales.layouts import SALES, SalesOptions
from pyomo_inv.files.sales.moves import ENDS
from pyomo_inv.files.sales.read import read_sales, with_in_stock
from pyomo_inv.model.item_table import Additions
from pyomo_inv.support.diagnostics import FILE, Notes, Setting
from pyomo_inv.support.errors import JOINED_ITEMS, InputError, rows_to_skip
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import composed
from pyomo_inv.tables.headers import ITEM_TABLE, find
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Source, Table, read_table
from pyomo_inv.tables.units import Period

# Holidays are shorter than this.
_LONGEST_CLOSURE_DAYS = 21
# An item that sells this many units in every period does not sell none by chance.
_NEVER_ZERO = 10


@dataclass(frozen=True)
class Sources:
    sales: Source | History
    items: Source | None = None
    items_sheet: str | None = None
    receipts: Source | None = None
    in_stock: Source | None = None
    terms: TermsReader | None = None


def load(sources: Sources, reading: Reading, options: SalesOptions, additions: Additions) -> History:
    """A header that the user names is looked for in the item sheet and the receipts first, and then in the history."""
    if isinstance(sources.sales, History) and not reading.key:
        reading = replace(reading, key=sources.sales.keys)
    sheet = _sheet_table(sources.items, reading.of_sheet(sources.items_sheet, "items_sheet"))
    receipts = _sheet_table(sources.receipts, reading.of_sheet(None, None))
    in_sheets = {name: header for table in (sheet, receipts) if table for name, header in table.reading.columns.items()}
    own = replace(reading.without(in_sheets), likely_key=[in_sheets["item"]] if "item" in in_sheets else [])
    history, periods = observed_sales(sources, own, options, sheet=sheet)
    key = history.keys if isinstance(sources.sales, Table) else reading.key
    if sheet:
        history, periods = with_item_sheet(history, periods, sheet, key)
    if receipts:
        history, periods = with_receipts(history, periods, receipts, key)
    if sources.terms:
        columns, periods = sources.terms.completed(
            history.items, dict(history.attributes), periods, Finder(history).all_named
        )
        history = replace(history, attributes=columns)
    if not isinstance(sources.sales, History):
        _warn_of_case(history, reading.notes)
    return _without_invalid(with_additions(history, periods, additions, reading.notes), reading)


def observed_sales(
    sources: Sources, reading: Reading, options: SalesOptions, with_attributes: bool = True, sheet: Table | None = None
) -> tuple[History, dict[str, Period]]:
    """The sales and the stock-outs, and the units of time that the history's attributes state."""
    if isinstance(sources.sales, History):
        if (
            options != SalesOptions(keep_zeros=options.keep_zeros, today=options.today, is_shared=options.is_shared)
            or reading.skip_items
        ):
            raise InputError("A History has been read already. Give its period, dates and rows when you read it.")
        history = replace(sources.sales, keep_zeros=True) if options.keep_zeros else sources.sales
        history, periods = with_lead_times_open(history)
    else:
        own = reading if sources.in_stock is None else reading.without(["in_stock"])
        history, periods = read_sales(sources.sales, own, options, with_attributes, sheet)
    if sources.in_stock is not None:
        history = with_in_stock(history, sources.in_stock, reading, options)
    if not isinstance(sources.sales, History):
        history = _recorded_periods(history, str(sources.sales), options, reading.notes)
    if options.today:
        source = None if isinstance(sources.sales, History) else sources.sales
        history = as_of(history, options.today, reading.notes, source)
    elif not isinstance(sources.sales, History):
        warn_if_not_over(history, reading.notes, sources.sales)
    return history, periods


def _recorded_periods(history: History, source: str, options: SalesOptions, notes: Notes) -> History:
    """Without the empty periods at either end, unless the user has said where that end is."""
    first, end = (0, history.periods) if options.keep_zeros else _recorded_span(history)
    first = 0 if options.since else first
    end = history.periods if options.until else end

    empty = [
        f"the {side} {count:,} {history.period_name}s" if count > 1 else f"the {side} {history.period_name}"
        for side, count in (("first", first), ("last", history.periods - end))
        if count
    ]
    if empty:
        text = f"left out {' and '.join(empty)}, with no sales at all. Give " + Setting("keep_zeros", True)
        notes.warn("empty-ends-left-out", text + " if they count.", source)
        history = history.between(first, end)
    if gaps := _long_gaps(history):
        start, stop = gaps[0]
        when = f"period {start + 1}" if history.start is None else history.first_day(start)
        cause = f"no item sold for {stop - start:,} {history.period_name}s from {when}, which counts as no demand. "
        fix = "If the records are missing, give " + Setting("since") + " or " + Setting("in_stock", FILE) + "."
        notes.warn("long-gap", cause + fix, source)
    size = f"{len(history.items):,} items over {history.periods:,} {history.period_name}s."
    notes.note("history-read", size, source)
    return history


def _recorded_span(history: History) -> tuple[int, int]:
    """The first period, and the one after the last, without the empty ones at either end that are no chance."""
    empty = np.bincount(history.sales.indices, minlength=history.periods) == 0
    if history.in_stock is not None:  # nothing sold, since nothing was there
        empty &= history.in_stock.any(axis=0)
    first, end = int(empty.argmin()), history.periods - int(empty[::-1].argmin())
    if end - first < 2 or end - first == history.periods:
        return 0, history.periods

    within = runs_of(empty[None, first:end])
    longest_within = np.max(within.stop - within.start, initial=0)
    totals = History(["all items"], [history.sales.sum(axis=0)], history.period)
    late_starts, stops, _ = find_zero_runs(totals.sales, None, history.periods_a_year)
    sells_always = selling_periods(history) == end - first
    never_idle = int(np.sum(sells_always & (history.sales.sum(axis=1) >= _NEVER_ZERO * (end - first))))

    def is_no_chance(length: int, found_in_totals: int) -> bool:
        unlikely = chance_of_no_sales(history.sales) ** length < FALSE_ALARMS or never_idle > 1
        return bool(found_in_totals) or (unlikely and length > longest_within)

    return (
        first if is_no_chance(first, len(late_starts.item)) else 0,
        end if is_no_chance(history.periods - end, len(stops.item)) else history.periods,
    )


def _long_gaps(history: History) -> list[tuple[int, int]]:
    """The start and the stop of each time in which nothing sold for longer than a holiday lasts."""
    runs = runs_of(closed_periods(history.sales)[None, :])
    runs = runs.only((runs.stop - runs.start) * history.period_days > _LONGEST_CLOSURE_DAYS)
    return list(zip(runs.start.tolist(), runs.stop.tolist(), strict=True))


def _sheet_table(source: Source | None, reading: Reading) -> Table | None:
    """The table, if one is given, with those of the user's headers that it has."""
    if source is None or isinstance(source, Table):
        return source
    with blaming(source):
        table = read_table(source, reading, {**ITEM_TABLE, **RECEIPT_DATES})
        columns = {
            name: header
            for name, header in reading.columns.items()
            if name not in (*SALES, *ENDS) and find(table.headers, header) is not None
        }
        key = [header for header in reading.key if find(table.headers, header) is not None]
    return replace(table, reading=replace(reading, columns=columns, key=key))


def _warn_of_case(history: History, notes: Notes) -> None:
    folded = {name: composed(name).casefold() for name in history.items}
    counts = Counter(folded.values())
    if alike := sorted((name for name in folded if counts[folded[name]] > 1), key=folded.__getitem__):
        how = "in case" if all(composed(name) == name for name in alike) else "in case or in how an accent is stored"
        notes.warn(
            "names-alike",
            f"{first_few(list(map(repr, alike)))} differ only {how}, and are kept apart. If they are one item, "
            "spell them alike.",
        )


def _without_invalid(history: History, reading: Reading) -> History:
    """Without the items that have no lead time, if the user allows it."""
    if not (reading.skip_invalid and "lead_time_days" in history.attributes):
        return history
    if faults := checked_lead_times(history)[1]:
        skipped = rows_to_skip(InputError(*faults), JOINED_ITEMS, history.items, None, True, reading.notes)
        return history.select(~skipped)
    return history
