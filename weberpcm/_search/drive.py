"""Run a search's epochs, and the proof beside them, until there is a reason to stop."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from weberpcm._runtime.array_types import Floats
from weberpcm._search.hybrid import settings
from weberpcm._search.run import Run


class Searcher(Protocol):
    """A search that works in epochs. It offers what it finds to the run that it was given."""

    #: Sites from outside that the next epoch should consider.
    hints: Floats

    @property
    def epochs(self) -> int:
        """The epochs done."""

    @property
    def stale(self) -> int:
        """The epochs since the last improvement."""

    def epoch(self) -> None:
        """Do one round of work, ending early if time runs out."""

    @property
    def probabilities(self) -> Callable[[], Floats | None]:
        """Lays the probability matrix out for users. A result keeps it and all that it holds."""


class Bounding(Protocol):
    """The lower bound that is raised between the epochs."""

    @property
    def open(self) -> bool:
        """Whether more work could bring the gap down to what was asked."""

    def catch_up(self, ratio: int) -> None:
        """Work until the bound has had ``ratio`` times the search's share."""

    def suggestions(self) -> Floats:
        """Return the sites that the bound finds attractive."""


def drive(run: Run, search: Searcher, proof: Bounding) -> None:
    """Search until the answer is proven, time runs out, or without a limit the search settles."""
    run.probabilities = search.probabilities
    while True:
        search.epoch()
        if run.score[0] == 0 and (not run.instance.objective.saturates or run.score[1] == 0):
            run.finish_proven()
            return
        if search.epochs >= 2:
            # The longer the search finds nothing, the more the gap is the bound's to close.
            proof.catch_up(2 ** min(1 + search.stale, 3))
            search.hints = proof.suggestions()
        if not run.step(0 if run.timed else search.epochs / settings.MOST_EPOCHS):
            return
        if not run.timed and not proof.open and (reason := _reason_to_stop(run, search)):
            run.stop(reason)
            return


def _reason_to_stop(run: Run, search: Searcher) -> str | None:
    """Without a time limit, return why the search has done enough, if it has."""
    patience = 1.0 if run.best is not None else 2
    costly = run.instance.metric.effort >= settings.COSTLY_EFFORT
    if costly and run.instance.demand.n >= settings.LARGE_DEMAND:
        patience /= 2
    if (
        search.epochs < patience * settings.MOST_EPOCHS
        and search.stale < patience * settings.MOST_STALE
    ):
        return None
    return "converged" if search.stale >= patience * settings.MOST_STALE / 2 else "epochs"
