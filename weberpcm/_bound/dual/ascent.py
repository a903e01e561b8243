"""Tune the bids against a pool of sites: L-BFGS on a smoothed dual.

Two things are smoothed. The choice of the best sites becomes a softmax, whose weights are the
shares by which the linear relaxation opens them, and each saving's kink is rounded.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from weberpcm._bound.dual.lbfgs import Curvature, differentiate, paid
from weberpcm._bound.dual.pool import Pool
from weberpcm._bound.dual.softmax import soft_best
from weberpcm._bound.dual.spans import Spans
from weberpcm._bound.relaxation import Task
from weberpcm._bound.work import Steps
from weberpcm._geometry.tiles import TILE_SIZE
from weberpcm._runtime.array_types import Floats, Ints, Singles

_BACKTRACKS = 12


@dataclass(frozen=True)
class Tuned:
    """Bids, and what the pool makes of them."""

    bids: Floats
    worths: Floats
    shares: Floats
    #: How much the rounded kinks misstate the dual.
    blur: float
    #: How much the smoothed dual rose in the later half of the steps.
    late_rise: float
    #: The smoothed dual, up to a constant.
    value: float


class Ascent:
    """One climb. No bid counts above its cap; ``scales`` says how far each may need to move."""

    def __init__(
        self,
        task: Task,
        pool: Pool | Spans,
        unit: float,
        caps: Floats,
        scales: Floats,
        softness: float,
        temperature: float,
    ) -> None:
        self.pool, self.count, self.n, self.unit = pool, task.count, task.demand.n, unit
        mean = task.demand.total_weight / self.n
        #: The objective that one unit of the scaled dual stands for.
        self.worth_unit = unit * mean
        self.temperature = temperature / self.worth_unit
        self.weight = self._padded(np.maximum(task.weights / mean, 1e-20), 0)
        self.caps = self._padded(caps / unit, 0)
        self.stiffness = self._padded(unit / np.maximum(scales, 1e-12 * unit), 1)
        self.width = np.maximum(np.float32(softness) / self.stiffness, np.float32(2e-6) * self.caps)
        self.bend = 1 / self.width

    def climb(self, start: Floats, steps: int, zones: Ints) -> Steps[Tuned]:
        """Return the bids after at most so many steps from ``start``.

        ``zones`` numbers the pool's sites: each zone from 1 up must hold an open site, -1 none.
        """
        self.zones = zones
        # The kernels want each bid at the upper end of its rounded kink.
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
        worths = self.pool.worths(at, self.width, self.bend, self.weight)
        best, shares = soft_best(worths / self.temperature, self.zones, self.count)
        return self._paid(at) - self.temperature * best, shares

    def _paid(self, at: Singles) -> float:
        return paid(at, self.caps, self.width, self.bend, self.weight)

    def _slope(self, at: Singles, shares: Floats) -> tuple[Singles, Singles]:
        served, at_kink = self.pool.service(at, self.bend, shares)
        differentiate(at, self.caps, self.bend, self.stiffness, self.weight, served, at_kink)
        return served, at_kink

    def _tuned(self, at: Singles, shares: Floats, late_rise: float, value: float) -> Tuned:
        bids, zeros = np.clip(at - self.width / 2, 0, self.caps), np.zeros_like(at)
        worths = self.pool.worths(bids, zeros, zeros, self.weight)
        soft = self.pool.worths(bids + self.width / 2, self.width, self.bend, self.weight)
        blur = (
            (shares * (soft - worths)).sum()
            + (self.weight * (bids + self.width / 2)).sum(dtype=np.float64)
            - self._paid(bids + self.width / 2)
        )
        return Tuned(
            bids[: self.n].astype(np.float64) * self.unit,
            worths * self.worth_unit,
            shares,
            float(blur) * self.worth_unit,
            late_rise * self.worth_unit,
            value * self.worth_unit,
        )

    def _padded(self, values: Floats, filler: float) -> Singles:
        singles = np.minimum(values, 1e15).astype(np.float32)
        return np.pad(singles, (0, -self.n % TILE_SIZE), constant_values=filler)
