"""The answer to a problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from weberpcm import _report
from weberpcm._costs.allocation import Allocation, Flows
from weberpcm._costs.objectives import Coverage, Median
from weberpcm._geometry.tiles import Tiles
from weberpcm._instance.plan_figures import plan_figures
from weberpcm._instance.provenance import Provenance
from weberpcm._pickles import Stored
from weberpcm._problem import Problem
from weberpcm._runtime.array_types import Floats, Indices
from weberpcm._runtime.checks import as_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False)
class Result(Stored):
    """The sites that `solve` found, and how they serve the demand.

    Attributes
    ----------
    problem : Problem
    sites : array
        The new sites, as the problem names them.
    objective : float
        Equal to ``problem.evaluate(sites, assignment)``. It includes the opening costs.
    lower_bound : float or None
        No placement has a lower objective. None where no bound was computed.
    history : array of shape (k, 2)
        The seconds and the objective of each improvement.
    runtime : float
        Seconds.
    stop_reason : str
        "optimal", "gap", "time_limit", "converged", "epochs", "generations", "stagnation",
        "callback", "interrupted" or, from the live page, "edited". "epochs" means that the search
        was still improving when its planned work ended, so a ``time_limit`` may find better sites.
    proven_fewest : bool or None
        From `fewest_facilities`: whether no smaller number of sites can meet the target.
    """

    problem: Problem
    sites: NDArray[Any]
    objective: float
    lower_bound: float | None
    history: Floats
    runtime: float
    stop_reason: str
    proven_fewest: bool | None = None
    _probabilities: Callable[[], Floats | None] | Floats | None = field(default=None)
    #: The threshold that `fewest_facilities` was given, for the picture.
    _max_cost: float | None = None
    #: `bound_stage` and `bound_wait`, where the gap that was asked for was not reached.
    _shortfall: tuple[str, float | None] | None = None
    #: Under capacities, the members of the `Flows` that were found.
    _flows: tuple[NDArray[Any], ...] | None = None

    @property
    def gap(self) -> float | None:
        """``(objective - lower_bound) / objective``, or None where there is no bound."""
        if self.lower_bound is None:
            return None
        return (self.objective - self.lower_bound) / self.objective if self.objective else 0.0

    @property
    def bound_stage(self) -> str | None:
        """Where the gap that was asked for was not reached, which bound this is; otherwise None.

        "none"; "distance", which ignores walls and barriers; "partial", from unfinished work; or
        "full", which only branching can raise.
        """
        return None if self._shortfall is None else self._shortfall[0]

    @property
    def bound_wait(self) -> float | None:
        """About how many more seconds the full bound needed, where that is known."""
        return None if self._shortfall is None else self._shortfall[1]

    @property
    def xy(self) -> Floats | None:
        """The map coordinates of the new sites; None for a matrix."""
        return None if self.problem.metric is None else self.problem.to_xy(self.sites)

    @cached_property
    def probabilities(self) -> Floats | None:
        """The search's last probability matrix: a grid, or one value a candidate.

        It sums to the number of new sites. None in the plane, and where no search was needed.
        """
        return self._probabilities() if callable(self._probabilities) else self._probabilities

    @cached_property
    def costs(self) -> Floats:
        """The cost from each cell or point to its site; ``inf`` where none serves it.

        For a point that is shared it is the mean over the shares.
        """
        return self.problem._instance.map_data.mapped(
            lambda tiles: self._allocation_of(tiles).costs, np.float64
        )

    @cached_property
    def assignment(self) -> Indices:
        """The site of each cell or point: new sites, then existing ones; -1 for none.

        It is the nearest site, or under capacities the one with the largest share.
        """
        return self.problem._instance.map_data.mapped(
            lambda tiles: self._allocation_of(tiles).owners, np.int32
        )

    @cached_property
    def loads(self) -> Floats:
        """The usage, by default the weight, that each site serves: new ones, then existing."""
        instance, served = self.problem._instance, self._allocation
        if instance.capacities is None and instance.terms.usage is not None:
            served = self._allocation_of(instance.map_data.everywhere)
            return served.summed(instance.usage_of(served.demand))
        return served.loads

    @cached_property
    def flows(self) -> csr_array:
        """The share of each cell or point, flattened, that each site serves, as a sparse array."""
        from scipy.sparse import csr_array

        served = self._allocation_of(self.problem._instance.map_data.everywhere)
        points, sites, shares, _ = served.flows
        shape = self.problem.weights.size, served.n_sites
        return csr_array((shares, (served.demand.indices[points], sites)), shape)

    @property
    def _opening_costs(self) -> Floats:
        """What each new site costs to open."""
        return self.problem._instance.opening_at(self._placement)

    @property
    def _capacities(self) -> Floats | None:
        """The capacity of each site, in the order of `loads`; None without capacities."""
        instance = self.problem._instance
        return None if instance.capacities is None else instance.capacity_of(self._placement)

    @cached_property
    def _placement(self) -> Floats:
        return self.problem._instance.map_data.sites.to_xy(self.sites, "sites")

    @cached_property
    def mean_cost(self) -> float:
        """The weighted mean cost of the demand that is served, without opening costs."""
        instance = self.problem._instance
        if instance.objective == Median() and self.objective < np.inf and instance.opening is None:
            return self.objective / instance.demand.total_weight
        return self._allocation.mean_cost

    @property
    def worst_cost(self) -> float:
        """The largest cost among demand with weight that is served."""
        return self._allocation.worst_cost

    def coverage(self, max_cost: float) -> float:
        """Return the share of all the weight, 0 to 1, whose cost is at most ``max_cost``."""
        limit = self.problem._instance.map_data.covered_up_to(as_number(max_cost, "max_cost"))
        total = float(self._allocation.weights.sum()) + self.problem.unreachable_weight
        return self._allocation.weight_within(limit) / total

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the result; `weberpcm.plotting.plot_result` lists the options."""
        from weberpcm.plotting import plot_result

        return plot_result(self, ax=ax, **options)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures and sites as plain values, fit for JSON; ``inf`` becomes None.

        For a problem read from files, ``xy`` is in the input's own coordinates, and there are
        also ``names``, ``crs``, ``warnings`` and, with a threshold, ``max_cost`` and ``coverage``.
        With existing sites, ``before`` holds the figures without the new ones.
        """
        return _report.as_dict(self)

    def _listed(self, source: Provenance | None = None) -> tuple[list[str | None], Floats | None]:
        """Return the names and the input's own coordinates of the new and the existing sites."""
        source = source or self.problem._provenance or Provenance()
        return source.listed(
            self.problem._instance.map_data, self.sites, self.problem._instance.existing
        )

    @property
    def _on_plan(self) -> dict[str, list[Any]]:
        """The floor and the power of the new and the existing sites, where a plan has those."""
        source = self.problem._provenance or Provenance()
        return source.on_plan(self._placement, self.problem._instance.existing)

    @cached_property
    def _plan_figures(self) -> dict[str, Any]:
        """The figures that only a floor plan has."""
        return plan_figures(
            self.problem._instance, self._placement, self._served, self._covered_up_to
        )

    @property
    def _threshold(self) -> float | None:
        """The cost that counts as covered: the one that was given last."""
        if self._max_cost is not None:
            return self._max_cost
        if isinstance(objective := self.problem.objective, Coverage):
            return objective.max_cost
        return None if self.problem._provenance is None else self.problem._provenance.max_cost

    @property
    def _covered_up_to(self) -> float | None:
        """The threshold, with room for rounding."""
        limit = self._threshold
        return None if limit is None else self.problem._instance.map_data.covered_up_to(limit)

    @property
    def unreachable_weight(self) -> float:
        """The weight that no site reaches. It is not covered, and in no mean or worst cost."""
        all_served = self.objective < np.inf and not self.problem._instance.objective.saturates
        unserved = 0.0 if all_served else self._allocation.unserved_weight
        return self.problem.unreachable_weight + unserved

    def __repr__(self) -> str:
        return _report.as_text(self)

    def _repr_html_(self) -> str:
        from weberpcm.io._results.summary import as_html

        return as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return state | {"_probabilities": self.probabilities}

    @cached_property
    def _allocation(self) -> Allocation:
        """Who serves the demand that counts."""
        flows = None if self._flows is None else Flows(*self._flows)
        return self.problem._instance.allocation(self._placement, flows)

    @cached_property
    def _served(self) -> Allocation:
        """Who serves all the demand that has weight, within reach or not."""
        return self._allocation_of(self.problem._instance.map_data.demand)

    @cached_property
    def _before(self) -> Allocation | None:
        """The same without the new sites; None where there are no existing ones."""
        instance = self.problem._instance
        if not len(instance.existing):
            return None
        if not len(self.sites):
            return self._served
        none, demand = np.empty((0, 2)), instance.map_data.demand
        if instance.capacities is None:
            return instance.allocate(none, demand)
        # Where the existing sites cannot take everyone, the figures ignore their capacities.
        return instance.extended(instance.allocation(none), none, demand)

    @cached_property
    def _everywhere(self) -> Allocation:
        return self._allocate(self.problem._instance.map_data.everywhere)

    def _allocation_of(self, tiles: Tiles) -> Allocation:
        """Return who serves some cells or points, with or without weight."""
        instance = self.problem._instance
        if tiles is instance.demand:
            return self._allocation
        whole = tiles.n == instance.map_data.weights.size
        return (
            self._everywhere
            if whole and tiles is instance.map_data.everywhere
            else self._allocate(tiles)
        )

    def _allocate(self, tiles: Tiles) -> Allocation:
        instance = self.problem._instance
        if instance.capacities is None:
            return instance.allocate(self._placement, tiles)
        return instance.extended(self._allocation, self._placement, tiles)
