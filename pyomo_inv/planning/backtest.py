"""`backtest`: planning again and again through the past, to see what the plans would have delivered."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, replace
from functools import cache
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_inv.data.history import bad_holdout, last_years_moments
from pyomo_inv.data.items import named_in
from pyomo_inv.forecast.groupings import PROPOSED
from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.evaluation import evaluate_policy
from pyomo_inv.model.item_checks import STARVED
from pyomo_inv.model.values import fill_rates, starved
from pyomo_inv.planning.calibration import Calibrator, reachable
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.evidence import Assumptions, Evidence
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.planning.replay import Replay, Score, Scorer
from pyomo_inv.planning.shelf_life import economic_order
from pyomo_inv.planning.solving import policy_in_order
from pyomo_inv.planning.spending import Capped, check_cap
from pyomo_inv.planning.suppliers.rule import JointOrdering, Waiting, rule_of
from pyomo_inv.planning.suppliers.sourcing import sourced
from pyomo_inv.simulation.engine import warm_up_start
from pyomo_inv.simulation.rules import OrderRule, Rule
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.diagnostics import Diagnostic, Notes, Setting, as_json, warning_messages
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, rate
from pyomo_inv.support.progress import Progress
from pyomo_inv.tables.cells import parse

if TYPE_CHECKING:
    import pandas as pd

# The search for the textbook rule's safety factor. A service this near to the plans' counts as the same.
_LEAST_FACTOR, _GREATEST_FACTOR = -4.0, 40.0
_HALVINGS = 12
_SAME_SERVICE, _ROUNDING = 0.002, 1e-12

_SHARE_SCORED, _MOST_YEARS_SCORED = 0.4, 3
_FEWEST_PERIODS = 4


@dataclass(frozen=True)
class Stretch:
    """The time for which one plan of a backtest was in force.

    Attributes:
        start: Its first day, or the number of its first period if the history has no dates.
        periods: How many periods it lasted.
        forecaster: The name of the forecaster that the plan used.
        expected: The fill rate that the plan expected to deliver.
        low: The lower end of the plan's interval for that fill rate, or None if it had too little history for one.
        high: The upper end of the same interval.
        score: What the plan delivered.
    """

    start: str | int
    periods: int
    forecaster: str
    expected: float
    low: float | None
    high: float | None
    score: Score


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns. The three scores are over the same periods and items.

    Attributes:
        targets: The service that was asked for, by the name of each target.
        plan: What the plans delivered, each made from what was known at its date.
        textbook: What the textbook rule delivered with `safety_factor`.
        safety_factor: The factor with which, in hindsight, the textbook rule delivers the plans' service. If no service
            was asked for, it is the factor that costs least.
        is_matched: False if no factor delivers the plans' service. `safety_factor` is then the nearest.
        today: What the policy in use today delivered, or None if none was given.
        stretches: The same figures for each plan in turn.
        period: The name of the history's period, such as "week".
        new_item_share: The share of all demand that was for items too new to have stock. It is not scored.
        diagnostics: The warnings and notes, as data.
        fill_rate_by: What the plans' fill rate counts: "units", "cost", "revenue" or "margin".
        value_basis: What the scores' fill rate by value counts, or None if the items have no value.
        assumes: How often and by which rule the orders were placed.
    """

    targets: Mapping[str, float]
    plan: Score
    textbook: Score
    safety_factor: float
    is_matched: bool
    today: Score | None
    stretches: tuple[Stretch, ...]
    period: str
    new_item_share: float
    diagnostics: tuple[Diagnostic, ...]
    _: KW_ONLY
    fill_rate_by: str
    value_basis: str | None
    assumes: Assumptions

    @property
    def delivered(self) -> float | None:
        """The plans' fill rate over all the items, counted as `fill_rate_by` says."""
        return self.plan.counted_by(self.fill_rate_by)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the warnings among the `diagnostics`."""
        return warning_messages(self.diagnostics)

    @property
    def saving(self) -> float | None:
        """The share of the textbook rule's cost that the plans save, at the same service."""
        return 1 - self.plan.cost / self.textbook.cost if self.is_matched and self.textbook.cost else None

    def to_frame(self) -> "pd.DataFrame":
        """One row a plan: what it promised, and the service, stock, orders and costs that followed."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, ready to be written as JSON."""
        textbook = asdict(self.textbook) | {"safety_factor": self.safety_factor, "is_matched": self.is_matched}
        return {
            "promised": self.targets.get("fill_rate"),
            "delivered": self.delivered,
            "fill_rate_by": self.fill_rate_by,
            "fill_rate_by_units": self.plan.fill_rate,
            "fill_rate_by_value": self.plan.fill_rate_by_value,
            "value_basis": self.value_basis,
            "assumes": asdict(self.assumes),
            "targets": dict(self.targets),
            "plan": asdict(self.plan),
            "textbook": textbook,
            "today": self.today and asdict(self.today),
            "saving": self.saving,
            "period": self.period,
            "new_item_share": self.new_item_share,
            **as_json(self.diagnostics),
            "windows": self._rows(),
        }

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for stretch in self.stretches:
            row = asdict(stretch)
            score = row.pop("score")
            del score["targets"]
            row |= {"promised": self.targets.get("fill_rate"), "delivered": stretch.score.counted_by(self.fill_rate_by)}
            score["fill_rate_by_units"] = score.pop("fill_rate")
            rows.append(row | score)
        return rows

    def __repr__(self) -> str:
        delivered = "" if self.delivered is None else f", fill rate {self.delivered:.1%} delivered"
        return f"<Backtest: {len(self.stretches)} plan{'s' * (len(self.stretches) != 1)}{delivered}>"


