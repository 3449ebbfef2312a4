from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.studies import frontier
from tests.conftest import INSTANCES


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("budget", 60_000, 100_000), ("space", 2000, 3500), ("service", 0.97, 0.995), ("max_orders", 240, 260)],
)
def test_slopes_match_shadow_prices(p10_binding, name, low, high):
    points = inv.frontier(p10_binding, name, np.linspace(low, high, 21))
    solved = [point for point in points if point.status == "optimal"]
    assert sum(point.shadow_price > 0 for point in solved) >= 5
    for left, right in pairwise(solved):
        slope = abs(right.cost - left.cost) / (right.bound - left.bound)
        least, most = sorted([left.shadow_price, right.shadow_price])
        assert least * 0.999 - 1e-6 <= slope <= most * 1.001 + 1e-6


@pytest.mark.parametrize("name", ["space", "budget", "service", "fill_rate", "max_orders"])
def test_the_default_range_runs_from_binding_to_loose(p10, name):
    prices = [point.shadow_price for point in inv.frontier(p10, name)]
    assert len(prices) == 11
    assert min(prices[0], prices[-1]) == 0 < max(prices[0], prices[-1])


def test_the_default_range_has_the_present_bound(p10_binding):
    (present,) = [point for point in inv.frontier(p10_binding, "budget") if point.bound == 92000]
    assert present.cost == pytest.approx(12432.753796)


def test_progress_is_told_and_stop_is_heard(p10):
    shares = []

    def progress(text, share):
        if text == "Varying space":
            shares.append(share)

    with pytest.raises(inv.Stopped):
        inv.frontier(p10, "space", [2000, 3000, 4000, 5000], progress=progress, stop=lambda: len(shares) == 2)
    assert shares == [0, 0.25]


def test_ctrl_c_while_the_range_is_sought_is_not_lost(p10, monkeypatch):
    interrupted = iter([True])
    monkeypatch.setattr(
        frontier,
        "solve",
        lambda *given, **more: replace(inv.solve(*given, **more), interrupted=next(interrupted, False)),
    )
    with pytest.raises(KeyboardInterrupt):
        inv.frontier(p10, "space")


@pytest.mark.parametrize("time_limit", [None, 500])
def test_every_solve_has_the_callers_time_limit_and_no_other(p10, monkeypatch, time_limit):
    limits = set()

    def solve(instance, **options):
        limits.add(options["time_limit"])
        return inv.solve(instance, **options)

    monkeypatch.setattr(frontier, "solve", solve)
    inv.frontier(p10, "space", time_limit=time_limit)
    assert limits == {time_limit}


def test_infeasible_points_are_marked_in_the_table_and_the_plot(cli, tmp_path):
    words = [
        "frontier",
        INSTANCES / "p10_binding.dat",
        "--vary",
        "max-orders",
        "--from",
        100,
        "--to",
        300,
        "--points",
        3,
    ]
    run = cli(*words, "--plot", tmp_path / "curve.svg", "-o", tmp_path / "curve.csv")
    assert [line.split()[-1] for line in run.out.splitlines()[1:]] == ["infeasible", "infeasible", "optimal"]
    assert ">infeasible<" in (tmp_path / "curve.svg").read_text(encoding="utf-8")
    assert (tmp_path / "curve.csv").read_text().splitlines()[1] == '100,"infeasible",,,,'
    assert cli(*words, "--json").json["points"][-1]["cost"] == pytest.approx(12432.753796)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--vary", "budgit"), "Did you mean 'budget'"),
        (("--vary", "space", "--points", 1), "at least 2"),
        (("--vary", "service", "--to", 2), "between 0 and 1"),
    ],
)
def test_bad_flags(cli, flags, message):
    run = cli("frontier", INSTANCES / "p3.dat", *flags)
    assert run.code == 2
    assert message in run.err
