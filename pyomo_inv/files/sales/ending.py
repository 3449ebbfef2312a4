"""Where the sales end and today begins: weeks dated by their last day, rows dated ahead, and a period under way."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_inv.data.history import MONTHS_IN, History, PartPeriod
from pyomo_inv.files.sales.dates import Timeline, as_days, moments, spacing_of
from pyomo_inv.files.sales.layouts import DATE, Entries, Layout, SalesOptions
from pyomo_inv.files.sales.selection import SHORTEST_GAP
from pyomo_inv.support.arrays import Indices
from pyomo_inv.support.diagnostics import Notes, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.headers import meaning, words_of
from pyomo_inv.tables.vocabulary import pattern

_PERIOD_END = pattern("header_patterns.period_end")
_WEEK, _FRIDAY = 7, 4
_FEWEST_WEEKS_TO_SHOW_A_CLOSED_DAY = 4
_FEWEST_DATES_TO_SHOW_THE_USUAL, _RECENT_DATES = 12, 60
# The end of a history is thin if it has at most this share of the usual rows, and those are enough to rule out chance.
_THIN_SHARE, _FEWEST_MISSING_ROWS = 0.25, 4
LONG_WEEKEND = 3  # days
# Sales that are older than this say nothing of today, and a mistyped year is likelier.
_MOST_DAYS_SINCE_THE_SALES = 5 * DAYS["year"]
# A period's row that holds this much more of a usual period's sales than its days explain is likely to be whole.
_NOTABLE_EXCESS = 0.4


def day_named(label: str, date_order: str | None) -> datetime.date:
    """The day that the setting `today` gives. "clock" is that of this machine."""
    if label == "clock":
        return datetime.date.today()
    (found,) = moments([label], date_order)
    if found is None or found.kind != "date" or found.unit:
        raise InputError(Setting("today", label) + " is no day. Write it as 2024-01-31.", code="bad-date")
    return datetime.date.fromordinal(found.number)


def dated_by_first_days(layout: Layout, options: SalesOptions) -> Layout:
    """The layout with each week or month under its first day, where the table has it under its last."""
    days = _days(layout)
    if options.today:  # a row that is dated far ahead must not hide how the others are spaced
        days = days[days < options.today.toordinal() + _WEEK]
    if len(days) < 2 or any(each.unit for each in layout.known_moments):
        return layout
    spacing, last = spacing_of(days, not layout.is_long), datetime.date.fromordinal(days[-1])
    if spacing in MONTHS_IN:
        return _moved(layout, None) if (last + datetime.timedelta(1)).day == 1 else layout
    if spacing == "day" or not _are_last_days(layout, options, spacing == "week" and last.weekday() >= _FRIDAY):
        return layout
    length = _WEEK if spacing == "week" else int(spacing)
    is_a_working_week = spacing == "week" and last.weekday() == _FRIDAY  # its weekend follows it
    layout.table.remark("dates-end-periods", "took each date as the last day of its period.")
    return _moved(layout, _FRIDAY if is_a_working_week else length - 1)


def _are_last_days(layout: Layout, options: SalesOptions, could_end_weeks: bool) -> bool:
    if options.period_dates or "date" not in layout.positions:
        return options.period_dates == "end"
    table = layout.table
    header = table.headers[layout.positions["date"]]
    if _PERIOD_END.search(words_of(header)):
        return True
    if could_end_weeks and header and (table.reading.is_declared or not meaning(header, DATE)):
        text = f"each date in {header!r} is taken as the first day of its week, though it may be the last. "
        fix = "Say which, with " + Setting("period_dates", "start") + " or " + Setting("period_dates", "end") + "."
        table.warn("week-dates-unclear", text + fix, header)
    return False


def _moved(layout: Layout, days_back: int | None) -> Layout:
    """With None, each date goes back to the first of its month."""

    def earlier(day: int) -> int:
        return day - (datetime.date.fromordinal(day).day - 1 if days_back is None else days_back)

    found = [
        each._replace(number=earlier(each.number)) if each and each.kind == "date" else each for each in layout.moments
    ]
    return replace(layout, moments=found)


def before_today(layout: Layout, today: datetime.date | None) -> Layout:
    """Without what is dated today or later. Today's sales are not over, and later ones have not happened."""
    if today is None:
        return layout
    ahead = np.array(
        [bool(each and each.kind == "date" and each.number >= today.toordinal()) for each in layout.moments]
    )
    if ahead.all():
        problem = "Nothing in the history is dated before " + Setting("today", str(today)) + ". Correct that date."
        raise InputError(problem, code="no-rows-left")
    if not ahead.any():
        return layout
    table = layout.table
    rows = () if layout.moment_of_row is None else table.row_numbers[ahead[layout.moment_of_row]]
    what = counted(len(rows), "row") if len(rows) else counted(int(ahead.sum()), "column")
    table.warn("dated-ahead", f"left out {what} dated {today} or later, which is today.", rows=rows)
    return layout.of_moments(~ahead)