def run_backtest(
    catalogue: Catalogue, notes: Notes, holdout: int | None, today: Rule | None, max_spend: float | None = None
) -> Backtest:
    """Score the plans, the textbook rule and the rule in use `today`, if one is given, on the last periods."""
    # The scored sales must not decide which target counts them, or who supplies them.
    scored_from = backtest_dates(catalogue, holdout)[1]
    catalogue = sourced(catalogue.classified_at(scored_from), scored_from, notes)
    dates = backtest_dates(catalogue, holdout)[0]
    if max_spend is not None:
        check_cap(max_spend, catalogue.items)
    _warn_of_hindsight(catalogue, scored_from, notes)
    plans, statements = plans_at(catalogue, dates, notes)
    scorer = Scorer(catalogue, scored_from)
    capped = {} if max_spend is None else {date: Capped(rule, catalogue, max_spend) for date, rule in plans.items()}
    record = scorer.replay(capped or plans)
    score = scorer.score(record)
    if score.fill_rate is None:
        raise InputError(
            "No demand came a lead time or more after a plan, so there is nothing to score. "
            "Give a longer history, or a larger " + Setting("holdout") + ".",
            code="nothing-to-score",
        )
    _warn_of_starved(catalogue, record, scored_from, notes)
    textbook, safety_factor, is_matched = tuned_textbook(scorer, list(plans), score)
    if catalogue.limits.keys() - catalogue.targets or np.isfinite(catalogue.items.shelf_life).any():
        notes.warn(
            "textbook-ignores-limits",
            "The textbook rule heeds no limit on stock or orders, and no shelf life, which flatters it.",
        )
    if capped:
        text = " holds at every review for the plans, whose promises do not allow for it. The other rules spend freely."
        notes.warn("cap-at-every-review", Setting("max_spend") + text)
    if catalogue.purchasing:
        text = "The other rules keep to order days, and wait until their needs reach a minimum. They fill no trucks."
        notes.note("others-wait-for-minimums", text)
    return Backtest(
        catalogue.targets,
        score,
        textbook,
        safety_factor,
        is_matched,
        None if today is None else scorer.score(scorer.replay(dict.fromkeys(plans, _within_terms(catalogue, today)))),
        tuple(_stretches(scorer, record, statements)),
        catalogue.history.period_name,
        record.new_item_share(scored_from),
        tuple(notes.diagnostics),
        fill_rate_by=catalogue.terms.fill_rate_by,
        value_basis=catalogue.value_basis,
        assumes=catalogue.assumptions,
    )


