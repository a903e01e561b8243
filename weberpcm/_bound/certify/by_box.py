"""Sweeps that put one ceiling on a whole box of sites, and split the boxes that stand too high."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._bound.certify.distance_metric import DistanceMetric
from weberpcm._bound.certify.full_pricing import Sweep
from weberpcm._bound.certify.savings import Appraiser
from weberpcm._bound.relaxation import Ledger, Task
from weberpcm._bound.work import Steps, in_batches
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm._search.run import Run
from weberpcm._sites import Plane

Boxes = NDArray[Any]
_MOST_BOXES = 1_000_000


class BoxSweep(Sweep):
    """A box is a row of numbers, whose meaning each kind of site gives."""

    def _first_queries(self) -> float:
        return 500.0 * self.task.count

    def _lower(self, bids: Floats, appraiser: Appraiser, tolerance: float) -> Steps[None]:
        boxes, outside = self._start(appraiser)
        if not np.isfinite(boxes).all():
            return
        ceilings = yield from self._appraise(appraiser, boxes)
        # The few highest of the boxes that are done with, and of the sites outside all boxes.
        done, done_copies = np.array([outside]), np.array([self.task.count])
        while True:
            bar = self._bar(tolerance)
            live = (ceilings > bar) & self._divisible(boxes)
            done = np.r_[done, ceilings[~live]]
            done_copies = np.r_[done_copies, self._copies(boxes[~live])]
            top = np.argsort(-done)[: self.task.count]
            done, done_copies, boxes, ceilings = (
                done[top],
                done_copies[top],
                boxes[live],
                ceilings[live],
            )
            self._record(bids, np.r_[done, ceilings], np.r_[done_copies, self._copies(boxes)])
            if not 0 < len(boxes) < _MOST_BOXES:
                return
            order = np.argsort(-ceilings, kind="stable")
            high, rest = np.split(order, [max(64, len(order) // 3)])
            parts, parents = self._split(boxes[high])
            fresh = yield from self._appraise(appraiser, parts)
            boxes = np.concatenate([boxes[rest], parts])
            ceilings = np.r_[ceilings[rest], np.minimum(fresh, ceilings[high][parents])]
            yield 200.0 * len(boxes) + 1e6

    def _enclose(self, appraiser: Appraiser, centres: Floats, halves: Floats) -> Steps[Floats]:
        """Return the most that a site in each rectangle is worth."""
        task = self.task
        if isinstance(task.metric, DistanceMetric):
            radii = task.metric.radii(centres, halves)
            return in_batches(task, appraiser, appraiser.of_discs, centres, radii)
        return in_batches(task, appraiser, appraiser.of_boxes, centres, halves)

    def _visit(self, appraiser: Appraiser, sites: Floats) -> Steps[Floats]:
        worths = yield from in_batches(self.task, appraiser, appraiser.of, sites)
        self._notice(sites, worths)
        return worths

    @abstractmethod
    def _start(self, appraiser: Appraiser) -> tuple[Boxes, float]:
        """Return the first boxes, and the ceiling on the sites outside them."""

    @abstractmethod
    def _appraise(self, appraiser: Appraiser, boxes: Boxes) -> Steps[Floats]:
        """Return the ceilings of boxes."""

    @abstractmethod
    def _split(self, boxes: Boxes) -> tuple[Boxes, Ints]:
        """Return the parts of boxes, and which box each came from."""

    @abstractmethod
    def _divisible(self, boxes: Boxes) -> Mask:
        """Tell which boxes can be split."""

    @abstractmethod
    def _copies(self, boxes: Boxes) -> Ints:
        """Return how many sites each box can hold."""


class RunSweep(BoxSweep):
    """For listed sites, and convex or straight costs. A box is the two ends of a run of sites."""

    def __init__(self, run: Run, task: Task, ledger: Ledger) -> None:
        super().__init__(run, task, ledger)
        self.listed = task.sites.listed()
        copies = np.ones(len(self.listed), np.int64)
        if task.objective.all_sites:
            copies = task.sites.copies(self.listed)
        self.before = np.r_[0, copies.cumsum()]

    def _start(self, appraiser: Appraiser) -> tuple[Boxes, float]:
        total = len(self.listed)
        cuts = np.unique(np.linspace(0, total, 16 * self.task.count + 1).astype(np.int64))
        return np.column_stack([cuts[:-1], cuts[1:]]), -np.inf

    def _appraise(self, appraiser: Appraiser, boxes: Boxes) -> Steps[Floats]:
        ceilings = yield from self._visit(appraiser, self.listed[boxes.sum(axis=1) // 2])
        if (wide := self._divisible(boxes)).any():
            sizes = np.diff(boxes[wide])[:, 0]
            starts = sizes.cumsum() - sizes
            members = self.listed[
                np.arange(sizes.sum()) + np.repeat(boxes[wide, 0] - starts, sizes)
            ]
            low, high = np.minimum.reduceat(members, starts), np.maximum.reduceat(members, starts)
            ceilings[wide] = yield from self._enclose(appraiser, *_exact_boxes(low, high))
        return ceilings

    def _split(self, boxes: Boxes) -> tuple[Boxes, Ints]:
        sizes = np.diff(boxes)[:, 0]
        # A box takes as long as six sites, so short runs fall straight into single sites.
        ways = np.where(sizes < 24, sizes, 3)
        parents = np.repeat(np.arange(len(boxes)), ways)
        part = np.arange(len(parents)) - np.repeat(ways.cumsum() - ways, ways)
        cuts = np.column_stack([part, part + 1]) * sizes[parents, None] // ways[parents, None]
        return boxes[parents, :1] + cuts, parents

    def _divisible(self, boxes: Boxes) -> Mask:
        return np.asarray(boxes[:, 1] - boxes[:, 0] > 1)

    def _copies(self, boxes: Boxes) -> Ints:
        return np.asarray(self.before[boxes[:, 1]] - self.before[boxes[:, 0]])


class PlaneSweep(BoxSweep):
    """For sites anywhere. A box is its lowest x and y, then its highest."""

    gradual = True

    def _lower(self, bids: Floats, appraiser: Appraiser, tolerance: float) -> Steps[None]:
        # However small a box is, its ceiling carries the rounding of the costs.
        size = float((self.task.weights * bids).sum()) / self.task.count
        if self.task.objective.all_sites:
            size = self.task.limit * self.task.demand.total_weight
        least = 1e-5 * size
        if isinstance(self.task.metric, DistanceMetric):
            # A disc's ceiling falls only as fast as its radius, so the last digits are dear.
            least = 3e-4 * size
        yield from super()._lower(bids, appraiser, max(tolerance, least))

    def _start(self, appraiser: Appraiser) -> tuple[Boxes, float]:
        if self.task.metric.space.in_degrees:
            return np.array([[-180.0, -90.0, 0.0, 90.0], [0.0, -90.0, 180.0, 90.0]]), -np.inf
        xy = self.task.demand.xy()
        reach = appraiser.reach + 4 * np.spacing(np.abs(xy).max())
        self.finest = 1e-9 * reach + 1e-13 * np.abs(xy).max()
        return np.r_[xy.min(axis=0) - reach, xy.max(axis=0) + reach][None], appraiser.beyond

    def _appraise(self, appraiser: Appraiser, boxes: Boxes) -> Steps[Floats]:
        sites = self.task.sites
        assert isinstance(sites, Plane)
        ceilings, free = np.full(len(boxes), -np.inf), np.ones(len(boxes), bool)
        # On the globe a place has other longitudes, at which no zone forbids it.
        zone = None if self.task.metric.space.in_degrees else sites.zone
        if zone is not None:
            import shapely

            shapely.prepare(zone)
            free = ~shapely.contains_properly(zone, shapely.box(*boxes.T))
        centres, halves = _exact_boxes(boxes[free, :2], boxes[free, 2:])
        ceilings[free] = yield from self._enclose(appraiser, centres, halves)
        hopeful = centres[ceilings[free] > self._bar(0.0)]
        yield from self._visit(
            appraiser, hopeful if zone is None else hopeful[sites.allows(hopeful)]
        )
        return ceilings

    def _split(self, boxes: Boxes) -> tuple[Boxes, Ints]:
        rows = np.arange(len(boxes))
        axis = (boxes[:, 2:] - boxes[:, :2]).argmax(axis=1)
        first, second = boxes.copy(), boxes.copy()
        first[rows, axis + 2] = second[rows, axis] = (boxes[rows, axis] + boxes[rows, axis + 2]) / 2
        return np.concatenate([first, second]), np.tile(rows, 2)

    def _divisible(self, boxes: Boxes) -> Mask:
        finest = 1e-9 if self.task.metric.space.in_degrees else self.finest
        return np.asarray((boxes[:, 2:] - boxes[:, :2]).max(axis=1) > finest)

    def _copies(self, boxes: Boxes) -> Ints:
        return np.full(len(boxes), self.task.count)


def _exact_boxes(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the centres and half sides of slightly larger boxes, whose corners are exact."""
    grain = 4 * np.spacing(np.maximum(np.abs(low), np.abs(high)))
    low, high = np.floor(low / grain), np.ceil(high / grain)
    return (low + high) / 2 * grain, (high - low) / 2 * grain
