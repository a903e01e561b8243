"""The best distinct placements that the hybrid has found."""

from __future__ import annotations

import numpy as np

from weberpcm import _core, _straight
from weberpcm._crew import Crew
from weberpcm._model import in_order
from weberpcm._scorer import Scorer
from weberpcm._search.run import Run
from weberpcm._tiles import Tiles
from weberpcm._types import Floats

_SIZE = 6
# Up to this many points, scores in double precision cost little beside a refinement.
_EXACT_POINTS = 200_000

#: Pairs too close, the violation, the objective, and the weighted sum of costs.
Rank = tuple[float, float, float, float]


class Elite:
    """Placements, best first, as judged on one level of the demand."""

    def __init__(self, run: Run, level: Tiles) -> None:
        model = run.model
        self.run = run
        self.placements: list[Floats] = []
        self.ranks: list[Rank] = []
        exact = level.n <= _EXACT_POINTS
        self._scorers = Crew(
            Scorer(model.kernel.probe(level), model.rule, model.limit, model.n_new, model.existing, exact, run.clock)
            for _ in range(run.threads)
        )

    @property
    def best(self) -> Floats:
        """The best placement, which need not be allowed."""
        return self.placements[0]

    @property
    def allowed(self) -> bool:
        """Whether the best placement meets every constraint and reaches all demand."""
        crowding, violation, objective, _ = self.ranks[0]
        return not crowding and not violation and objective < np.inf

    def admit(self, placements: Floats) -> Floats:
        """Take in placements, offer a new best to the run, and return the worst of them."""
        model = self.run.model
        placements = np.array([in_order(placement) for placement in placements])
        scores = _core.evaluate(self._scorers, placements).tolist()
        ranks = [
            (float(model.crowding(placement)), model.violation(placement), objective, total)
            for placement, (objective, total) in zip(placements, scores, strict=True)
        ]
        before = self.ranks[:1]
        entries = sorted(zip(self.ranks + ranks, [*self.placements, *placements], strict=True), key=lambda entry: entry[0])
        self.ranks, self.placements = [], []
        for rank, placement in entries:
            if len(self.ranks) < _SIZE and not self._holds_like(rank, placement):
                self.ranks.append(rank)
                self.placements.append(placement)
        if self.ranks[:1] != before:
            self.run.offer(self.best)
        return np.asarray(placements[ranks.index(max(ranks))])

    def forget(self, placement: Floats) -> None:
        """Drop a placement, unless it is the best."""
        for k in range(len(self.placements) - 1, 0, -1):
            if np.array_equal(self.placements[k], placement):
                del self.placements[k], self.ranks[k]

    def _holds_like(self, rank: Rank, placement: Floats) -> bool:
        """Tell whether a better member is much the same, so that this one would add nothing."""
        keys = set(_straight.keys(placement).tolist())
        for held_rank, held in zip(self.ranks, self.placements, strict=True):
            shared = len(keys.intersection(_straight.keys(held).tolist()))
            if shared > 0.85 * len(keys):
                return True
            if not self.run.model.sites.finite and np.isclose(rank[3], held_rank[3], 1e-6, 0):
                return True
        return False
