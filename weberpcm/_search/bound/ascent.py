"""Tune the bids against a pool of sites: L-BFGS on a smoothed dual.

Two things are smoothed. The choice of the best sites becomes a softmax, whose weights are the
shares by which the linear relaxation opens them, and each saving's kink is rounded.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from weberpcm._search.bound._pool import Pool
from weberpcm._search.bound.task import Task
from weberpcm._search.bound.work import Steps
from weberpcm._tiles import TILE_SIZE
from weberpcm._types import Floats, Singles

_MEMORY = 8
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


class Ascent:
    """One climb. No bid counts above its cap; ``scales`` says how far each may need to move."""

    def __init__(
        self,
        task: Task,
        pool: Pool,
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
        self.inverse_weight = 1 / np.maximum(self.weight, np.float32(1e-20))
        self.caps = self._padded(caps / unit, 0)
        self.stiffness = 1 / self._padded(np.maximum(scales / unit, 1e-12), 1)
        self.width = np.maximum(np.float32(softness) / self.stiffness, np.float32(2e-6) * self.caps)
        self.bend = 1 / self.width

    def climb(self, start: Floats, steps: int) -> Steps[Tuned]:
        """Return the bids after at most so many steps from ``start``."""
        # The kernels want each bid at the upper end of its rounded kink.
        at = self._padded(start / self.unit, 0) + self.width / 2
        value, shares = self._value(at)
        slope, metric = self._slope(at, shares)
        history: deque[tuple[Singles, Singles, float]] = deque(maxlen=_MEMORY)
        halfway = value
        for step in range(steps):
            halfway = value if step <= steps // 2 else halfway
            direction = _direction(slope, metric, history)
            promise, length = _dot(slope, direction), 1.0
            for _ in range(_BACKTRACKS if promise > 0 else 0):
                trial = at + np.float32(length) * direction
                trial_value, trial_shares = self._value(trial)
                yield 0.5 * TILE_SIZE * self.pool.size + 40 * self.n + 2e5
                rise = trial_value - value
                if rise > 1e-4 * length * promise:
                    break
                length *= min(0.5, max(0.1, 0.5 * length * promise / (length * promise - rise)))
            else:
                if not history:
                    break
                history.clear()
                continue
            trial_slope, metric = self._slope(trial, trial_shares)
            moved, turned = trial - at, slope - trial_slope
            if (curvature := _dot(moved, turned)) > 1e-6 * length * promise:
                history.append((moved, turned, curvature))
            at, value, shares, slope = trial, trial_value, trial_shares, trial_slope
        return self._tuned(at, shares, value - halfway)

    def _value(self, at: Singles) -> tuple[float, Floats]:
        worths = self.pool.worths(at, self.width, self.bend, self.weight)
        odds = np.exp(np.maximum((worths - worths.max()) / self.temperature, -60))
        soft_best = worths.max() + self.temperature * np.log(odds.sum())
        return self._paid(at) - self.count * soft_best, odds * (self.count / odds.sum())

    def _paid(self, at: Singles) -> float:
        part = np.clip(at - self.caps, 0, self.width)
        counted = np.minimum(at, self.caps + self.width) - np.float32(0.5) * part * part * self.bend
        return float((self.weight * counted).sum(dtype=np.float64))

    def _slope(self, at: Singles, shares: Floats) -> tuple[Singles, Singles]:
        """Return the gradient, and a guess at the inverse of the Hessian's diagonal."""
        served, at_kink = self.pool.service(at, self.bend, shares)
        capped = np.clip((at - self.caps) * self.bend, 0, 1)
        at_kink += capped > 0
        metric = self.inverse_weight / (self.stiffness + at_kink * self.bend)
        return self.weight * (1 - served - capped), metric

    def _tuned(self, at: Singles, shares: Floats, late_rise: float) -> Tuned:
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
        )

    def _padded(self, values: Floats, filler: float) -> Singles:
        singles = np.minimum(values, 1e15).astype(np.float32)
        return np.pad(singles, (0, -self.n % TILE_SIZE), constant_values=filler)


def _dot(a: Singles, b: Singles) -> float:
    # BLAS would bring threads of its own, and sums that depend on how many.
    return float(np.einsum("i,i", a, b))


def _direction(
    slope: Singles, metric: Singles, history: deque[tuple[Singles, Singles, float]]
) -> Singles:
    """Return the two-loop recursion's step."""
    if not history:
        return np.float32(0.05) * metric * slope
    direction, factors = slope.copy(), []
    for moved, turned, curvature in reversed(history):
        factors.append(_dot(moved, direction) / curvature)
        direction -= np.float32(factors[-1]) * turned
    _, turned, curvature = history[-1]
    direction *= metric * np.float32(curvature / max(_dot(turned, metric * turned), 1e-30))
    for (moved, turned, curvature), factor in zip(history, reversed(factors), strict=True):
        direction += np.float32(factor - _dot(turned, direction) / curvature) * moved
    return direction
