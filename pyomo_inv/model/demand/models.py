"""The demand models that an instance can choose among."""

from dataclasses import dataclass
from numbers import Real

from pyomo_inv.model.demand.distribution import Distribution, Gamma, NegativeBinomial, Poisson
from pyomo_inv.support.diagnostics import NAME, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import suggestion

NORMAL = "normal"
# The models that use the review formulas. The normal one has the paper's formulas instead.
DISTRIBUTIONS: dict[str, Distribution] = {
    "poisson": Poisson(),
    "negative-binomial": NegativeBinomial(),
    "gamma": Gamma(),
}
DEMAND_MODELS = (NORMAL, *DISTRIBUTIONS)
MOST_REVIEW_DAYS = 3650


@dataclass(frozen=True)
class DemandModel:
    """The distribution of all the items' demand, and the days between reviews of their stock; 0 is continuous."""

    name: str = NORMAL
    review_days: float = 0.0

    def __post_init__(self) -> None:
        if self.name not in DEMAND_MODELS:
            raise InputError(f"There is no demand model {self.name!r}. {suggestion(self.name, DEMAND_MODELS)}")
        days = self.review_days
        if isinstance(days, bool) or not (isinstance(days, Real) and 0 <= days <= MOST_REVIEW_DAYS):
            raise InputError(
                f"The days between reviews must be a number from 0 to {MOST_REVIEW_DAYS:,}, not {days!r}. "
                "Write 7 for a weekly review, or 0 for a continuous one."
            )
        if days and self.is_normal:
            raise InputError(
                "The normal demand model reviews continuously. For a periodic review, give "
                + Setting("demand_model", NAME)
                + f", where the name is one of: {', '.join(DISTRIBUTIONS)}.",
                code="review-needs-demand-model",
            )
        object.__setattr__(self, "review_days", float(days))

    @property
    def is_normal(self) -> bool:
        return self.name == NORMAL

    def replaced(self, name: str | None, review_days: float | None) -> "DemandModel":
        """This model, with whichever of the two is given in place of its own."""
        if review_days is None:
            review_days = 0.0 if name == NORMAL else self.review_days
        return DemandModel(self.name if name is None else name, review_days)
