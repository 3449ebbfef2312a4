"""A table of the user's own forecasts: today's, and those of past dates, which each have a cutoff."""

import numpy as np

from pyomo_inv.data.history import MONTHS_IN, History
from pyomo_inv.data.items import is_not_bought
from pyomo_inv.files.sales.dates import as_days, days_in, spacing_of
from pyomo_inv.files.stock.lines import stock_table
from pyomo_inv.forecast.own import OwnForecast
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import counted, first_few, listing
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import rows_of_items
from pyomo_inv.tables.headers import ITEM, header_for, words_of
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Source, Table
from pyomo_inv.tables.text_columns import text_column
from pyomo_inv.tables.vocabulary import header_words, pattern

FORECAST_WORDS = ITEM | header_words("own_forecast")

_NO_FORECAST = pattern("header_patterns.beside_a_forecast")
_NO_CUTOFF = np.iinfo(np.int32).max


def read_own_forecast(history: History, source: Source, reading: Reading) -> OwnForecast:
    with blaming(source):
        if history.start is None:
            raise InputError("The history's periods have no dates to set beside the forecast's. Head them with dates.")
        table = stock_table(source, history, reading, FORECAST_WORDS, {"cutoff": FORECAST_WORDS["cutoff"]})
        positions = _positions(table)
        keys = table.key_positions(positions)
        account = table.account(
            "own_forecast", {at: name for name, at in positions.items()} | dict.fromkeys(keys, "item")
        )
        table = table.take(np.flatnonzero(table.not_skipped(keys)))
        item, day, cutoff, mean = _valid_rows(table, positions, keys, history)
        forecast = _by_period(history, item, day, cutoff, mean, table)
    has_one, is_bought = np.isin(np.arange(len(history.items)), item), ~is_not_bought(history)
    if (is_lacking := ~has_one & is_bought).any():
        table.warn("items-not-listed", f"it lacks {first_few(history.items[is_lacking])}, so ours is used for those.")
    if (is_passed_over := has_one & ~is_bought).any():
        text = f"{first_few(history.items[is_passed_over])} is not bought, so its forecast is not used. "
        table.warn("forecast-not-passed-on", text + "That of a successor or a component must be for all its demand.")
    account.dates = str(as_days(day.min())), str(as_days(day.max()))
    account.lacking = history.items[is_lacking].tolist()
    account.totals = {"items": len(forecast.names), "past cutoffs": len(set(forecast.date) - {history.periods})}
    return forecast


def _positions(table: Table) -> dict[str, int]:
    """Nixtla's libraries head the forecast with the name of its model."""
    positions = table.assign(FORECAST_WORDS)
    if "date" not in positions:
        raise table.lacks("date", "forecast_date")
    if "forecast" not in positions:
        others = table.others([*positions.values(), *table.key_positions(positions)], ()).values()
        figures = [at for at in others if table.headers[at] and not _NO_FORECAST.fullmatch(words_of(table.headers[at]))]
        figures = [at for at in figures if table.columns[at].is_plain_numbers]
        if len(figures) > 1:
            problem = (
                f"Each of the columns {listing(repr(table.headers[at]) for at in figures)} could be the forecast. "
            )
            raise InputError(problem + "Pick one with " + header_for("forecast") + ".", code="ambiguous-column")
        if not figures:
            raise table.lacks("forecast")
        positions["forecast"] = figures[0]
        table.remark("headers-matched", f"took {table.headers[figures[0]]!r} as forecast.")
    return positions


def _valid_rows(
    table: Table, positions: dict[str, int], keys: list[int], history: History
) -> tuple[Indices, Indices, Indices, Floats]:
    """Each row's item, the ordinals of its date and its cutoff, and its figure."""
    names, size = table.names(keys).to_numpy(), len(table.row_numbers)
    cells = {"cutoff": np.full(size, "", object)} | {
        name: table.columns[at].to_numpy() for name, at in positions.items()
    }
    item, mean = rows_of_items(names, history.items), table.parsed(positions["forecast"])[0]
    # Together, since one date may settle the order of day and month for all.
    day, cutoff = days_in(text_column([*cells["date"], *cells["cutoff"]]), table.reading.date_order).reshape(2, -1)
    cutoff[cells["cutoff"] == ""] = _NO_CUTOFF

    def faults_in(name: str, wrong: Mask, problem: str, fix: str) -> list[Fault]:
        return item_faults(wrong, names, problem, fix, lambda row: repr(cells[name][row]), column=name)

    fix = f"Name the items as the sales do, such as {history.items[0]!r}, or add a new one to the item sheet."
    faults = item_faults(item < 0, names, "There is a forecast for an unknown item", fix, code="unknown-items")
    faults += faults_in("date", np.isnan(day), "A forecast's date cannot be read", "Write it as 2024-01-31.")
    faults += faults_in("cutoff", np.isnan(cutoff), "A cutoff cannot be read", "Write it as 2024-01-31.")
    faults += faults_in("forecast", ~(np.abs(mean) <= LARGEST), "A forecast must be a number", "Write it in digits.")
    in_turn, is_repeated = np.lexsort((day, cutoff, item)), np.zeros(size, bool)
    is_repeated[in_turn[1:]] = ~np.diff(np.array([item, cutoff, day])[:, in_turn]).any(axis=0) & (
        item[in_turn[1:]] >= 0
    )
    fix = "Keep one, or tell them apart by their cutoffs."
    faults += faults_in("date", is_repeated, "An item has two forecasts for one date", fix)

    kept = table.rows_without(faults, names)
    if not kept.any():
        raise InputError("None of its rows counts. Keep some.", code="no-rows-left")
    if below_zero := int(np.sum(mean[kept] < 0)):
        table.warn("forecast-below-zero", f"took {counted(below_zero, 'forecast')} below zero as 0.")
    return item[kept], day[kept].astype(np.intp), cutoff[kept].astype(np.intp), np.maximum(mean[kept], 0.0)