def _within_terms(catalogue: Catalogue, rule: Rule) -> Rule:
    return rule if catalogue.purchasing is None else Waiting(catalogue, rule)


def _warn_of_hindsight(catalogue: Catalogue, scored_from: int, notes: Notes) -> None:
    """Of what a backtest takes as known all along, and of what it cannot test."""
    history = catalogue.history
    notes.diagnostics[:] = [
        replace(each, level="warning") if each.code == PROPOSED else each for each in notes.diagnostics
    ]
    overrides = history.attributes.get("forecast_override", np.empty(0))
    if named_in(history, "like") or not parse(overrides)[1].all():
        notes.warn("demand-untested", "No past plan had today's overrides or likenesses, so none of those is tested.")
    own = catalogue.rivals.own
    if own and own.first_date > scored_from:
        when = (
            "no past forecast"
            if own.first_date >= history.periods
            else f"none before {catalogue.label(own.first_date)}"
        )
        notes.warn("own-forecast-untested", f"Your own forecast has {when}, so the plans without one use ours.")


def _warn_of_starved(catalogue: Catalogue, record: Replay, scored_from: int, notes: Notes) -> None:
    demand, short = (each[scored_from - record.start :].sum(axis=0) for each in (record.demand, record.short))
    if len(ranked := starved(demand, short, catalogue.values)):
        by_units, by_value = (rate(share or 0.0) for share in fill_rates(demand, short, catalogue.values))
        text = f"The plans delivered {by_units} by units but {by_value} by {catalogue.value_basis}. "
        notes.warn(STARVED, text + f"The items that were starved most are {first_few(catalogue.items.names[ranked])}.")


def backtest_dates(catalogue: Catalogue, holdout: int | None) -> tuple[list[int], int]:
    """The dates of the plans, and the first period that is scored. The plans before it only warm the stock up."""
    history, step = catalogue.history, catalogue.in_force
    periods, name = history.periods, history.period_name
    if periods < _FEWEST_PERIODS:
        raise InputError(f"A backtest needs at least {_FEWEST_PERIODS} {name}s, and the history has {periods}.")
    if holdout is None:
        holdout = max(round(min(_SHARE_SCORED * periods, _MOST_YEARS_SCORED * history.periods_a_year)), 1)
    if isinstance(holdout, bool) or not (isinstance(holdout, Integral) and 1 <= holdout <= periods - 2):
        raise bad_holdout(history, 1, periods - 2)
    scored_from = periods - holdout
    return list(range(warm_up_start(history, catalogue.cover, scored_from, step), periods, step)), scored_from


def plans_at(
    catalogue: Catalogue, dates: list[int], notes: Notes
) -> tuple[dict[int, Ordering | JointOrdering], dict[int, Evidence]]:
    """Each date's plan, and what it stated. They are made as `plan` makes them, but with no proof of their gap."""
    calibrator = Calibrator(catalogue)
    plans, statements, failed = {}, {}, []
    with Progress("Planning through the past") as progress:
        for done, date in enumerate(dates):
            progress.update(done / len(dates), str(catalogue.label(date)))
            known = catalogue.as_known_at(date)
            # Past plans can be used again only while the costs that they were made for stay the same.
            calibration = (calibrator if known is catalogue else Calibrator(known)).at(date)
            forecast = calibration.forecast(date)
            instance = known.instance(forecast, calibration.aim)
            policy = policy_in_order(instance, known.order)
            if not policy and (lower := reachable(calibration, forecast)):
                calibration, instance = lower, known.instance(forecast, lower.aim)
                policy = policy_in_order(instance, known.order)
            if policy:
                plans[date] = rule_of(known, instance, policy, forecast)
                statements[date] = calibration.evidence(evaluate_policy(instance, policy))
            elif plans:
                failed.append(str(catalogue.label(date)))
            else:
                raise InputError(
                    f"The limits cannot be met at the first plan, {catalogue.label(date)}. {solve(instance).message}"
                )
    if failed:
        notes.warn(
            "past-plan-infeasible",
            f"The limits could not be met at {first_few(failed)}, so the plan before stayed in force.",
        )
    if untested := sum(not evidence.tested for evidence in statements.values()):
        notes.warn(
            "past-plans-untested",
            f"{untested} of the {len(plans)} plans had too little history to test their promise on.",
        )
    return plans, statements


