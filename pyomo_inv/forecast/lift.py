"""The lift: the factor by which promotions and prices move each item's demand in each period.

With a promotion for the share s of a period, and x the features of its price,

    lift = exp(x·b) · (1 − s + s·exp(b₀ + b_kind + b_price·depth))

where the depth is how far the offer cuts the log of the price. The effects b are fitted by quasi-likelihood against a
moving level, so that a trend or a season is not taken for one. Each item's are drawn toward the whole catalogue's.
"""

from typing import NamedTuple

import numpy as np

from pyomo_inv.data.events import Events
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.progress import check_stop
from pyomo_inv.support.time_units import DAYS

# In days: how fast customers get used to a price, how far back the regular price is looked for, the span of the
# moving level, and the half-life of what an event tells.
_USUAL_PRICE_DAYS, _REGULAR_PRICE_DAYS, _LEVEL_DAYS, _MEMORY_DAYS = 91, 28, 182, 365
_FEWEST_PERIODS_OF_A_LEVEL = 7
_DEEPEST_CUT = 1.2  # in logs, which is 70% off
_MOST_KINDS = 8  # the rarer ones get the lift of promotions in general
_GREATEST_LOG_LIFT = np.log(50.0)

# How far an item's effect is expected to be from the catalogue's, and that from none. The first is the price's.
_OF_PRICES = (1.0, 0.5, 0.5)  # of its cut, of the cut's change since a week before, and of all items' mean cut
_OF_A_PROMOTION = 0.3
_CATALOGUE_TO_ITEM = 5.0
# No cut lowers the demand: neither in its first week nor later, and neither for one item nor for all together.
_WAYS_TO_CUT = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]], float)
_ROUNDS, _LONGEST_MOVE = 6, 1.0
_LEAST_ERROR = 0.1
_PROMOTIONS_TO_TRUST = 5.0  # the periods on offer at which an item's own errors count as much as the catalogue's
_TINY = 1e-9


class Lift(NamedTuple):
    """A row an item and a column a period, through the history and on."""

    factor: Floats
    error: Floats  # the relative deviation of a period's demand that the doubt about its promotion adds
    cut: Floats  # the log of the usual price over that period's


class _Features(NamedTuple):
    promoted: Floats
    depth: Floats
    of_prices: Floats  # with a last axis as in _OF_PRICES
    of_promotions: Floats  # with a last axis: 1, and then whether it is of each kind

    def log_lift(self, effects: Floats) -> tuple[Floats, Floats]:
        """For a row of effects an item. With it comes its slope in each effect."""
        of_prices, of_promotions = np.split(effects, [len(_OF_PRICES)], axis=1)
        in_offer = np.einsum("itk,ik->it", self.of_promotions, of_promotions) + of_prices[:, :1] * self.depth
        on_offer = self.promoted * np.exp(np.clip(in_offer, -_GREATEST_LOG_LIFT, _GREATEST_LOG_LIFT))
        multiple = 1 - self.promoted + on_offer
        share_on_offer = on_offer / multiple
        slopes = np.concatenate([self.of_prices, share_on_offer[..., None] * self.of_promotions], axis=-1)
        slopes[..., 0] += share_on_offer * self.depth
        log_lift = np.einsum("itk,ik->it", self.of_prices, of_prices) + np.log(multiple)
        return np.clip(log_lift, -_GREATEST_LOG_LIFT, _GREATEST_LOG_LIFT), slopes


def has_a_lift(events: Events) -> Mask:
    """The items that are ever promoted, or whose price ever changes."""
    return events.promoted.any(axis=1) | (np.fmax.reduce(events.price, axis=1) > np.fmin.reduce(events.price, axis=1))