def without_thin_end(layout: Layout, options: SalesOptions) -> Layout:
    """Without a few rows after the last day of usual trade, which are likely orders that were entered ahead.

    A shop that opens again after a holiday has as many rows a day as before. A stated end settles the matter.
    """
    if options.today or options.until or options.all_rows or not layout.is_long or layout.moment_of_row is None:
        return layout
    day_of_moment = np.array([each.number if each and each.kind == "date" else 0 for each in layout.moments])
    days, which = np.unique(day_of_moment, return_inverse=True)
    rows = np.bincount(which, np.bincount(layout.moment_of_row))
    last = _last_usual_day(days[days > 0], rows[days > 0])
    if last is None:
        return layout
    is_ahead, (end, final) = day_of_moment > last, as_days(np.array([last, days[-1]]))
    left_out = layout.table.row_numbers[is_ahead[layout.moment_of_row]]
    text = (
        f"left out {counted(len(left_out), 'row')} dated after {end}, up to {final}, since so few look entered ahead. "
    )
    layout.table.warn("dated-ahead", text + "If they are past sales, give " + Setting("today") + ".", rows=left_out)
    return layout.of_moments(~is_ahead)


def _last_usual_day(days: Indices, rows: Indices) -> int | None:
    """The last day with a usual number of rows, if far fewer than usual follow it, and with gaps between them."""
    if len(days) < _FEWEST_DATES_TO_SHOW_THE_USUAL:
        return None
    last = int(np.flatnonzero(rows > np.median(rows[-_RECENT_DATES:]) / 2)[-1])
    first, span = max(last - _RECENT_DATES, 0), days[-1] - days[last]
    if not LONG_WEEKEND < span <= SHORTEST_GAP or first == last:  # a date that is farther off is refused
        return None
    usual_rows = span * rows[first:last].sum() / (days[last] - days[first])
    is_thin = usual_rows >= _FEWEST_MISSING_ROWS and rows[last + 1 :].sum() <= _THIN_SHARE * usual_rows
    has_a_gap = np.diff(days[last:]).max() > np.median(np.diff(days))
    return int(days[last]) if is_thin and has_a_gap else None


def closed_days_after(layout: Layout, options: SalesOptions) -> list[int]:
    """The days after the last sale on whose weekdays nothing ever sold. They are recorded as well as they can be."""
    days = _days(layout)
    if options.period in (None, "day") or len(days) < 2 or np.ptp(days) < _FEWEST_WEEKS_TO_SHOW_A_CLOSED_DAY * _WEEK:
        return []
    open_weekdays, closed = set((days % _WEEK).tolist()), []
    day = int(days[-1]) + 1
    while day % _WEEK not in open_weekdays:
        closed.append(day)
        day += 1
    return closed


