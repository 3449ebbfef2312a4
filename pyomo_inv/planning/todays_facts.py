"""What the item sheet says of today: discontinued items and the planner's own forecasts.

None of it was known at past dates, so no replay uses it.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_inv.data.items import item_details
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.columns import Column, numbers
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import joined_labels

_OVERRIDE = Column("the units a year that you expect", np.inf, restriction=True)
# A new item's forecast is a guess, about whose spread its own history says nothing.
_ERROR_OF_A_GUESS = 0.5


@dataclass(frozen=True, eq=False)
class TodaysFacts:
    catalogue: Catalogue
    discontinued: Mask
    override: Floats  # in units a year, and infinite where there is none

    @classmethod
    def of(cls, catalogue: Catalogue) -> "TodaysFacts":
        history, nothing = catalogue.history, np.zeros(len(catalogue.terms))
        details = item_details(history, ["discontinued"])
        given = history.attributes.get("forecast_override", nothing + np.inf)
        override, faults = numbers("forecast_override", _OVERRIDE, given, history.items)
        if faults:
            raise InputError(*faults)
        return cls(catalogue, details.get("discontinued", nothing > 0), override)

    @property
    def flags(self) -> Cells:
        """For the column `history`: how each item's forecast came about, where that needs a look."""
        history = self.catalogue.history
        marked = {"no sales": np.diff(history.sales.indptr) == 0, **history.flags}
        marked |= {"forecast overridden": np.isfinite(self.override), "discontinued": self.discontinued}
        return joined_labels(marked, len(history.items))

    def overridden(self, forecast: Forecast) -> Forecast:
        """An override is the rate while the plan is in force, so no season is put on top. The spread stays."""
        given = np.isfinite(self.override)
        if not given.any():
            return forecast
        return Forecast(
            np.where(given, self.override / self.catalogue.history.periods_a_year, forecast.level),
            forecast.dispersion,
            np.where(given & (forecast.level == 0), _ERROR_OF_A_GUESS, forecast.error),
            np.where(given[:, None], 1.0, forecast.season),
        )

    def without_discontinued(self, forecast: Forecast) -> Forecast:
        """The demand to order for."""
        return replace(forecast, level=forecast.level * ~self.discontinued)