def learned_lift(demand: Floats, exposure: Floats, events: Events, informs: Mask, period_days: float) -> Lift:
    """`exposure` is the demand that each cell would have at a level of 1. The events go on past its end."""
    lift = Lift(np.ones(events.promoted.shape), *np.zeros((2, *events.promoted.shape)))
    rows = np.flatnonzero(has_a_lift(events))
    if not len(rows):
        return lift
    periods = demand.shape[1]
    features, lift.cut[rows] = _features(events.select(rows), periods, informs[rows], period_days)
    past = _Features(*(values[:, :periods] for values in features))
    effects, error = _fitted(demand[rows], exposure[rows], past, informs[rows], period_days)
    log_lift, slopes = features.log_lift(effects)
    lift.factor[rows], lift.error[rows] = np.exp(log_lift), error[:, None] * slopes[..., len(_OF_PRICES)]
    return lift


def fading_mean(values: Floats, weights: Floats | Mask, half_life: float) -> Floats:
    """For each period, the weighted mean of those before it, which is NaN until one has a weight."""
    decay = 0.5 ** (1 / half_life)
    terms = np.array([np.where(weights > 0, values * weights, 0.0).T, weights.T], float)
    sums = np.zeros(terms.shape)
    for period in range(1, values.shape[1]):
        sums[:, period] = decay * sums[:, period - 1] + terms[:, period - 1]
    total, weight = sums.transpose(0, 2, 1)
    return np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)


def _features(events: Events, periods: int, informs: Mask, period_days: float) -> tuple[_Features, Floats]:
    """And the cut in each period's mean price. No period's features depend on a later one's events."""

    def recent(values: Floats, known: Mask, days: float) -> Floats:
        return fading_mean(values, known, max(days / period_days, 1.0))

    promoted = events.promoted.astype(float)
    listed, offer = np.log(events.price.astype(float)), np.log(events.offer_price.astype(float))
    regular = _first_known(
        listed,
        recent(listed, ~np.isnan(listed), _REGULAR_PRICE_DAYS),
        recent(offer, ~np.isnan(offer), _MEMORY_DAYS),
        offer,
    )
    # A promotion whose price is not given is taken to be as deep as the item's earlier ones.
    depth = np.clip(regular - offer, -_DEEPEST_CUT, _DEEPEST_CUT)
    depth = np.nan_to_num(_first_known(depth, recent(depth, ~np.isnan(depth), _MEMORY_DAYS)))
    mean_price = regular - promoted * depth
    usual = recent(mean_price, ~np.isnan(mean_price), _USUAL_PRICE_DAYS)
    regular_cut = np.clip(np.nan_to_num(usual - regular), -_DEEPEST_CUT, _DEEPEST_CUT)
    cut = regular_cut + promoted * depth

    # Customers stock up as a price falls, and turn to other items while those are cheap.
    a_week = max(round(DAYS["week"] / period_days), 1)
    change = cut - np.pad(cut, ((0, 0), (a_week, 0)), "edge")[:, :-a_week]
    is_priced = informs[:, None] & ~np.isnan(usual)
    of_all = np.broadcast_to((cut * is_priced).sum(axis=0) / np.maximum(is_priced.sum(axis=0), 1), cut.shape)
    of_promotions = [np.ones(cut.shape), *(events.kind == kind for kind in _usual_kinds(events, periods))]
    return _Features(promoted, depth, np.dstack([regular_cut, change, of_all]), np.dstack(of_promotions)), cut


def _first_known(first: Floats, *others: Floats) -> Floats:
    for values in others:
        first = np.where(np.isnan(first), values, first)
    return first


def _usual_kinds(events: Events, periods: int) -> list[int]:
    """Those that get an effect of their own. A lone kind needs none."""
    counts = np.bincount(events.kind[:, :periods].ravel(), events.promoted[:, :periods].ravel())
    too_rare = np.sort(np.append(counts, np.zeros(_MOST_KINDS + 1)))[-_MOST_KINDS - 1]
    return np.flatnonzero(counts > too_rare).tolist() if np.count_nonzero(counts) > 1 else []


