"""The table of events: promotions, prices and closed days, past and coming, for single items or for groups."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.events import Events
from pyomo_inv.data.history import History
from pyomo_inv.data.items import Finder
from pyomo_inv.files.sales.dates import as_days, days_in
from pyomo_inv.files.sales.promotions import ANY_KIND, kind_named
from pyomo_inv.files.stock.lines import refuse_near_misses
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask, without_gaps
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.tables.cells import as_texts, composed, parse
from pyomo_inv.tables.headers import DETAILS, SET_ASIDE, best_header, find, meaning, says_percent, words_of
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Source, Table, read_table
from pyomo_inv.tables.text_columns import text_column
from pyomo_inv.tables.vocabulary import header_words, pattern

EVENT_WORDS = header_words("events")
PICKS_ITEMS = "picks the items"

_CLOSED, _REMARK = pattern("events.closed"), pattern("events.remark")
_YEARS_AHEAD = 1, 4  # the least and the most that the calendar reaches beyond today
_ALL_ITEMS = "all items"
_ROUNDING = 1e-6  # of a period


class _Rows(NamedTuple):
    """The events, with an entry each. Their times count periods from the history's start."""

    start: Floats
    stop: Floats  # endless for a price that holds until further notice
    kind: Cells  # "" for a price alone
    price: Floats  # NaN where there is none
    discount: Floats  # likewise


def with_events(history: History, source: Source, reading: Reading) -> History:
    """The history with the events of this table, which go before those that the sales' own rows tell."""
    with blaming(source):
        if history.start is None:
            raise InputError("The history's periods have no dates to set beside the events'. Head them with dates.")
        table = read_table(source, reading, EVENT_WORDS)
        positions = table.assign(EVENT_WORDS)
        if "start" not in positions:
            raise table.lacks("start")
        if positions.keys().isdisjoint(["kind", "price", "discount"]):
            raise table.lacks("kind")
        selectors = _selectors(table, positions, history)
        account = table.account("events", {at: name for name, at in positions.items()})
        table.account("events", dict.fromkeys(selectors, PICKS_ITEMS))
        if "item" in positions:
            table = table.take(np.flatnonzero(table.not_skipped([positions["item"]])))
        table, rows = _valid_rows(table, positions, selectors, history)
        members, account.unjoined = _members(table, selectors, history)
        events = _entered(history, rows, members, table)
    ends = np.where(np.isfinite(rows.stop), rows.stop, rows.start)
    account.totals = {"past events": int(np.sum(ends <= history.periods + history.delay))}
    account.totals["events under way or coming"] = len(ends) - account.totals["past events"]
    return replace(history, events=events)


def is_a_remark(header: str) -> bool:
    return bool(_REMARK.fullmatch(words_of(header)))


def _selectors(table: Table, positions: Mapping[str, int], history: History) -> dict[int, str]:
    """For each column that picks items, the attribute that it stands for. That of the items' own names is ""."""
    selectors, attributes = {positions["item"]: ""} if "item" in positions else {}, list(history.attributes)
    for at in table.others(positions.values(), ()).values():
        header = table.headers[at].removesuffix(SET_ASIDE)
        found, role = find(attributes, header), meaning(header, DETAILS)
        if found is None and role:  # "Vendor" here may be "Supplier" there
            found = best_header(attributes, {role[1]: DETAILS[role[1]]})
        if is_a_remark(header) or not table.columns[at].filled.any():
            continue
        if found is None:  # to pass over it would widen its events to all items
            problem = f"The column {header!r} is none of the items', so it cannot say which of them an event is for. "
            fix = suggestion(header, ["item", *attributes]) + " If it is a remark, give " + Setting("ignore", [header])
            raise InputError(problem + fix + ".", code="column-without-role", column=header)
        selectors[at] = attributes[found]
    table.refuse_error_cells([*selectors, *([positions["kind"]] if "kind" in positions else [])])
    return selectors


