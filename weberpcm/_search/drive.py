"""Run the hybrid's epochs, and the proof beside them, until there is a reason to stop."""

from __future__ import annotations

from weberpcm._objective import Rule
from weberpcm._search.exhaustive import solve_outright
from weberpcm._search.hybrid import Hybrid
from weberpcm._search.run import Run
from weberpcm._types import Floats

_MOST_EPOCHS = 10
_MOST_STALE = 5


def search_hybrid(run: Run, start: Floats | None, learn: bool = True) -> None:
    """Search until the answer is proven, time runs out, or without a limit the search settles."""
    if solve_outright(run):
        return
    search = Hybrid(run, start, learn=learn)
    run.probabilities = search.proposals.laid_out
    while True:
        search.epoch()
        if run.score[0] == 0 and (run.model.rule != Rule.COVERAGE or run.score[1] == 0):
            run.finish_proven()
            return
        if not run.step(0 if run.timed else search.epochs / _MOST_EPOCHS):
            return
        patience = 1 if run.best is not None else 2
        if not run.timed and (search.epochs >= patience * _MOST_EPOCHS or search.stale >= patience * _MOST_STALE):
            run.stop("converged")
            return