def _fitted(
    demand: Floats, exposure: Floats, features: _Features, informs: Mask, period_days: float
) -> tuple[Floats, Floats]:
    """Each item's effects, by Fisher scoring, and the relative error of its promotions' demand."""
    from scipy.ndimage import uniform_filter1d  # here, so that a plan without events starts sooner

    items, periods = demand.shape
    deviations = np.array([*_OF_PRICES, *[_OF_A_PROMOTION] * features.of_promotions.shape[-1]])
    prior = np.diag(deviations**-2)
    width = max(round(_LEVEL_DAYS / period_days), _FEWEST_PERIODS_OF_A_LEVEL)
    recency = 0.5 ** (np.arange(periods)[::-1] * period_days / _MEMORY_DAYS)

    def moving_mean(values: Floats, weights: Floats) -> Floats:
        total, weight = (uniform_filter1d(each, width, axis=1, mode="constant") for each in (values * weights, weights))
        return total / (weight + _TINY)

    effects, is_seen = np.zeros((items, len(deviations))), exposure > 0
    for _ in range(_ROUNDS):
        check_stop()
        log_lift, slopes = features.log_lift(effects)
        at_level_one = exposure * np.exp(log_lift)
        expected = np.maximum(moving_mean(demand / (at_level_one + _TINY), exposure), 0.0) * at_level_one
        surprise = (demand / (expected + _TINY) - 1) * (expected > _TINY)
        variance = (surprise**2).sum(axis=1) / np.maximum(is_seen.sum(axis=1) - 1, 1) + _LEAST_ERROR**2
        weights = recency * (expected > _TINY) * exposure / variance[:, None]
        # The level follows whatever is common to neighbouring periods, so only the rest tells of an effect.
        slopes -= moving_mean(slopes, exposure[..., None])
        information = (slopes * weights[..., None]).transpose(0, 2, 1) @ slopes
        evidence = np.einsum("itk,it->ik", slopes, weights * surprise) + np.einsum("ikl,il->ik", information, effects)
        wanted = _drawn_together(information, evidence, prior, informs)
        effects += np.clip(wanted - effects, -_LONGEST_MOVE, _LONGEST_MOVE)
    return effects, _error_of_promotions(surprise, features.promoted * is_seen * informs[:, None], is_seen)


def _drawn_together(information: Floats, evidence: Floats, prior: Floats, informs: Mask) -> Floats:
    """The posterior means of effects that lie around the catalogue's, with the precision `prior`."""
    covariance: Floats = np.linalg.inv(information + prior).astype(float)
    pull = (prior @ covariance)[informs]
    precision = (pull @ information[informs]).sum(axis=0) + prior / _CATALOGUE_TO_ITEM**2
    shared = np.linalg.solve(precision, np.einsum("ikl,il->k", pull, evidence[informs]))
    return _with_no_harm_from_cuts(np.einsum("ikl,il->ik", covariance, evidence + prior @ shared), covariance)


def _with_no_harm_from_cuts(effects: Floats, covariance: Floats) -> Floats:
    """The nearest effects that obey _WAYS_TO_CUT. Offers of one depth leave the sign of a price's effect to chance.

    The effects move along their covariance, so the lift of the offers that were seen stays about as it was.
    """
    ways = np.pad(_WAYS_TO_CUT, ((0, 0), (0, effects.shape[1] - len(_OF_PRICES))))
    for way in np.tile(ways, (_ROUNDS, 1)):
        direction = covariance @ way
        effects = effects + direction * (np.maximum(-effects @ way, 0.0) / (direction @ way))[:, None]
    return effects


def _error_of_promotions(surprise: Floats, promoted: Floats, is_seen: Mask) -> Floats:
    """How much more the promotions' demand strayed than other periods', and the doubt about the lift itself."""
    plain = is_seen & (promoted == 0)
    excess = surprise**2 - ((surprise**2 * plain).sum(axis=1) / np.maximum(plain.sum(axis=1), 1))[:, None]
    total, count = (excess * promoted).sum(axis=1), promoted.sum(axis=1)
    shared = (total.sum() + _OF_A_PROMOTION**2) / (count.sum() + 1)
    own = (total + _PROMOTIONS_TO_TRUST * shared) / (count + _PROMOTIONS_TO_TRUST)
    return np.sqrt(np.maximum(own, _LEAST_ERROR**2) + _OF_A_PROMOTION**2 / (count + 1))
