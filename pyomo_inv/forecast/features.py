"""What was known of each item at past dates, as the numbers that the forecast is learned from."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.support.arrays import Floats, Indices, Mask

# The means that a forecast mixes, from the one that forgets fastest to the one that forgets nothing.
SPEEDS = FASTEST, FAST, MEDIUM, SLOW, EVER = range(5)
# The last mean counts the time before the first sale too, in which a slow mover may well have been on offer.
MEANS = len(SPEEDS) + 1
# Each is scaled to vary by about 1 among items, so that one ridge suits all.
TRAITS = (
    "frequency",  # how often it sells
    "noise",  # its relative variance in a period
    "youth",
    "few sales",
    "silence",  # how many sales it would usually have made since its last
    "overdue",  # how unlikely that silence would be by chance, once it is unlikely
    "break",  # how far the fast mean is from the slow one, once chance cannot explain it
    "recent rise",
    "rise",
    "long rise",
    "recent noise",  # against its usual noise
    "absolute error",
    "sale size",  # against its dispersion
    "volume",
)
_USUAL_IMPROBABILITY = 6.0  # minus the log of the chance of a silence that is still ordinary
_USUAL_SWING = 2.5  # in standard errors
_LOW_SEASON = 0.7
_LEAN = 0.2  # in periods
_LEAST_LEVEL_VARIANCE = 0.1**2
_TINY = 1e-12


class Sales(NamedTuple):
    """A row an item and a column a period."""

    demand: Floats  # zero where it is not `observed`
    observed: Mask
    season: Floats
    gaps: Mask  # the likely stock-outs, which are known as such only once they have ended

    def of_items(self, rows: Indices | slice) -> "Sales":
        return Sales(self.demand[rows], self.observed[rows], self.season[rows], self.gaps[rows])


class Features(NamedTuple):
    """A row an item and a column a date. Demand is for one period, with the season taken out."""

    means: Floats  # with a last axis of MEANS
    traits: Floats  # with a last axis for TRAITS
    dispersion: Floats  # the variance of a period's demand, over its mean
    level_variance: Floats  # relative to the level's square, as it is expected before anything is learned
    has_sold: Mask
    in_gap: Mask


class _Memory:
    """Sums over the periods before each date, in which the older ones fade at one of the SPEEDS."""

    def __init__(self, sales: Sales, dates: Indices, periods_a_year: float) -> None:
        fastest, slowest = max(1.5, periods_a_year / 100), max(36.0, periods_a_year)
        self.half_lives = [*np.geomspace(fastest, slowest, EVER), np.inf]
        self.in_gap = sales.gaps[:, dates - 1]
        age = dates - 1 - np.arange(sales.demand.shape[1])[:, None]
        self._weights = [(age >= 0) * 0.5 ** np.clip(age / half_life, 0, 100) for half_life in self.half_lives]
        self._sales = sales

    def total(self, values: Floats, speed: int) -> Floats:
        return values @ self._weights[speed]

    def exposure(self, values: Floats | float, speed: int) -> Floats:
        """Over the observed periods. An item that is silent at the date cannot yet be known to be in a gap."""
        total = self.total(np.where(self._sales.observed, values, 0.0), speed)
        if self.in_gap.any():
            total += self.in_gap * self.total(np.where(self._sales.gaps, values, 0.0), speed)
        return total


def features_at(sales: Sales, dates: Indices, periods_a_year: float) -> Features:
    """Each date is a number of periods, and only those first periods count for it."""
    memory = _Memory(sales, dates, periods_a_year)
    # A period that is well out of season says little of the level, since its small index is the least certain.
    say = np.minimum(sales.season / _LOW_SEASON, 1.0) ** 2
    means = _means(sales, say, memory)
    usual = means[SLOW] + 0.05 * means[EVER] + _TINY
    sales_made = memory.total((sales.demand > 0).astype(float), EVER)
    dispersion, spread = _spread(sales, memory, means[EVER] + _TINY, sales_made)
    swing_by_chance = np.sqrt(dispersion * usual / (2 * memory.exposure(say, FAST) + 1))

    traits = spread | _rhythm(sales, say, dates, memory, sales_made)
    traits["noise"] = np.log(np.clip(dispersion / usual, 1e-3, 1e4)) / 3
    traits["volume"] = np.log1p(usual) / 3
    traits["break"] = _beyond(np.abs(means[FAST] - usual) / swing_by_chance, _USUAL_SWING)
    traits["recent rise"] = _rise(means[FAST], usual)
    traits["rise"] = _rise(means[MEDIUM], usual)
    traits["long rise"] = _rise(usual, means[EVER] + _TINY)

    sampling_error = np.minimum(dispersion / (usual * (memory.exposure(1.0, SLOW) + 1)), 2.0)
    return Features(
        means=np.stack(means, axis=-1),
        traits=np.stack([traits[name] for name in TRAITS], axis=-1),
        dispersion=dispersion,
        level_variance=_LEAST_LEVEL_VARIANCE + sampling_error + (traits["rise"] / 2) ** 2,
        has_sold=sales_made > 0,
        in_gap=memory.in_gap,
    )


def _means(sales: Sales, say: Floats, memory: _Memory) -> list[Floats]:
    """Each mean leans on the next slower one, which is all that it has after a long stock-out."""
    sold, exposure = say * sales.demand, say * sales.season
    means = [memory.total(sold, EVER) / (memory.exposure(exposure, EVER) + _TINY)]
    for speed in reversed(range(EVER)):
        means.insert(0, (memory.total(sold, speed) + _LEAN * means[0]) / (memory.exposure(exposure, speed) + _LEAN))
    on_offer = sales.observed | ~np.maximum.accumulate(sales.demand > 0, axis=1)
    return [*means, memory.total(sales.demand, EVER) / (memory.total(sales.season * on_offer, EVER) + _TINY)]


def _spread(sales: Sales, memory: _Memory, mean: Floats, sales_made: Floats) -> tuple[Floats, dict[str, Floats]]:
    """The dispersion, and the traits that say more of the errors."""
    errors = _errors(sales, 1.5 * memory.half_lives[FAST])

    def for_a_unit_sold(values: Floats, speed: int, prior: Floats | float) -> Floats:
        """It starts from one period's worth of a cruder figure, so that a new item has it too."""
        return (memory.total(values, speed) + prior * mean) / (memory.total(sales.demand, speed) + mean)

    sale_size = memory.total(sales.demand**2, EVER) / (memory.total(sales.demand, EVER) + _TINY) + _TINY
    # The plain variance over the mean, and more while a few equal sales may be chance.
    crude = np.maximum(sale_size - mean, 0.0) + sale_size * (1 / (sales_made + 1) ** 2 + 1e-4)
    dispersion = for_a_unit_sold(errors**2, SLOW, crude)
    return dispersion, {
        "recent noise": np.log(for_a_unit_sold(errors**2, MEDIUM, dispersion) / dispersion),
        "absolute error": np.log(for_a_unit_sold(np.abs(errors), SLOW, 1.0) + 0.01),
        "sale size": np.log(sale_size / dispersion) / 2,
    }


