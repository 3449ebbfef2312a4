"""A plan for a person: today's orders, what needs a look, the promise and the policy. And likewise a backtest."""

from pyomo_inv.cli.printing import (
    MOST_ROWS,
    cost_parts,
    items_text,
    limits_text,
    or_dash,
    printable,
    solution_text,
    table,
)
from pyomo_inv.planning.backtest import Backtest
from pyomo_inv.planning.evidence import Promise
from pyomo_inv.planning.plan import Plan, term_costs_of
from pyomo_inv.planning.replay import Score
from pyomo_inv.planning.today import Today
from pyomo_inv.report.promise_wording import assumptions, choice_of_forecast, untested_demand
from pyomo_inv.report.supplier_wording import terms_topic, waiting_topic
from pyomo_inv.report.today_wording import NO_SUPPLIER, Topic, alert_topics, orders_topic
from pyomo_inv.report.wording import day, fill_rates, limit_name, proof
from pyomo_inv.support.phrases import amount, money, percent, rate, shortened

_MOST_LINES = 2 * MOST_ROWS
_MOST_ALERTS = 10
_FIGURES = ("stock", "orders a year", "cost a year")
_LETTERS_OF_A_CELL = 32


def plan_text(result: Plan) -> str:
    solution = result.solution
    if solution.cost is None:
        return solution_text(solution)
    cost = f"In the model the plan costs {money(solution.cost)} a year ({cost_parts(solution)})."
    parts = [
        *(_todays_parts(result.today) if result.today else []),
        _evidence_text(result),
        "\n".join(filter(None, [cost, proof(solution), solution.message])),
        limits_text(solution),
        _alert_text(terms) if (terms := terms_topic(term_costs_of(result))) else "",
        items_text(solution),
    ]
    return "\n\n".join(filter(None, parts))


def _todays_parts(today: Today) -> list[str]:
    topics = filter(None, [waiting_topic(today), *alert_topics(today)])
    return [_orders_text(today), *map(_alert_text, topics)]


def _orders_text(today: Today) -> str:
    """One table, so that all the suppliers' columns line up, with each supplier's name above its lines."""
    topic = orders_topic(today)
    lines = [f"{topic.headline}." + ("" if today.date is None else f" The plan begins on {day(today.date)}.")]
    if not topic.size:
        return lines[0]
    header, *rows = _table(topic, _MOST_LINES).split("\n")
    lines.append(f"  {header}")
    for supplier, count, value in zip(*(today.suppliers[name] for name in ("supplier", "lines", "value")), strict=True):
        own, rows = rows[:count], rows[count:]
        if own and any(today.suppliers["supplier"]):
            lines.append(printable(supplier or NO_SUPPLIER) + ("" if today.total is None else f": {money(value)}"))
        lines += [f"  {row}" for row in own]
    return "\n".join([*lines, *_the_rest(topic, _MOST_LINES, "--orders FILE")])


def _alert_text(topic: Topic) -> str:
    rows = [f"  {row}" for row in _table(topic, _MOST_ALERTS).split("\n")]
    return "\n".join([f"{topic.headline}.", *rows, *_the_rest(topic, _MOST_ALERTS, "--orders FILE.xlsx")])


def _table(topic: Topic, most: int) -> str:
    fields = list(topic.fields.values())
    rows = [topic.texts(row) for row in range(min(topic.size, most))]
    whole = [at == 0 or field.heading == "why" for at, field in enumerate(fields)]
    return table(
        [field.heading for field in fields],
        [
            [
                text if is_whole else shortened(text, _LETTERS_OF_A_CELL)
                for text, is_whole in zip(row, whole, strict=True)
            ]
            for row in rows
        ],
        left=[at for at, field in enumerate(fields) if field.form is None],
    )


def _the_rest(topic: Topic, shown: int, flag: str) -> list[str]:
    return [f"These are the first {shown} of {topic.size:,}. {flag} or --json gives all."] * (topic.size > shown)


