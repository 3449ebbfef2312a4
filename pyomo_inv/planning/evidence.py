"""What a plan promises, what that assumes, and what the replay of past plans showed."""

from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Any

from pyomo_inv.model.values import UNITS

# A promise counts as kept if no more than this many times the shortfall that it allows is expected.
_TOLERATED_SHORTFALL = 1.2
_MOST_UNTESTED = 0.5  # of the demand, under a promise that is called tested


@dataclass(frozen=True)
class Assumptions:
    """What the buyer must do for a promise to hold.

    Attributes:
        review_days: The days from one run of orders to the next, or 0 if the stock is watched all the time.
        replan_days: The most days from one plan to the next.
        order_rule: "projected" for the plan's own purchase list, or "reorder-point" for r and Q alone.
        notice_days: How many days ahead promotions and prices are known, or None if there are none.
        heeds_order_days: Whether some supplier takes orders only on certain days, which the runs must then fall on.
    """

    review_days: float
    replan_days: float
    order_rule: str
    notice_days: float | None
    heeds_order_days: bool = False


@dataclass(frozen=True)
class Promise:
    """A measure of service: what you asked for, what the model was asked for in its place, and what to expect.

    Attributes:
        name: The name of the target, or "fill_rate" for a fill rate over all the items.
        target: The service that you asked for, or None if this measure has no target.
        planned_for: The bound that the model was given so that the plan delivers the target, or None if there is no
            target. It is higher than the target if past plans delivered less than the model foretold.
        expected: The service to expect. If the promise was not tested, it is the model's own figure.
        low: The lower end of the probable range of the service over about the next half year, or None if the promise
            was not tested. It is worked out as a 90% interval, and on real sales has held a little less often.
        high: The upper end of that interval, or None likewise.
    """

    name: str
    target: float | None
    planned_for: float | None
    expected: float
    low: float | None = None
    high: float | None = None

    @property
    def is_out_of_reach(self) -> bool:
        """Whether clearly less than the target is expected: for a target of 95%, less than 94%."""
        return self.target is not None and 1 - self.expected > _TOLERATED_SHORTFALL * (1 - self.target)


@dataclass(frozen=True)
class Window:
    """The time for which one past plan was in force in the replay.

    Attributes:
        start: Its first day, or the number of its first period if the history has no dates.
        demand: What was demanded in that time, in units or in value as the fill rate counts. For a large catalogue
            it is estimated from a sample.
        delivered: The share of it that was served from stock, or None if there was no demand.
    """

    start: str | int
    demand: float
    delivered: float | None


@dataclass(frozen=True)
class Evidence:
    """What a replay of past plans says of the service that a plan will give.

    The aim was chosen on that same replay. For a test that chose nothing in hindsight, run `backtest`.

    Attributes:
        tested: Whether past plans like this one were replayed. If not, the promises rest on the model.
        forecaster: The name of the forecaster that the plan uses.
        fill_rate: The promise for the fill rate over all the items, whether or not that has a target. It is
            `by_units` or `by_value`, as `fill_rate_by` says.
        promises: The promise for each service target.
        shortage_cost_multiple: The multiple of the shortage costs that the model was given. It can differ from 1 only
            if there is no target, and is then the one that was cheapest in the replay.
        why_untested: Why the promises are untested, or "" if they are not.
        items_replayed: The number of items in the replay, which takes a sample of a large catalogue.
        periods_replayed: The number of periods in the replay.
        new_item_share: The share of all demand in the replay that came for items too new to have stock. No fill rate
            here counts that demand.
        windows: What each past plan delivered, in order of time.
        fill_rate_by: What the fill rate was asked to count: "units", "cost", "revenue" or "margin".
        by_units: The promise for the share of all units demanded that is served from stock.
        by_value: The same for the demand's value, or None if the items have neither a cost nor a price.
        value_basis: What that value is: "cost", "revenue" or "margin".
        rivals: The other forecasters that were replayed. None of them was clearly cheaper.
        untested_share: The share of the forecast demand that no past plan has tested, since it is overridden, that of
            a new item's model, or from a forecast of your own that has no past. Above a half, `tested` is False.
        assumes: How often and by which rule the promise takes orders to be placed.
    """

    tested: bool
    forecaster: str
    fill_rate: Promise
    promises: tuple[Promise, ...]
    shortage_cost_multiple: float = 1.0
    why_untested: str = ""
    items_replayed: int = 0
    periods_replayed: int = 0
    new_item_share: float = 0.0
    windows: tuple[Window, ...] = field(default=(), repr=False)
    _: KW_ONLY
    fill_rate_by: str
    by_units: Promise
    by_value: Promise | None
    value_basis: str | None
    rivals: tuple[str, ...] = ()
    untested_share: float = 0.0
    assumes: Assumptions

    @property
    def overall(self) -> dict[str, Promise]:
        """The fill rates over all the items, by what each counts. The one that was asked for comes first."""
        known = {UNITS: self.by_units, self.value_basis: self.by_value}
        return {basis: promise for basis in (self.fill_rate_by, *known) if basis and (promise := known[basis])}

    @property
    def further(self) -> list[Promise]:
        """The promises that are not among the `overall` ones."""
        return [promise for promise in self.promises if promise not in self.overall.values()]

    @property
    def by_label(self) -> dict[str, Promise]:
        """All the promises, under what a page or a sheet calls them."""
        overall = {f"fill rate by {basis}": promise for basis, promise in self.overall.items()}
        return overall | {promise.name: promise for promise in self.further}

    def to_dict(self) -> dict[str, Any]:
        """The same fields as plain values and lists, which can be written as JSON."""
        fields = asdict(self)
        return fields | {name: list(fields[name]) for name in ("promises", "windows", "rivals")}

    def with_untested(self, share: float) -> "Evidence":
        """Given that this share of the demand has a forecast that no past plan had."""
        if not (self.tested and share > _MOST_UNTESTED):
            return replace(self, untested_share=share)

        def without_interval(promise: Promise) -> Promise:
            return replace(promise, low=None, high=None)

        return replace(
            self,
            tested=False,
            why_untested=f"{share:.0%} of the demand has a forecast from you, which no past plan had",
            untested_share=share,
            fill_rate=without_interval(self.fill_rate),
            promises=tuple(map(without_interval, self.promises)),
            by_units=without_interval(self.by_units),
            by_value=self.by_value and without_interval(self.by_value),
        )
