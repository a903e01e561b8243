"""Decide what kind of epoch comes next, and how large it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from weberpcm._search.hybrid import settings
from weberpcm._search.hybrid.elite import Rank


@dataclass
class Schedule:
    """The counters of one search. Nothing else changes them."""

    epochs: int = 0
    #: Epochs since the last improvement.
    stale: int = 0
    #: How much larger than the first an epoch is.
    growth: float = 1.0
    next_restart: int = settings.RESTART_EVERY

    @property
    def restart_due(self) -> bool:
        """Whether the next epoch should start again from drawn sites."""
        return self.epochs >= self.next_restart

    @property
    def independent_age(self) -> int | None:
        """For how many epochs an independent population has been searched; None if none is due."""
        waited = self.stale - settings.STALE_FOR_INDEPENDENT
        age = waited % (settings.INDEPENDENT_EPOCHS + settings.JOINT_EPOCHS)
        return age if waited >= 0 and age < settings.INDEPENDENT_EPOCHS else None

    def record(
        self, before: Rank, after: Rank, restart: bool, generated: bool, quick: bool
    ) -> None:
        """Count an epoch that took the best rank from ``before`` to ``after``.

        ``generated`` says that the search generates candidates, and ``quick`` that the time limit
        leaves room for larger epochs.
        """
        if restart:
            self.next_restart = self.epochs + settings.RESTART_EVERY
        self.epochs += 1
        improved = after < before and not np.allclose(after, before, settings.LEAST_GAIN, 0)
        self.stale = 0 if improved else self.stale + 1
        if generated and after.objective < before.objective * (1 - settings.RESTART_WAITS_FOR):
            self.next_restart = max(self.next_restart, self.epochs + 1)
        if quick and self.stale and self.epochs >= settings.GROWTH_FROM and not restart:
            self.growth = min(self.growth * settings.GROWTH, settings.MOST_GROWTH)
