"""Maximise the Lagrangian dual over a pool of sites, by L-BFGS on a smoothed form of it.

Two things are smoothed. The choice of the best sites becomes a softmax, whose weights (shares) are
the fractional openings of the linear relaxation. The kink of each max(0, multiplier - cost) becomes
a parabola.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from weberpcm._bound.dual.lbfgs import Curvature, differentiate, paid
from weberpcm._bound.dual.pool import Pool
from weberpcm._bound.dual.softmax import soft_best
from weberpcm._bound.dual.spans import Spans
from weberpcm._bound.relaxation import Relaxation
from weberpcm._bound.work import Steps
from weberpcm._geometry.tiles import TILE_SIZE
from weberpcm._runtime.array_types import Floats, Ints, Singles

_BACKTRACKS = 12


@dataclass(frozen=True)
class Iterate:
    """Multipliers, with the savings and the fractional opening of each site in the pool."""

    multipliers: Floats
    savings: Floats
    shares: Floats
    #: How much the rounded kinks misstate the dual.
    kink_error: float
    #: How much the smoothed dual rose in the later half of the steps.
    late_rise: float
    #: The smoothed dual, up to a constant.
    value: float


class Ascent:
    """One L-BFGS run. Multipliers stay below ``caps``; ``scales`` are their expected moves."""

    def __init__(
        self,
        relaxation: Relaxation,
        pool: Pool | Spans,
        unit: float,
        caps: Floats,
        scales: Floats,
        kink_width: float,
        temperature: float,
    ) -> None:
        self.pool, self.count, self.n, self.unit = pool, relaxation.count, relaxation.demand.n, unit
        mean = relaxation.demand.total_weight / self.n
        #: The objective that one unit of the scaled dual stands for.
        self.value_unit = unit * mean
        self.temperature = temperature / self.value_unit
        self.weight = self._padded(np.maximum(relaxation.weights / mean, 1e-20), 0)
        self.caps = self._padded(caps / unit, 0)
        self.inv_scale = self._padded(unit / np.maximum(scales, 1e-12 * unit), 1)
        self.width = np.maximum(
            np.float32(kink_width) / self.inv_scale, np.float32(2e-6) * self.caps
        )
        self.inv_width = 1 / self.width

    def maximise(self, start: Floats, steps: int, zones: Ints) -> Steps[Iterate]:
        """Return the multipliers after at most so many steps from ``start``.

        ``zones`` numbers the pool's sites: each zone from 1 up must hold an open site, -1 none.
        """
        self.zones = zones
        # The kernels want each multiplier at the upper end of its rounded kink.
        at = self._padded(start / self.unit, 0) + self.width / 2
        value, shares = self._value(at)
        slope, metric = self._slope(at, shares)
        history = Curvature(len(at))
        halfway = value
        for step in range(steps):
            halfway = value if step <= steps // 2 else halfway
            direction, promise = history.direction(slope, metric)
            length = 1.0
            for _ in range(_BACKTRACKS if promise > 0 else 0):
                trial = at + np.float32(length) * direction
                trial_value, trial_shares = self._value(trial)
                yield 0.7 * TILE_SIZE * self.pool.size + 20 * self.n + 1e5
                rise = trial_value - value
                if rise > 1e-4 * length * promise:
                    break
                length *= min(0.5, max(0.1, 0.5 * length * promise / (length * promise - rise)))
            else:
                if not history.size:
                    break
                history.size = 0
                continue
            trial_slope, metric = self._slope(trial, trial_shares)
            history.add(trial - at, slope - trial_slope, 1e-6 * length * promise)
            at, value, shares, slope = trial, trial_value, trial_shares, trial_slope
        return self._tuned(at, shares, value - halfway, value)

    def _value(self, at: Singles) -> tuple[float, Floats]:
        savings = self.pool.savings(at, self.width, self.inv_width, self.weight)
        best, shares = soft_best(savings / self.temperature, self.zones, self.count)
        return self._paid(at) - self.temperature * best, shares

    def _paid(self, at: Singles) -> float:
        return paid(at, self.caps, self.width, self.inv_width, self.weight)

    def _slope(self, at: Singles, shares: Floats) -> tuple[Singles, Singles]:
        served, at_kink = self.pool.service(at, self.inv_width, shares)
        differentiate(at, self.caps, self.inv_width, self.inv_scale, self.weight, served, at_kink)
        return served, at_kink

    def _tuned(self, at: Singles, shares: Floats, late_rise: float, value: float) -> Iterate:
        multipliers, zeros = np.clip(at - self.width / 2, 0, self.caps), np.zeros_like(at)
        savings = self.pool.savings(multipliers, zeros, zeros, self.weight)
        soft = self.pool.savings(
            multipliers + self.width / 2, self.width, self.inv_width, self.weight
        )
        kink_error = (
            (shares * (soft - savings)).sum()
            + (self.weight * (multipliers + self.width / 2)).sum(dtype=np.float64)
            - self._paid(multipliers + self.width / 2)
        )
        return Iterate(
            multipliers[: self.n].astype(np.float64) * self.unit,
            savings * self.value_unit,
            shares,
            float(kink_error) * self.value_unit,
            late_rise * self.value_unit,
            value * self.value_unit,
        )

    def _padded(self, values: Floats, filler: float) -> Singles:
        singles = np.minimum(values, 1e15).astype(np.float32)
        return np.pad(singles, (0, -self.n % TILE_SIZE), constant_values=filler)
