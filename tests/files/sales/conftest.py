import datetime
import warnings

import pytest

from pyomo_inv.project.planning import read_history


def mondays(count, first="2024-01-01"):
    return [datetime.date.fromisoformat(first) + datetime.timedelta(weeks=week) for week in range(count)]


def weekly(header, *lines, weeks=12):
    """A long table that has these lines after the date in each week."""
    return "\n".join([header, *(f"{day},{line}" for day in mondays(weeks) for line in lines), ""])


@pytest.fixture
def read(write):
    """Read text as a history, with any further tables as text too. Returns it and its warnings."""

    def run(sales, **options):
        tables = {
            name: options[name] for name in ("items", "receipts", "in_stock") if isinstance(options.get(name), str)
        }
        paths = {name: write(f"{name}.csv", text) for name, text in tables.items()}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            history = read_history(write("sales.csv", sales) if isinstance(sales, str) else sales, **options | paths)
        return history, " ".join(str(each.message) for each in caught)

    return run
