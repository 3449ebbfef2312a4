"""Tables and solutions as text for a person."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pyomo_inv.model.measures import Costs
from pyomo_inv.model.solution import Solution
from pyomo_inv.report.wording import item_formats, limit_amount, limit_bound, limit_name, proof, service, worth
from pyomo_inv.support.phrases import amount, money, roughly

MOST_ROWS = 20


def or_dash(value: float | None, form: Callable[[float], str]) -> str:
    return "-" if value is None else form(value)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """Aligned columns: those at the positions `left` to the left, the others to the right."""
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligns = [str.ljust if position in left else str.rjust for position in range(len(header))]
    return "\n".join(
        "  ".join(align(cell, width) for align, cell, width in zip(aligns, line, widths, strict=True)).rstrip()
        for line in lines
    )


def solution_text(solution: Solution) -> str:
    """The verdict and the cost, then the limits, then the items."""
    if solution.cost is None:
        return f"{solution.status.capitalize()}: {solution.message}"
    return "\n\n".join(
        filter(None, [_verdict(solution), limits_text(solution), _suppliers_text(solution), items_text(solution)])
    )


def limits_text(solution: Solution) -> str:
    if not solution.limits:
        return ""
    rows = []
    for use in solution.limits.values():
        limit = solution.instance.limits[use.name]
        price = "" if use.shadow_price is None else roughly(use.shadow_price)
        rows.append([limit_name(use.name), limit_amount(limit, use.used), limit_bound(limit), price, worth(limit, use)])
    return table(["limit", "used", "bound", "shadow price", ""], rows, left=(0, 4))


def cost_parts(solution: Solution) -> str:
    parts = [*Costs._fields, *(["purchase"] if solution.purchase_cost else [])]
    return ", ".join(f"{part} {money(getattr(solution, f'{part}_cost'))}" for part in parts)


def _suppliers_text(solution: Solution) -> str:
    rows = [
        [
            use.name,
            f"{use.items:,}",
            amount(use.interval_days),
            money(use.fixed_cost + use.freight),
            money(use.purchase_cost),
        ]
        for use in solution.suppliers.values()
        if use.name
    ]
    header = ["supplier", "items", "days between orders", "fixed costs and freight", "purchases"]
    rest = f"\nThese are the first {MOST_ROWS} of {len(rows):,} suppliers. --json gives all." * (len(rows) > MOST_ROWS)
    return table(header, rows[:MOST_ROWS]) + rest if rows else ""


def _verdict(solution: Solution) -> str:
    solver = f" ({solution.solver})" if solution.solver else ""
    lines = [
        f"{solution.status.capitalize()}: the policy costs {solution.cost:.6f} a year ({cost_parts(solution)}).",
        proof(solution),
        f"Method: {solution.method}{solver}, in {solution.seconds:.2f} s.",
        service(solution),
        solution.message,
    ]
    return "\n".join(filter(None, lines))


def items_text(solution: Solution) -> str:
    values, size = solution.per_item, len(solution.instance)
    shown = np.arange(size) if size <= MOST_ROWS else np.argsort(-values["cost"], kind="stable")[:MOST_ROWS]
    columns = item_formats(solution)
    rows = [
        [solution.instance.items[row], *(format(values[name][row], form) for name, form in columns.values())]
        for row in shown
    ]
    text = table(["item", *columns], rows)
    if size > MOST_ROWS:
        text += f"\nThese are the {MOST_ROWS} costliest of {size:,} items. -o FILE or --json gives all."
    return text


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that it cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
