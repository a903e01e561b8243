"""The last steps of the best placement, which would cost too much to take for every one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from weberpcm._costs.capped_query import Field
from weberpcm._instance.instance import Model
from weberpcm._costs.nearest import Nearest
from weberpcm._costs.objective import Rule
from weberpcm._sites.moves import Moves, PlaneMoves
from weberpcm._search.hybrid.elite import Elite
from weberpcm._search.hybrid.refinement.refiner import Refiner
from weberpcm._search.run import Run
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats

_FIRST_STEP = 3e-3
_MOST_CENTRINGS, _RIM_POINTS = 60, 5000
_MOST_SLIDING_SITES = 12
# Finite, since the simplex subtracts its values.
_NOT_ALLOWED = 1e300


def polish(run: Run, elite: Elite, level: Tiles, moves: Moves) -> None:
    """Refine by true costs where a sketch guides the search, and by tiny steps in the plane."""
    model, share = run.model, 0.0
    if isinstance(moves, PlaneMoves):
        moves, share = moves.finer(), _FIRST_STEP
    elif run.sketch is model.kernel:
        return
    if share and model.rule == Rule.CENTER and elite.allowed:
        elite.admit(_centred(run, level, elite.best)[None])
    refiner = Refiner(run, model.kernel, level, moves, elite.best)
    elite.admit(refiner.refine(elite.best[None], None, share))
    few = model.n_new <= _MOST_SLIDING_SITES and level.n <= _RIM_POINTS
    if share and few and model.rule in (Rule.MEDIAN, Rule.TOTAL) and elite.allowed:
        elite.admit(_slid(run, level, elite.best)[None])
    if share and model.rule == Rule.TOTAL and not model.spacing:
        elite.admit(_gathered(model, elite.best))


def _centred(run: Run, level: Tiles, placement: Floats) -> Floats:
    """Move the site with the worst point to the middle of its points, again and again.

    The worst case falls along sharp ridges, which a simplex follows and compass steps cannot.
    """
    model, placement = run.model, placement.copy()
    nearest = Nearest(model.kernel.probe(level), len(placement) + len(model.existing))
    for _ in range(min(4 * len(placement), _MOST_CENTRINGS)):
        (costs,), (owners,) = nearest.ranked(
            np.concatenate([placement, model.existing]), exact=True
        )
        site = owners[np.argmax(costs)]
        if site >= len(placement) or not costs.max() or not run.clock.remaining:
            break
        own = np.flatnonzero(owners == site)
        rim = level.take(np.sort(own[np.argsort(-costs[own], kind="stable")[:_RIM_POINTS]]))
        if _simplex(run, rim, placement, site, np.max) > costs.max() * (1 - 1e-9):
            break
    return placement


def _slid(run: Run, level: Tiles, placement: Floats) -> Floats:
    """Move each site along the ridges that a sum has under block norms, walls or a spacing."""
    model, placement = run.model, placement.copy()
    nearest = Nearest(model.kernel.probe(level), len(placement) + len(model.existing))
    owners = nearest.ranked(np.concatenate([placement, model.existing]), exact=True)[1][0]
    for site in range(len(placement)):
        served = np.flatnonzero((owners == site) | (model.rule == Rule.TOTAL))
        if len(served) and run.clock.remaining:
            own = level.take(served)
            _simplex(run, own, placement, site, own.weights[: own.n].dot)
    return placement


def _simplex(
    run: Run, points: Tiles, placement: Floats, site: int, measure: Callable[[Floats], float]
) -> float:
    """Move one site to lower a measure of its costs to some points, and return that measure."""
    from scipy.optimize import minimize

    model = run.model
    field, origin = Field(model.kernel.probe(points)), placement[site].copy()
    size = 0.02 * np.abs(points.xy() - origin).max()

    def value(step: Floats) -> float:
        placement[site] = origin + step
        off_the_globe = model.kernel.spherical and abs(placement[site, 1]) > 90
        if off_the_globe or not model.sites.allows(placement[site, None])[0]:
            return _NOT_ALLOWED
        if model.crowding(placement) or model.violation(placement):
            return _NOT_ALLOWED
        return min(float(measure(field.cost_row(*placement[site]))), _NOT_ALLOWED)

    options = {"initial_simplex": size * np.eye(3, 2, -1), "xatol": 1e-6 * size, "fatol": np.inf}
    found = minimize(value, np.zeros(2), method="Nelder-Mead", options=options)  # type: ignore[call-overload]
    placement[site] = origin + found.x
    return float(found.fun)


def _gathered(model: Model, placement: Floats) -> Floats:
    """Return placements whose sites all stand, just apart, at the best one of a placement."""
    best = min(placement, key=lambda site: model.score(site[None]))
    apart = 8 * np.spacing(np.abs(placement).max() or 1.0) * np.arange(len(placement))[:, None]
    rows = [best + apart * direction for direction in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    return np.array([placement, *(row for row in rows if model.sites.allows(row).all())])
