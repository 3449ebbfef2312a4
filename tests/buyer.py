"""A small firm's exports, of which a test changes one to show one thing.

Both items sell 20 a week up to Sunday 29 June 2025, and take two weeks to come. So an item with 10 in stock must be
ordered, and one with 100 on hand or on order need not be.
"""

import datetime

from tests.conftest import Run

FIRST_MONDAY = datetime.date(2024, 12, 30)
WEEKS = [FIRST_MONDAY + datetime.timedelta(weeks=week) for week in range(26)]
TARGETS = ["--set", "order_cost=10", "--holding-rate", "25%", "--fill-rate", "97%"]
PLAN_SECTION = "[plan]\nfill_rate = 0.97\nholding_rate = 0.25\nvalues = { order_cost = 10 }\n"


def sold(week, item):
    """From 14 to 26, with a mean of 20 over any two weeks from an even one."""
    return 20 + (-1) ** week * (1 + (week // 2 * 5 + ord(item)) % 6)


def sales(header="Date,SKU,Quantity", line="{day},{item},{sold}", days_later=0):
    rows = [
        line.format(day=day + datetime.timedelta(days_later), item=item, sold=sold(week, item), week=week)
        for week, day in enumerate(WEEKS)
        for item in "AB"
    ]
    return "\n".join([header, *rows, ""])


def working_days(last=datetime.date(2025, 6, 27)):
    """Four of each item on every day from Monday to Friday."""
    days = (FIRST_MONDAY + datetime.timedelta(count) for count in range((last - FIRST_MONDAY).days + 1))
    rows = [f"{day},{item},{3 + (day.day + ord(item)) % 3}" for day in days if day.weekday() < 5 for item in "AB"]
    return "\n".join(["Date,SKU,Quantity", *rows, ""])


def items(headers="", first="", second=""):
    return f"SKU,Unit cost,Lead time (days){headers}\nA,10,14{first}\nB,10,14{second}\n"


USUAL = {"sales": sales(), "items": items(), "stock": "SKU,On hand\nA,10\nB,10\n"}


def export(folder, **tables):
    """Write the usual tables and these, each as NAME.csv. It returns the words of a plan without a project."""
    tables = {name: text for name, text in (USUAL | tables).items() if text is not None}
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    flags = [
        word for name in tables if name != "sales" for word in (f"--{name}".replace("_", "-"), folder / f"{name}.csv")
    ]
    return ["plan", folder / "sales.csv", *flags, *TARGETS, "--json"]


def figures(run: Run, name):
    assert run.code == 0, run.err
    return [item[name] for item in sorted(run.json["items"], key=lambda item: item["item"])]


def is_ordered(run: Run):
    return [quantity > 0 for quantity in figures(run, "order_now")]


def warned_of(run: Run):
    """The warnings about the files, by code."""
    return {each["code"]: each for each in run.json["diagnostics"] if each["level"] == "warning" and each["source"]}