def _evidence_text(result: Plan) -> str:
    evidence = result.evidence
    if evidence is None:
        return ""
    lines = [_expectation("a fill rate of", each, f" by {basis}") for basis, each in evidence.overall.items()]
    lines += [_expectation(f"{printable(limit_name(each.name))} to be", each) for each in evidence.further]
    lines.append(f"That assumes that {assumptions(evidence.assumes)}")
    if not evidence.tested:
        return "\n".join([*lines, f"It is the model's word, untested: {evidence.why_untested}."])

    sample = "" if evidence.items_replayed == len(result.history.items) else f" of {evidence.items_replayed:,} items"
    lines.append(
        f"It is estimated from {len(evidence.windows)} past plans{sample}, replayed over the last "
        f"{evidence.periods_replayed} {result.history.period_name}s."
    )
    lines += filter(None, [printable(choice_of_forecast(evidence)), untested_demand(evidence)])
    if moved := [promise for promise in evidence.promises if promise.planned_for != promise.target]:
        aims = ", ".join(f"{printable(limit_name(each.name))} {rate(each.planned_for or 0.0)}" for each in moved)
        lines.append(f"To deliver it, the model below is asked for {aims}.")
    if evidence.shortage_cost_multiple != 1:
        multiple = amount(evidence.shortage_cost_multiple, 3)
        lines.append(f"The model below counts shortages at {multiple} times their cost, which replayed cheapest.")
    return "\n".join(lines)


def _expectation(what: str, promise: Promise, basis: str = "") -> str:
    interval = ""
    if promise.low is not None and promise.high is not None:
        interval = f", and probably from {promise.low:.1%} to {promise.high:.1%}"
    return f"Expect {what} {promise.expected:.1%}{basis}{interval}."


def backtest_text(result: Backtest) -> str:
    return "\n\n".join([_verdict(result), _rules_table(result), _plans_table(result)])


def _verdict(result: Backtest) -> str:
    periods = sum(stretch.periods for stretch in result.stretches)
    lines = [f"Over the last {periods} {result.period}s, each plan made from what was known at its date:"]
    for name, target in result.targets.items():
        label = "Fill rate" if name == "fill_rate" else printable(name)
        lines.append(f"{label}: promised {percent(target)}, delivered {_share(result.plan.targets[name])}.")
    delivered = fill_rates(result.plan.fill_rate, result.plan.fill_rate_by_value, result.value_basis)
    lines.append(f"Over all the items, the fill rate was {delivered}.")
    lines.append(f"The replay assumes that {assumptions(result.assumes)}")
    if result.saving is None:
        lines.append("The textbook rule does not deliver as much with any safety factor.")
    else:
        tuned = "to the same service" if result.targets or not result.plan.shortage_cost else "to its least cost"
        change = f"{abs(result.saving):.1%} {'less' if result.saving >= 0 else 'more'}"
        lines.append(f"The plans cost {change} than the textbook rule, tuned in hindsight {tuned}.")
    return "\n".join(lines)


def _rules_table(result: Backtest) -> str:
    scores = {"plan": result.plan, f"textbook, z = {result.safety_factor:g}": result.textbook, "today": result.today}
    rows = [
        [name, _share(score.fill_rate), _share(score.fill_rate_by_value), *_figures(score)]
        for name, score in scores.items()
        if score
    ]
    return table(["rule", "fill rate", f"by {result.value_basis or 'value'}", *_FIGURES], rows)


def _plans_table(result: Backtest) -> str:
    rows = [
        [
            str(each.start),
            _share(each.expected),
            _share(each.score.counted_by(result.fill_rate_by)),
            *_figures(each.score),
        ]
        for each in result.stretches
    ]
    return table(["plan of", "expected", "delivered", *_FIGURES], rows)


def _figures(score: Score) -> list[str]:
    return [amount(figure, 3) for figure in (score.stock, score.orders, score.cost)]


def _share(share: float | None) -> str:
    return or_dash(share, "{:.1%}".format)