def _rhythm(sales: Sales, say: Floats, dates: Indices, memory: _Memory, sales_made: Floats) -> dict[str, Floats]:
    """The traits that say how often and how lately an item has sold."""
    counted = np.cumsum((sales.observed | sales.gaps) * say, axis=1)
    silence = (counted - np.maximum.accumulate(counted * (sales.demand > 0), axis=1))[:, dates - 1]
    age = memory.exposure(1.0, EVER)
    chance_of_a_sale = sales_made / (np.maximum(age - silence, sales_made) + 1)
    recent_sales = memory.total((sales.demand > 0).astype(float), SLOW)
    return {
        "frequency": np.log((recent_sales + 0.1) / (memory.exposure(1.0, SLOW) + 0.2)) / 2,
        "youth": 2 / np.sqrt(age + 1),
        "few sales": 1 / np.sqrt(sales_made + 1),
        "silence": np.log1p(silence * chance_of_a_sale),
        "overdue": _beyond(-silence * np.log1p(-chance_of_a_sale), _USUAL_IMPROBABILITY),
    }


def _errors(sales: Sales, half_life: float) -> Floats:
    """Each period's demand, less what a smoothed mean of the periods before it foretold."""
    demand, exposure = sales.demand.T.copy(), (sales.season * sales.observed).T.copy()  # a period at a time is read
    decay = 0.5 ** (1 / half_life)
    errors = np.empty(demand.shape)
    sold, exposed = np.zeros((2, demand.shape[1]))
    for period, (now, share) in enumerate(zip(demand, exposure, strict=True)):
        errors[period] = (now - share * sold / (exposed + _TINY)) * (exposed > 0)
        kept = np.where(share > 0, decay, 1.0)
        sold, exposed = kept * sold + now, kept * exposed + share
    return errors.T


def _beyond(value: Floats, usual: float) -> Floats:
    """Zero up to what is usual, and then the log of how many times that it is."""
    return np.log(np.maximum(value / usual, 1.0))


def _rise(newer: Floats, older: Floats) -> Floats:
    """The log of their ratio, which stays finite for an item that has stopped."""
    return np.log((newer / older + 0.3) / 1.3)