def _stretches(scorer: Scorer, record: Replay, statements: Mapping[int, Evidence]) -> Iterator[Stretch]:
    starts = [scorer.scored_from, *(date for date in statements if date > scorer.scored_from)]
    for start, stop in pairwise([*starts, scorer.catalogue.history.periods]):
        evidence = statements[max(date for date in statements if date <= start)]
        stated = evidence.fill_rate.expected, evidence.fill_rate.low, evidence.fill_rate.high
        score = scorer.score(record, start, stop)
        yield Stretch(scorer.catalogue.label(start), stop - start, evidence.forecaster, *stated, score)


def tuned_textbook(scorer: Scorer, dates: Sequence[int], ours: Score) -> tuple[Score, float, bool]:
    """The rule's score at the safety factor that suits it best in hindsight, that factor, and if it matches `ours`.

    With a target, it is the least factor that delivers our service. With shortage costs alone, it is the cheapest.
    """
    catalogue = scorer.catalogue
    textbook = Textbook(catalogue, dates)

    @cache
    def score(factor: float) -> Score:
        return scorer.score(scorer.replay(textbook.plans(factor)))

    if not catalogue.targets and catalogue.items.shortage_cost.any():
        coarse = min(np.arange(-2.0, 6.1, 0.5), key=lambda factor: score(factor).cost)
        factor = min(coarse + np.arange(-0.4, 0.45, 0.1), key=lambda factor: score(factor).cost)
        return score(factor), round(float(factor), 1), True

    def service(of: Score) -> float:
        """The one target's own measure, and else the fill rate."""
        own = next(iter(of.targets.values())) if len(of.targets) == 1 else None
        return own or of.counted_by(catalogue.terms.fill_rate_by) or 0.0

    low, high = _LEAST_FACTOR, _GREATEST_FACTOR
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if service(score(middle)) >= service(ours) - _ROUNDING else (middle, high)
    return score(high), round(high, 2), service(score(high)) >= service(ours) - _SAME_SERVICE


class Textbook:
    """The textbook rule at some dates: the EOQ, and r = μ + z·σ from the last year's sales, for any safety factor z.

    It heeds packs and minimum orders, and no shared limit.
    """

    def __init__(self, catalogue: Catalogue, dates: Sequence[int]) -> None:
        self._catalogue = catalogue
        self._estimates = {date: self._estimated(date) for date in dates}

    def plans(self, safety_factor: float) -> dict[int, Rule]:
        rules = {
            date: OrderRule.fixed(quantity, np.maximum(np.round(mean + safety_factor * deviation), 0.0))
            for date, (quantity, mean, deviation) in self._estimates.items()
        }
        return {date: _within_terms(self._catalogue, rule) for date, rule in rules.items()}

    def _estimated(self, date: int) -> tuple[Floats, Floats, Floats]:
        """Q, and the mean and deviation of the demand over a lead time and a review."""
        catalogue, items = self._catalogue, self._catalogue.items
        history = catalogue.history.until(date)
        mean, variance = last_years_moments(history)
        economic = economic_order(items, mean * history.periods_a_year)
        fewest, most = pack_range(items.min_order, items.max_order, items.pack_size)
        packs = np.clip(np.round(economic / items.pack_size), fewest, most)
        deviation = np.sqrt(variance * catalogue.cover + (mean * catalogue.lead_time_sd) ** 2)
        return packs * items.pack_size * (mean > 0), mean * catalogue.cover, deviation
