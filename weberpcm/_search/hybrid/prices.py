"""An objective as local search sees it: a rising function of each point's cost, summed."""

from __future__ import annotations

from enum import IntEnum
from typing import TypedDict

import numpy as np

from weberpcm._costs.objective import Rule
from weberpcm._instance.instance import Instance


class Kind(IntEnum):
    """The shapes of price; `_price.pxd` defines them."""

    LINEAR = 0
    STEP = 1
    POWER = 2


class Price(TypedDict):
    """The fields of the compiled struct."""

    kind: int
    limit: float
    ceiling: float
    slope: float
    squarings: int


RAW = Price(kind=Kind.LINEAR, limit=0.0, ceiling=0.0, slope=0.0, squarings=0)


def price_for(instance: Instance, typical: float, worst: float, tie_break: float) -> Price:
    """Return the price of an instance, given the mean and the largest finite cost of some placement.

    Under coverage the mean cost counts ``tie_break`` times as much as the share left uncovered.
    """
    if instance.rule == Rule.COVERAGE:
        # Float32 may lift a cost that equals the limit by a few units in the last place.
        limit = float(np.float32(instance.limit)) * (1 + (3e-7 if instance.sites.located else 0))
        slope = tie_break / (typical or 1.0)
        return RAW | {"kind": Kind.STEP, "limit": limit, "ceiling": 10 * worst, "slope": slope}
    if instance.rule == Rule.CENTER:
        return RAW | {"kind": Kind.POWER, "limit": worst or 1.0, "squarings": 4}
    return RAW