def _valid_rows(
    table: Table, positions: Mapping[str, int], selectors: Mapping[int, str], history: History
) -> tuple[Table, _Rows]:
    size = len(table.row_numbers)
    cells = {name: np.full(size, "", object) for name in EVENT_WORDS}
    cells |= {name: table.columns[at].to_numpy() for name, at in positions.items()}
    labels = reduce(
        lambda known, at: np.where(known == "", table.columns[at].to_numpy(), known), selectors, cells["item"]
    )
    labels = np.where(labels == "", _ALL_ITEMS, labels)
    faults: list[Fault] = []

    def refuse(wrong: Mask, problem: str, fix: str, *names: str) -> None:
        def shown(row: int) -> str:
            return " to ".join(repr(cells[name][row]) for name in names)

        faults.extend(item_faults(wrong, labels, problem, fix, shown if names else None, code="bad-event"))

    # Together, since one date may settle the order of day and month for all.
    dates, order = text_column([*cells["start"], *cells["end"]]), table.reading.date_order
    first, last = days_in(dates, order)[:size], days_in(dates, order, at_end=True)
    has_end = cells["end"] != ""
    last = np.where(has_end, last[size:], last[:size])
    refuse(np.isnan(first), "An event needs a date to start on", "Write it as 2024-01-31.", "start")
    refuse(np.isnan(last) & has_end, "An event's end cannot be read", "Write it as 2024-01-31.", "end")
    refuse(last < first, "An event ends before it starts", "Correct the dates.", "start", "end")

    price, discount = (
        table.parsed(positions[name])[0] if name in positions else np.full(size, np.nan)
        for name in ("price", "discount")
    )
    if "discount" in positions and says_percent(table.headers[positions["discount"]]):
        discount = np.where(table.columns[positions["discount"]].percent, discount, discount / 100)
    is_a_price, is_a_share = (price > 0) & (price <= LARGEST), (discount >= 0) & (discount < 1)
    problem, fix = "A price must be a number above 0", "Write it in digits, or leave it blank."
    refuse(~is_a_price & (cells["price"] != ""), problem, fix, "price")
    problem, fix = "A discount must be at least 0 and below 100%", "Write it as 20%, with no minus sign."
    refuse(~is_a_share & (cells["discount"] != ""), problem, fix, "discount")

    named = {text: kind_named(text) for text in set(cells["kind"])}
    kind = np.array([named[text] for text in cells["kind"]], object)
    kind[(kind == "") & (discount > 0)] = ANY_KIND
    is_empty = (cells["kind"] == "") & (cells["price"] == "") & (cells["discount"] == "")
    refuse(is_empty, "An event needs a kind or a price", "Write a kind such as promotion or closed.")

    kept = np.flatnonzero(table.rows_without(faults, labels))
    start, stop = (history.time_of(as_days(days[kept].astype(np.intp))) + history.periods for days in (first, last + 1))
    stop[(kind[kept] == "") & ~has_end[kept]] = np.inf
    return table.take(kept), _Rows(start, stop, kind[kept], price[kept], discount[kept])


def _members(table: Table, selectors: Mapping[int, str], history: History) -> tuple[list[Indices], list[str]]:
    """Each row's items, and the values that pick none."""
    everyone, finder = np.arange(len(history.items)), Finder(history)
    groups = {name: _by_value(history.attributes[name]) for name in selectors.values() if name}

    def picked(name: str, value: str) -> Indices:
        return np.array(groups[name].get(_folded(value), []) if name else finder.all_named(value), np.intp)

    columns = [table.columns[at].to_numpy() for at in selectors]
    choices = list(zip(*columns, strict=True)) if columns else [()] * len(table.row_numbers)
    found = {}
    for values in dict.fromkeys(choices):
        picks = [picked(name, value) for name, value in zip(selectors.values(), values, strict=True) if value]
        found[values] = reduce(np.intersect1d, picks) if picks else everyone
    unknown = ["/".join(filter(None, values)) for values, items in found.items() if not len(items)]
    refuse_near_misses(unknown, history.items)
    if unknown and len(unknown) == len(found):
        problem = f"None of its events is for an item of the plan: it has {unknown[0]!r}, and the history "
        raise InputError(problem + f"{history.items[0]!r}. Name them alike.", code="no-items-match")
    if unknown:
        rows = table.row_numbers[[not len(found[values]) for values in choices]]
        text = f"left out the events of {first_few([repr(name) for name in unknown])}, which the plan lacks. "
        table.warn("unknown-items", text + "A cell names one item, or one group.", rows=rows)
    return [found[values] for values in choices], unknown


def _by_value(cells: Cells) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, text in enumerate(as_texts(cells).tolist()):
        rows.setdefault(_folded(text), []).append(row)
    return rows


def _folded(text: str) -> str:
    return composed(text).casefold()


