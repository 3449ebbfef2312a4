"""The distributions of demand, and demand over any stretch of time."""

from pyomo_inv.model.demand.distribution import NegativeBinomial

negative_binomial = NegativeBinomial()  # only tests/planning/test_ordering.py asks for it by this name