def without_period_under_way(line: Timeline, today: datetime.date | None) -> Timeline:
    """A row for this week or this month has only the sales up to today."""
    if today is None or line.end is None or line.end <= today:
        return line
    length = line.length - int(line.first_day(line.length) > np.datetime64(today))
    return line._replace(places=np.where(line.places < length, line.places, -1), length=length, end=today)


def with_part_period(history: History, layout: Layout, line: Timeline, sales: Entries) -> History:
    """The history with what sold after its last whole period, and with the day after that as today."""
    if line.end is None or (begins := history.first_day(history.periods)) >= np.datetime64(line.end):
        return history
    day = as_days(np.array([each.number for each in layout.known_moments]))[sales.moment]
    is_in_part, days_recorded = day >= begins, np.datetime64(line.end) - begins
    sold = np.maximum(np.bincount(sales.item[is_in_part], sales.value[is_in_part], len(history.items)), 0)

    if spacing_of(_days(layout), not layout.is_long) == "day":  # the first days of a period may be its busiest
        whole = (line.places[sales.moment] >= 0) & (sales.value > 0)
        is_as_early = day[whole] - history.first_day(line.places[sales.moment[whole]]) < days_recorded
        share = sales.value[whole][is_as_early].sum() / sales.value[whole].sum()
    else:
        share = _share_of_a_row(history, layout, float(sold.sum()), days_recorded.astype(int) / history.period_days)
    return replace(history, part_period=PartPeriod(sold, float(share)), today=line.end)


def _share_of_a_row(history: History, layout: Layout, sold: float, by_the_calendar: float) -> float:
    """One figure for a period does not tell how many of its days it is for, so it never raises the whole forecast."""
    by_its_size = sold / (history.sales.sum() / history.periods)
    if by_its_size > by_the_calendar + _NOTABLE_EXCESS:
        text = f"the last {history.period_name} is not over today, but has about the sales of a whole one. Check "
        fix = Setting("today") + ", or give " + Setting("period_dates", "end") + " if each date is a period's last."
        layout.table.warn("last-period-looks-whole", text + fix)
    return min(max(by_its_size, by_the_calendar), 1.0)


def warn_if_not_over(history: History, notes: Notes, source: object) -> None:
    """The row of this month may have only its first days. The clock gives a warning, and never changes a plan."""
    today = np.datetime64(datetime.date.today())
    if history.start is not None and history.period_days > 1 and history.period_of(today) == history.periods - 1:
        text = f"its last {history.period_name} counts as whole, but by the clock it is not over. "
        notes.warn("last-period-not-over", text + "If so, give " + Setting("today", "clock") + ".", source)


def as_of(history: History, today: datetime.date, notes: Notes, source: Any, whose: str = "today is") -> History:
    """The history for a plan that begins on this day. The days since its last sale are not taken to have had none."""
    if history.start is None:
        fix = "Head them with dates, or leave out " + Setting("today") + "."
        raise InputError("The history's periods have no dates to set beside today's. " + fix, code="bad-date")
    day = np.datetime64(today)
    if day < history.first_day(history.periods):  # a History that was read without this day
        history = history.until(max(int(history.period_of(day)), 1))
    last_recorded = history.plan_start - np.timedelta64(1, "D")
    unrecorded = int((day - history.plan_start).astype(int))
    gap = f"{whose} {today}, and the sales end on {last_recorded}."
    if unrecorded > _MOST_DAYS_SINCE_THE_SALES:
        text = f"{gap[0].upper()}{gap[1:]} Correct the date, or export newer sales."
        raise InputError(text, source=source and str(source), code="sales-too-old")
    if unrecorded > max(history.period_days, _WEEK):
        text = f"{gap} The plan begins on {today}, and knows nothing of the {unrecorded:,} days between."
        notes.warn("sales-end-early", text + " Export newer sales.", source)
    return replace(history, today=today)


def _days(layout: Layout) -> Indices:
    """The distinct dates, in order."""
    return np.unique(np.array([each.number for each in layout.known_moments if each.kind == "date"], np.intp))
