"""Placements and candidates from the hybrid, which searches as if no site had a limit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.clock import Clock
from weberpcm._search.capacitated import settings
from weberpcm._search.capacitated.rows import Rows
from weberpcm._search.enough_capacity import count_with_room
from weberpcm._search.hybrid.search import Hybrid
from weberpcm._search.run import Run

# The hybrid goes on for so many epochs while it has no placement that keeps the rules.
_MOST_EPOCHS = 8


def first_count(run: Run) -> int:
    """Return the number of new sites to start with."""
    instance = run.instance
    if not instance.free_count:
        return instance.n_new
    needed = max(count_with_room(instance), instance.n_new, len(instance.reach.island_sites))
    return min(needed, instance.sites.count)


def relaxed_run(run: Run, rows: Rows, count: int) -> Run:
    """Return a run of the same problem for ``count`` new sites, at least 1, without capacities."""
    instance = run.instance
    terms = replace(instance.terms, capacity=None, existing_capacity=None, usage=None)
    relaxed = replace(instance, terms=terms, n_new=max(count, 1), free_count=False)
    # The matrix needs a site to lie on, even if none is to be chosen.
    sites = instance.sites if instance.sites.count else instance.map_data.unforbidden
    vars(relaxed).update(sites=sites, reach=instance.reach, demand=rows.tiles)
    clock = Clock(min(settings.START_SHARE * run.clock.limit, run.clock.remaining))
    other = Run(relaxed, clock, run.seed, run.threads)
    other.surrogate = run.surrogate
    return other


def first_placements(run: Run, start: Floats | None, stream: int) -> list[Floats]:
    """Return good placements for a `relaxed_run`, the best first."""
    sites, count = run.instance.sites, run.instance.n_new
    if sites.count <= count:
        listed = sites.listed()
        return [np.r_[listed, np.repeat(listed, sites.copies(listed) - 1, axis=0)][:count]]
    hybrid = Hybrid(run, start, stream)
    hybrid.epoch()
    while not hybrid.elite.allowed and hybrid.epochs < _MOST_EPOCHS and run.clock.remaining:
        hybrid.epoch()
    return hybrid.elite.placements
