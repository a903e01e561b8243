"""The p-center objective."""

from weberpcm._costs.objectives.base import Objective
from weberpcm._costs.pricing_terms import Price, power_price


class Center(Objective):
    name = "center"
    meaning = "largest cost to the nearest site"
    worst_case = True

    def price(self, typical: float, worst: float, tie_break: float, rounding: float) -> Price:
        return power_price(worst)
