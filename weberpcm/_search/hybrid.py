"""The default search."""

from __future__ import annotations

import numpy as np

from weberpcm._search.run import Run
from weberpcm._types import Floats


def search_hybrid(run: Run, start: Floats | None) -> None:
    """Improve the best of some random placements by random swaps."""
    rng, sites, count = np.random.default_rng(run.seed), run.model.sites, run.model.n_new
    for trial in range(300):
        placement = sites.listed(rng.choice(sites.count, count, replace=False))
        if trial > 30 and run.best is not None and not (run.best == placement[0]).all(axis=1).any():
            placement[1:] = np.delete(run.best, rng.integers(count), axis=0)
        run.offer(placement)
        if not run.step(trial / 300):
            break
