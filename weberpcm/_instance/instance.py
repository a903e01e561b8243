"""A problem as the searches see it. A placement is an array of x and y, with shape (p, 2)."""

from __future__ import annotations

import math
import numbers
import threading
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from weberpcm import _core
from weberpcm._costs.capped_query import CappedQuery
from weberpcm._costs.nearest import Nearest
from weberpcm._costs.objective import Objective, Rule, parse_objective
from weberpcm._costs.prepared import PreparedMetric
from weberpcm._costs.scorer import Scorer
from weberpcm._errors import InputError
from weberpcm._geometry import straight
from weberpcm._geometry.tiles import Tiles
from weberpcm._instance.map_data import MapData
from weberpcm._instance.reach import Reach, find_reach, unreachable_error
from weberpcm._runtime.array_types import Floats, Indices
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread
from weberpcm._sites import Plane, Sites

# Scratch for scoring is kept while it is small. That of a costly metric grows with the whole map.
_KEPT_POINTS, _KEPT_EFFORT = 200_000, 16


@dataclass(frozen=True, eq=False)
class Instance:
    """A map and the question asked of it, with checked arguments."""

    map_data: MapData
    n_new: int
    objective: Objective
    existing: Floats
    #: The least distance from a new site to any other; 0 for none.
    spacing: float
    constraint: Callable[[Any], float] | None
    ignore_unreachable: bool

    def __reduce__(self) -> tuple[type[Instance], tuple[Any, ...]]:
        return Instance, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def metric(self) -> PreparedMetric:
        """The metric, prepared for this map."""
        return self.map_data.prepared

    @property
    def rule(self) -> Rule:
        """The kind of objective."""
        return parse_objective(self.objective)[0]

    @property
    def limit(self) -> float:
        """The largest cost that counts as covered; 0 unless the objective is coverage."""
        return self.map_data.covered_up_to(parse_objective(self.objective)[1])

    @cached_property
    def sites(self) -> Sites:
        """Where a new site may go: not on an existing one, nor within the spacing of one."""
        sites = self.map_data.sites
        if len(self.existing):
            sites = sites.without(self._beside_existing)
        if isinstance(sites, Plane) and (
            self.spacing
            or self.constraint is not None
            or self.rule in (Rule.CENTER, Rule.COVERAGE)
            or sites.count < 2 * self.n_new + 20
        ):
            # In degrees a spacing is widest near the poles.
            spacing = self.spacing / 3e4 if self.metric.spherical else self.spacing
            sites = sites.with_lattice(spacing * (1 + math.sqrt(self.n_new)))
        return sites

    @cached_property
    def reach(self) -> Reach:
        """What the sites can reach of the map's demand."""
        scan = self.ignore_unreachable or not self.metric.user_defined
        return find_reach(self.metric, self.map_data.demand, self.sites, self.existing, scan)

    @cached_property
    def demand(self) -> Tiles:
        """The demand that counts: weight above zero, and within reach."""
        reached = self.reach.reached
        if reached.all():
            return self.map_data.demand
        if not self.ignore_unreachable or not reached.any():
            raise unreachable_error(self.map_data, self.map_data.demand, reached)
        return self.map_data.demand.take(np.flatnonzero(reached))

    def scorers(
        self,
        threads: int,
        *,
        exact: bool = True,
        n_new: int | None = None,
        clock: Clock | None = None,
    ) -> PerThread:
        """Return what `_core.evaluate` needs; without ``exact`` costs stay in float32."""
        count = self.n_new if n_new is None else n_new
        clock = Clock() if clock is None else clock
        return PerThread(
            Scorer(
                self.metric.evaluator(self.demand),
                self.rule,
                self.limit,
                count,
                self.existing,
                exact,
                clock,
            )
            for _ in range(1 if self.metric.holds_gil else threads)
        )

    def scoring_work(self, n_new: int) -> float:
        """Return roughly the time to score one placement, counted in Euclidean costs."""
        count = n_new + len(self.existing)
        # Most tiles lie beyond the reach of all but the nearest few sites.
        asked = count if self.rule == Rule.TOTAL or self.metric.user_defined else min(count, 4)
        return self.demand.n * asked * self.metric.effort + 200 * count

    def score(self, placement: Floats) -> tuple[float, float]:
        """Return the objective as it is reported, and the weighted sum of costs."""
        placements = np.ascontiguousarray(placement)[None]
        # A scorer's clock hears Ctrl-C only in the thread that made it.
        key = threading.get_ident(), len(placement)
        scorer = self._scratch.pop(key, None) or self.scorers(1, n_new=len(placement))
        objective, total = _core.evaluate(scorer, placements)[0].tolist()
        if self.demand.n <= _KEPT_POINTS and self.metric.effort <= _KEPT_EFFORT:
            self._scratch.clear()
            self._scratch[key] = scorer
        return objective, total

    @cached_property
    def _scratch(self) -> dict[tuple[int, int], PerThread]:
        return {}

    def serve(self, sites: Any, tiles: Tiles) -> tuple[Floats, Indices]:
        """Return each point's lowest cost and its site: of the user's ``sites``, then existing."""
        xy = np.concatenate([self.map_data.sites.to_xy(sites, "sites"), self.existing])
        costs, owners = Nearest(self.metric.evaluator(tiles), len(xy)).ranked(xy, exact=True)
        return costs[0], owners[0]

    def cost_rows(self, sites: Floats) -> Floats:
        """Return a row for each of a few sites, with its cost to each point of the demand."""
        query = CappedQuery(self.metric.evaluator(self.demand))
        return np.array([query.cost_row(x, y) for x, y in sites]).reshape(-1, self.demand.n)

    def crowding(self, placement: Floats) -> int:
        """Return how many pairs of new sites break the spacing."""
        if not self.spacing:
            return 0
        return len(straight.clashes(placement, self.spacing, self.metric.spherical))

    def violation(self, placement: Floats) -> float:
        """Return what the user's constraint says of a placement: 0 where it is allowed."""
        if self.constraint is None:
            return 0.0
        sites = self.sites.to_sites(in_order(placement))
        value: Any = self.constraint(sites)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
            raise InputError(
                f"constraint returned {value!r} for the sites {sites.tolist()}; it must return 0 "
                "where they are allowed and otherwise the size of the violation, as a number "
                "(True and False could mean either)"
            )
        return float(value)

    def _beside_existing(self, xy: Floats) -> np.ndarray[Any, np.dtype[np.bool_]]:
        if self.spacing:
            return straight.too_close(xy, self.existing, self.spacing, self.metric.spherical)
        near = np.isin(xy[:, 0], self.existing[:, 0])
        near[near] = np.isin(straight.keys(xy[near]), straight.keys(self.existing))
        return near


def in_order(placement: Floats) -> Floats:
    """Return a placement in the one order in which results and constraints show it."""
    return placement[np.lexsort(placement.T)]