def _entered(history: History, rows: _Rows, members: list[Indices], table: Table) -> Events:
    """The history's calendar with these rows in it."""
    least, most = (history.periods + history.delay + years * history.periods_a_year for years in _YEARS_AHEAD)
    periods = int(np.ceil(np.clip(rows.stop[np.isfinite(rows.stop)].max(initial=0), least, most)))
    if (is_too_late := rows.start >= most).any():
        text = f"left out what starts over {_YEARS_AHEAD[1]} years from today. Check those dates."
        table.warn("events-far-ahead", text, rows=table.row_numbers[is_too_late])
    recorded = history.events or Events.blank(len(history.items), 0)
    is_closure = np.array([bool(_CLOSED.fullmatch(words_of(kind))) for kind in rows.kind], bool)
    kinds = tuple(dict.fromkeys([*recorded.kinds, *sorted(set(rows.kind[~is_closure]) - {""})]))
    events = replace(recorded.between(0, periods), kinds=kinds)

    # An item's listed prices are set against the item sheet's, unless its sales have prices of their own.
    sheet_price = parse(history.attributes.get("price", np.full(len(history.items), np.nan)))[0]
    priced = [members[row] for row in np.flatnonzero(~np.isnan(rows.price))]
    listed = np.unique(np.concatenate([np.empty(0, np.intp), *priced]))
    listed = listed[np.isnan(events.price[listed]).all(axis=1) & (sheet_price[listed] > 0)]
    events.price[listed] = sheet_price[listed, None]

    for row, cells, share in _in_turn(rows, (rows.kind == "") & ~np.isnan(rows.price), members, periods):
        earlier = np.where(np.isnan(events.price[cells]), rows.price[row], events.price[cells])
        events.price[cells] = share * rows.price[row] + (1 - share) * earlier
    _enter_closures(events, rows, is_closure, members)
    _enter_promotions(events, rows, (rows.kind != "") & ~is_closure, members)
    return events


def _enter_closures(events: Events, rows: _Rows, chosen: Mask, members: list[Indices]) -> None:
    closed_until = np.full(len(events.closed), -np.inf)
    for row, cells, share in _in_turn(rows, chosen, members, events.periods):
        events.closed[cells] += _not_yet_covered(cells, share, rows.stop[row], closed_until)
    events.closed[events.closed > 1 - _ROUNDING] = 1.0


def _enter_promotions(events: Events, rows: _Rows, chosen: Mask, members: list[Indices]) -> None:
    """Of two in one period, the longer gives its kind and its price."""
    promoted_until, place = np.full(len(events.promoted), -np.inf), {kind: at for at, kind in enumerate(events.kinds)}
    listed, longest = np.zeros((2, *events.promoted.shape), np.float32)
    for row, cells, share in _in_turn(rows, chosen, members, events.periods):
        listed[cells] += _not_yet_covered(cells, share, rows.stop[row], promoted_until)
        is_longest = share.astype(np.float32) >= longest[cells]
        longest[cells] = np.maximum(longest[cells], share)
        events.kind[cells] = np.where(is_longest, place[rows.kind[row]], events.kind[cells])
        price = rows.price[row] if rows.price[row] > 0 else _regular_price(events, cells) * (1 - rows.discount[row])
        events.offer_price[cells] = np.where(is_longest & ~np.isnan(price), price, events.offer_price[cells])
    np.clip(listed, events.promoted, 1.0, out=events.promoted)


def _regular_price(events: Events, cells: tuple[Indices, slice]) -> Floats:
    """The last that is known by each of these periods. An item that has none gets 1, as only ratios matter."""
    items, periods = cells
    events.price[items[np.isnan(events.price[items]).all(axis=1)]] = 1.0
    return without_gaps(events.price[items].astype(float))[:, periods]


def _not_yet_covered(cells: tuple[Indices, slice], share: Floats, stop: float, covered_until: Floats) -> Floats:
    """An event's shares of its periods, less the days of earlier ones. Each item's `covered_until` moves on."""
    items, periods = cells
    ends = np.minimum(np.arange(periods.start, periods.stop) + 1.0, stop)
    fresh = np.clip(ends - covered_until[items, None], 0.0, share)
    covered_until[items] = np.maximum(covered_until[items], stop)
    return fresh


def _in_turn(
    rows: _Rows, chosen: Mask, members: list[Indices], periods: int
) -> Iterator[tuple[int, tuple[Indices, slice], Floats]]:
    """Each chosen row, with its cells and its share of each of their periods.

    They come by their starts, and then from the broadest to the narrowest, whatever their order in the file.
    """
    sizes = np.array([len(items) for items in members])
    order = np.lexsort((rows.kind.astype(str), -rows.price, rows.discount, -rows.stop, -sizes, rows.start))
    for row in order[chosen[order]].tolist():
        start, stop = np.clip([rows.start[row], rows.stop[row]], 0, periods)
        first, end = int(start), int(np.ceil(stop))
        if end > first and len(members[row]):
            edges = np.clip(np.arange(first, end + 1), start, stop)
            yield row, (members[row], slice(first, end)), np.diff(edges)
