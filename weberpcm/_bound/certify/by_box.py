"""Full pricing by spatial branch and bound: bound the savings in a box, and split high boxes."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._bound.certify.distance_metric import DistanceMetric
from weberpcm._bound.certify.full_pricing import FullPricing
from weberpcm._bound.certify.savings import SavingsEvaluator
from weberpcm._bound.relaxation import BoundState, Relaxation
from weberpcm._bound.work import Steps, in_batches
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm._search.run import Run
from weberpcm._sites import Plane

Boxes = NDArray[Any]
_MOST_BOXES = 1_000_000


class BoxPricing(FullPricing):
    """A box is a row of numbers, whose meaning each kind of site gives."""

    def _first_queries(self) -> float:
        return 500.0 * self.relaxation.count

    def _tighten(
        self, multipliers: Floats, evaluator: SavingsEvaluator, tolerance: float
    ) -> Steps[None]:
        boxes, outside = self._start(evaluator)
        if not np.isfinite(boxes).all():
            return
        savings_bounds = yield from self._bound_boxes(evaluator, boxes)
        # The highest bounds among the finished boxes and the sites outside all boxes.
        done, done_copies = np.array([outside]), np.array([self.relaxation.count])
        while True:
            cutoff = self._cutoff(tolerance)
            live = (savings_bounds > cutoff) & self._divisible(boxes)
            done = np.r_[done, savings_bounds[~live]]
            done_copies = np.r_[done_copies, self._copies(boxes[~live])]
            top = np.argsort(-done)[: self.relaxation.count]
            done, done_copies, boxes, savings_bounds = (
                done[top],
                done_copies[top],
                boxes[live],
                savings_bounds[live],
            )
            self._record(
                multipliers, np.r_[done, savings_bounds], np.r_[done_copies, self._copies(boxes)]
            )
            if not 0 < len(boxes) < _MOST_BOXES:
                return
            order = np.argsort(-savings_bounds, kind="stable")
            high, rest = np.split(order, [max(64, len(order) // 3)])
            parts, parents = self._split(boxes[high])
            fresh = yield from self._bound_boxes(evaluator, parts)
            boxes = np.concatenate([boxes[rest], parts])
            savings_bounds = np.r_[
                savings_bounds[rest], np.minimum(fresh, savings_bounds[high][parents])
            ]
            yield 200.0 * len(boxes) + 1e6

    def _bound_rectangles(
        self, evaluator: SavingsEvaluator, centres: Floats, halves: Floats
    ) -> Steps[Floats]:
        """Return an upper bound on the savings of any site in each rectangle."""
        relaxation = self.relaxation
        if isinstance(relaxation.metric, DistanceMetric):
            radii = relaxation.metric.radii(centres, halves)
            return in_batches(relaxation, evaluator, evaluator.of_discs, centres, radii)
        return in_batches(relaxation, evaluator, evaluator.of_boxes, centres, halves)

    def _visit(self, evaluator: SavingsEvaluator, sites: Floats) -> Steps[Floats]:
        savings = yield from in_batches(self.relaxation, evaluator, evaluator.of, sites)
        self._keep_best(sites, savings)
        return savings

    @abstractmethod
    def _start(self, evaluator: SavingsEvaluator) -> tuple[Boxes, float]:
        """Return the first boxes, and a bound on the savings of the sites outside them."""

    @abstractmethod
    def _bound_boxes(self, evaluator: SavingsEvaluator, boxes: Boxes) -> Steps[Floats]:
        """Return the savings bound of each box."""

    @abstractmethod
    def _split(self, boxes: Boxes) -> tuple[Boxes, Ints]:
        """Return the parts of boxes, and which box each came from."""

    @abstractmethod
    def _divisible(self, boxes: Boxes) -> Mask:
        """Tell which boxes can be split."""

    @abstractmethod
    def _copies(self, boxes: Boxes) -> Ints:
        """Return how many sites each box can hold."""


class RangePricing(BoxPricing):
    """For listed sites, and costs convex or by distance. A box is a range of the site list."""

    def __init__(self, run: Run, relaxation: Relaxation, state: BoundState) -> None:
        super().__init__(run, relaxation, state)
        self.listed = relaxation.sites.listed()
        copies = np.ones(len(self.listed), np.int64)
        if relaxation.objective.all_sites:
            copies = relaxation.sites.copies(self.listed)
        self.before = np.r_[0, copies.cumsum()]

    def _start(self, evaluator: SavingsEvaluator) -> tuple[Boxes, float]:
        total = len(self.listed)
        cuts = np.unique(np.linspace(0, total, 16 * self.relaxation.count + 1).astype(np.int64))
        return np.column_stack([cuts[:-1], cuts[1:]]), -np.inf

    def _bound_boxes(self, evaluator: SavingsEvaluator, boxes: Boxes) -> Steps[Floats]:
        savings_bounds = yield from self._visit(evaluator, self.listed[boxes.sum(axis=1) // 2])
        if (wide := self._divisible(boxes)).any():
            sizes = np.diff(boxes[wide])[:, 0]
            starts = sizes.cumsum() - sizes
            members = self.listed[
                np.arange(sizes.sum()) + np.repeat(boxes[wide, 0] - starts, sizes)
            ]
            low, high = np.minimum.reduceat(members, starts), np.maximum.reduceat(members, starts)
            savings_bounds[wide] = yield from self._bound_rectangles(
                evaluator, *_exact_boxes(low, high)
            )
        return savings_bounds

    def _split(self, boxes: Boxes) -> tuple[Boxes, Ints]:
        sizes = np.diff(boxes)[:, 0]
        # A box takes as long as six sites, so short ranges split straight into single sites.
        ways = np.where(sizes < 24, sizes, 3)
        parents = np.repeat(np.arange(len(boxes)), ways)
        part = np.arange(len(parents)) - np.repeat(ways.cumsum() - ways, ways)
        cuts = np.column_stack([part, part + 1]) * sizes[parents, None] // ways[parents, None]
        return boxes[parents, :1] + cuts, parents

    def _divisible(self, boxes: Boxes) -> Mask:
        return np.asarray(boxes[:, 1] - boxes[:, 0] > 1)

    def _copies(self, boxes: Boxes) -> Ints:
        return np.asarray(self.before[boxes[:, 1]] - self.before[boxes[:, 0]])


class PlanePricing(BoxPricing):
    """For sites anywhere. A box is its lowest x and y, then its highest."""

    gradual = True

    def _tighten(
        self, multipliers: Floats, evaluator: SavingsEvaluator, tolerance: float
    ) -> Steps[None]:
        # However small a box is, its bound carries the rounding of the costs.
        size = float((self.relaxation.weights * multipliers).sum()) / self.relaxation.count
        if self.relaxation.objective.all_sites:
            size = self.relaxation.limit * self.relaxation.demand.total_weight
        least = 1e-5 * size
        if isinstance(self.relaxation.metric, DistanceMetric):
            # A disc's bound falls only as fast as its radius, so the last digits are costly.
            least = 3e-4 * size
        yield from super()._tighten(multipliers, evaluator, max(tolerance, least))

    def _start(self, evaluator: SavingsEvaluator) -> tuple[Boxes, float]:
        if self.relaxation.metric.space.in_degrees:
            return np.array([[-180.0, -90.0, 0.0, 90.0], [0.0, -90.0, 180.0, 90.0]]), -np.inf
        xy = self.relaxation.demand.xy()
        reach = evaluator.reach + 4 * np.spacing(np.abs(xy).max())
        self.finest = 1e-9 * reach + 1e-13 * np.abs(xy).max()
        return np.r_[xy.min(axis=0) - reach, xy.max(axis=0) + reach][None], evaluator.beyond

    def _bound_boxes(self, evaluator: SavingsEvaluator, boxes: Boxes) -> Steps[Floats]:
        sites = self.relaxation.sites
        assert isinstance(sites, Plane)
        savings_bounds, free = np.full(len(boxes), -np.inf), np.ones(len(boxes), bool)
        # On the globe a place has other longitudes, at which no zone forbids it.
        zone = None if self.relaxation.metric.space.in_degrees else sites.zone
        if zone is not None:
            import shapely

            shapely.prepare(zone)
            free = ~shapely.contains_properly(zone, shapely.box(*boxes.T))
        centres, halves = _exact_boxes(boxes[free, :2], boxes[free, 2:])
        savings_bounds[free] = yield from self._bound_rectangles(evaluator, centres, halves)
        promising = centres[savings_bounds[free] > self._cutoff(0.0)]
        yield from self._visit(
            evaluator, promising if zone is None else promising[sites.allows(promising)]
        )
        return savings_bounds

    def _split(self, boxes: Boxes) -> tuple[Boxes, Ints]:
        rows = np.arange(len(boxes))
        axis = (boxes[:, 2:] - boxes[:, :2]).argmax(axis=1)
        first, second = boxes.copy(), boxes.copy()
        first[rows, axis + 2] = second[rows, axis] = (boxes[rows, axis] + boxes[rows, axis + 2]) / 2
        return np.concatenate([first, second]), np.tile(rows, 2)

    def _divisible(self, boxes: Boxes) -> Mask:
        finest = 1e-9 if self.relaxation.metric.space.in_degrees else self.finest
        return np.asarray((boxes[:, 2:] - boxes[:, :2]).max(axis=1) > finest)

    def _copies(self, boxes: Boxes) -> Ints:
        return np.full(len(boxes), self.relaxation.count)


def _exact_boxes(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the centres and half sides of slightly larger boxes, whose corners are exact."""
    quantum = 4 * np.spacing(np.maximum(np.abs(low), np.abs(high)))
    low, high = np.floor(low / quantum), np.ceil(high / quantum)
    return (low + high) / 2 * quantum, (high - low) / 2 * quantum
