"""What a method of your own is given beside the instance, and what it gives back."""

from pyomo_inv.model.measures import Policy
from pyomo_inv.solvers.options import DEFAULT_GAP, Options, Outcome

__all__ = ["DEFAULT_GAP", "Options", "Outcome", "Policy"]
