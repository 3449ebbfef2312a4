"""A periodic-review (r, nQ) policy with backorders as a Markov chain, with nothing from the package."""

from types import SimpleNamespace

import numpy as np
from scipy import special, stats


def count_masses(rate, variance_rate, years, size, error=0.0):
    """P(X = 0 … size − 1) for the demand over `years`."""
    mean, variance = rate * years, variance_rate * years + (error * rate * years) ** 2
    if mean == 0:
        return np.eye(1, size)[0]
    if variance <= mean:
        return stats.poisson.pmf(np.arange(size), mean)
    return stats.nbinom.pmf(np.arange(size), mean**2 / (variance - mean), mean / variance)


def mixed_cycle_service(model, rate, lumpiness, error, lead_days, review_days, quantity, point):
    """The share of all orders that find no backlog, when the level of demand is a gamma variable with the mean 1.

    At a known level, the position before an order is u below r with a weight of P(u < X(R) ≤ u + Q), and the order
    finds no backlog if X(L) is at most r − u. Gamma demand is summed on a fine grid, and whole units exactly.
    """
    shape = error**-2
    levels, weights = special.roots_genlaguerre(40, shape - 1)
    step = 0.05 if model == "gamma" else 1
    below = np.arange(0, 1500, step) + (step / 2 if model == "gamma" else 0)
    near = below[below <= point]

    def demand(level, days):
        mean = level * rate * days / 365
        if model == "gamma":
            return stats.gamma(mean / lumpiness, scale=lumpiness)
        return stats.nbinom(mean / (lumpiness - 1), 1 / lumpiness) if lumpiness > 1 else stats.poisson(mean)

    covered = orders = 0.0
    for level, weight in zip(levels / shape, weights, strict=True):
        beyond = demand(level, review_days or 1e-6).sf
        orders += weight * beyond(below[below < quantity]).sum()
        covered += weight * (beyond(near) - beyond(near + quantity)) @ demand(level, lead_days).cdf(point - near)
    return covered / orders


def chain_figures(rate, variance_rate, lead_days, review_days, quantity, point, size=1500):
    """The chain's state is the position after a review. Every figure is a sum over its stationary moves."""
    lead, review, units = lead_days / 365, review_days / 365, np.arange(size)
    in_review, in_lead = (count_masses(rate, variance_rate, years, size) for years in (review, lead))
    states = np.arange(point + 1, point + quantity + 1)
    before = states[:, None] - units  # the position at the next review
    orders = before <= point
    after = point + 1 + (before - point - 1) % quantity
    moves = np.array([np.bincount(row - point - 1, in_review, quantity) for row in after])
    system = np.vstack([moves.T - np.eye(quantity), np.ones(quantity)])
    stationary = np.linalg.lstsq(system, np.eye(quantity + 1)[-1], rcond=None)[0]
    flow = stationary[:, None] * in_review

    def on_hand(masses):
        return np.maximum(states[:, None] - units, 0) @ masses

    # The period that a review provides for starts with what its lead time leaves, and can serve no more than that.
    left = np.maximum(states[:, None] - units, 0)
    unserved = np.array([np.maximum(units - stock, 0) @ in_review for stock in range(states[-1] + 1)])
    moments, weights = np.polynomial.legendre.leggauss(40)
    stocks = [on_hand(count_masses(rate, variance_rate, lead + review * (at + 1) / 2, size)) for at in moments]
    covered = np.where(before >= 0, np.cumsum(in_lead)[np.clip(before, 0, size - 1)], 0.0)
    ordering = flow[orders].sum()
    return SimpleNamespace(
        orders=ordering / review,
        units_short=stationary @ (unserved[left] @ in_lead) / review,
        average_stock=stationary @ (weights / 2 @ np.array(stocks)),
        peak_stock=(flow * on_hand(in_lead)[after - point - 1])[orders].sum() / ordering,
        cycle_service=(flow * covered)[orders].sum() / ordering,
    )