def _by_period(
    history: History, item: Indices, day: Indices, cutoff: Indices, mean: Floats, table: Table
) -> OwnForecast:
    """The figures, added up or spread evenly to make the history's periods."""
    spacing = spacing_of(np.unique(day), in_columns=True) if np.ptp(day) else history.period
    if spacing == "day":
        item, day, cutoff, mean = _with_days_off(item, day, cutoff, mean)
    start, stop = _times(history, day, spacing)
    has_cutoff = cutoff != _NO_CUTOFF
    # A forecast may have seen all of the period in which its cutoff lies.
    known_from = np.ceil(_times(history, np.where(has_cutoff, cutoff, day), spacing, is_a_cutoff=True)[1])
    date = np.where(has_cutoff, np.minimum(known_from, history.periods), history.periods).astype(np.intp)
    if (is_past := stop <= date).any():
        text = f"left out {counted(int(is_past.sum()), 'row')} for a time that was over when the forecast was made. "
        fix = "A past forecast needs a cutoff, which is the last date whose sales it had seen."
        table.warn("forecast-in-hindsight", text + fix)
    if is_past.all():
        raise InputError("It has no forecast for a time to come. Add those, or give each past one its cutoff.")

    # Of the forecasts that were made within one period, the last counts.
    made = np.unique(np.array([item, date]), axis=1, return_inverse=True)[1].ravel()
    newest = np.zeros(len(item), np.intp)
    np.maximum.at(newest, made, cutoff)
    rows = np.flatnonzero(~is_past & (cutoff == newest[made]))
    first = np.maximum(np.floor(start[rows]), date[rows]).astype(np.intp)
    counts = np.ceil(stop[rows]).astype(np.intp) - first
    period = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    rows = np.repeat(rows, counts)
    share = np.minimum(stop[rows], period + 1) - np.maximum(start[rows], period)

    entries, entry = np.unique(np.array([item[rows], date[rows], period]), axis=1, return_inverse=True)
    covered = np.bincount(entry.ravel(), share)
    a_period = np.bincount(entry.ravel(), share * (mean / (stop - start))[rows]) / covered
    known, position = np.unique(entries[0], return_inverse=True)
    return OwnForecast(history.items[known], position, entries[1], entries[2], a_period)


def _with_days_off(
    item: Indices, day: Indices, cutoff: Indices, mean: Floats
) -> tuple[Indices, Indices, Indices, Floats]:
    """With a zero for each day that follows a forecast's row, and is a weekday that none has."""
    week = round(DAYS["week"])
    is_off = np.bincount(day % week, minlength=week) == 0
    if np.ptp(day) < week:
        return item, day, cutoff, mean
    parts, rows = [(item, day, cutoff, mean)], np.arange(len(day))
    for later in range(1, week):
        rows = rows[is_off[(day[rows] + later) % week]]
        parts.append((item[rows], day[rows] + later, cutoff[rows], np.zeros(len(rows))))
    item, day, cutoff, mean = map(np.concatenate, zip(*parts, strict=True))
    return item, day, cutoff, mean


def _times(history: History, day: Indices, spacing: str | int, is_a_cutoff: bool = False) -> tuple[Floats, Floats]:
    """When the time that each date stands for starts and stops, in periods from the history's start."""
    dates = as_days(day)
    if spacing == history.period or (is_a_cutoff and spacing not in MONTHS_IN):  # it may be any day of its period
        period = history.period_of(dates).astype(float)
        return period, period + 1
    first, following = _span_of(dates, spacing)
    return history.time_of(first) + history.periods, history.time_of(following) + history.periods


def _span_of(dates: Cells, spacing: str | int) -> tuple[Cells, Cells]:
    if spacing in MONTHS_IN:
        months = dates.astype("datetime64[M]")
        return months.astype("datetime64[D]"), (months + MONTHS_IN[str(spacing)]).astype("datetime64[D]")
    return dates, dates + round(DAYS[spacing] if isinstance(spacing, str) else spacing)
