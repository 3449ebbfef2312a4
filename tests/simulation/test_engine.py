"""The engine, with rules that the package does not have."""

import datetime

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.simulation.engine import Supply, Timing, run_rules, spread_evenly
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.support.progress import watched

MONDAY, THURSDAY = 0, 3


class TruckOnMondaysAndThursdays:
    """If any item's position is 4 or less on one of those days, all are filled up to 10."""

    usual_stock = np.array([10.0, 10.0])

    def order(self, stock, calendar):
        goes = calendar.date.weekday() in (MONDAY, THURSDAY) and (stock.position <= 4).any()
        return (10 - stock.position) * goes


class Watcher:
    """It orders one unit at each review, and keeps what it was shown."""

    usual_stock = np.zeros(1)

    def __init__(self):
        self.calendars, self.due = [], []

    def order(self, stock, calendar):
        self.calendars.append(calendar)
        self.due.append(stock.open_orders.due.tolist())
        return np.ones(1)


def run(rules, sales, period="day", start="2024-01-01", review=1, lead_time=1.0, lead_time_sd=0.0, waits=1.0, seed=0):
    history = inv.History(range(len(sales)), sales, period, start=start)
    supply = Supply(*(np.full(len(sales), figure) for figure in (lead_time, lead_time_sd, waits)), seed)
    timing = Timing.fitting(review)
    return list(run_rules(rules, spread_evenly(history.demand.T[min(rules) :], timing), supply, timing, history))


def by_item(steps, name):
    return np.array([getattr(step, name) for step in steps]).T.tolist()


def test_a_rule_that_uses_the_weekday_and_couples_two_items():
    """A sells 3 a day and B sells 1, from Monday 1 January. The lead time is a day, and a shortage is lost.

          Mon  Tue  Wed  Thu       Fri  Sat  Sun  Mon       Tue    the stock each morning, after arrivals
    A     10   7    4    1 (+9)    9    6    3    0 (+10)   10     low on Wednesday and Sunday, with no truck
    B     10   9    8    7 (+3)    9    8    7    6 (+4)    9      never low, and rides along
    """
    steps = run({0: TruckOnMondaysAndThursdays()}, [[3] * 9, [1] * 9], waits=0.0)
    assert by_item(steps, "net_after_arrival") == [[10, 7, 4, 1, 9, 6, 3, 0, 10], [10, 9, 8, 7, 9, 8, 7, 6, 9]]
    assert by_item(steps, "ordered") == [[0, 0, 0, 1, 0, 0, 0, 1, 0]] * 2
    assert by_item(steps, "short") == [[0, 0, 0, 2, 0, 0, 0, 3, 0], [0] * 9]
    assert by_item(steps, "late") == [[0, 0, 0, 0, 1, 0, 0, 0, 1], [0] * 9]
    # Thursday's one unit lasts a third of the day.
    assert by_item(steps, "stock_time")[0] == pytest.approx([8.5, 5.5, 2.5, 1 / 6, 7.5, 4.5, 1.5, 0, 8.5])


def test_each_rule_is_shown_the_time_and_the_open_orders_from_its_own_start():
    first, second = Watcher(), Watcher()
    run({1: first, 3: second}, [[1] * 5], "week", lead_time=2.5)
    assert [calendar.now for calendar in first.calendars + second.calendars] == [0, 1, 0, 1]
    assert first.due + second.due == [[], [2.5], [0.5, 1.5], [1.5, 2.5]]
    assert [str(calendar.date) for calendar in second.calendars] == ["2024-01-22", "2024-01-29"]
    assert second.calendars[-1].date_at(3.5) == datetime.date(2024, 2, 15)


def test_daily_reviews_of_a_weekly_history_see_each_day():
    rule = Watcher()
    run({0: rule}, [[1] * 3], "week", review=1 / 7)
    assert [calendar.date for calendar in rule.calendars] == [datetime.date(2024, 1, day) for day in range(1, 22)]


def test_a_history_without_dates_has_only_the_time():
    rule = Watcher()
    run({0: rule}, [[1] * 2], start=None)
    assert [(calendar.now, calendar.date) for calendar in rule.calendars] == [(0, None), (1, None)]


def test_the_stock_within_a_step():
    """One unit meets a demand of 8, and 4 more come after a quarter of the day, when one is owed."""
    rule = OrderRule(*np.array([[2.0], [1.0], [5.0], [0.0]]))  # it starts with 2, and orders up to 5
    _, step = run({0: rule}, [[1, 8]], lead_time=0.25)
    assert [step.on_hand_at(moment)[0] for moment in (0, 0.0625, 0.2, 0.25, 0.5, 1)] == [1, 0.5, 0, 3, 1, 0]


def test_lead_times_that_vary_follow_the_seed():
    def arrivals(seed):
        return by_item(run({0: Watcher()}, [[1] * 30], lead_time=3.0, lead_time_sd=2.0, seed=seed), "arrived")

    assert arrivals(1) == arrivals(1) != arrivals(2)


def test_the_engine_stops_when_asked():
    rule = Watcher()
    with pytest.raises(inv.Stopped), watched(None, lambda: len(rule.calendars) == 3):
        run({0: rule}, [[1] * 9])
    assert len(rule.calendars) == 3


@pytest.mark.parametrize("reviews_a_week", [3, 6, 7])
def test_a_unit_that_sells_in_parts_over_the_steps_is_reordered_once_it_is_gone(reviews_a_week):
    """The parts do not add up to exactly 1. Each sale is reordered at the next week's start, and is in by its end."""
    rule = OrderRule.fixed(np.ones(1), np.zeros(1))
    steps = run({0: rule}, [[1, 0] * 5], "week", review=1 / reviews_a_week, lead_time=0.5)
    assert [step.period for step in steps if step.ordered[0]] == [1, 3, 5, 7, 9]
    assert sum(step.short[0] for step in steps) == pytest.approx(0, abs=1e-12)  # the same rounding
