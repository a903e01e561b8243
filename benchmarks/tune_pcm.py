"""Tune the defaults of `weberpcm.PCM`: python -m benchmarks.tune_pcm [seeds]

Starting from the present defaults, each parameter in turn takes its best value, until a whole round
changes nothing. A setting's score is its mean objective over several maps and seeds, relative to
that of as many uniform random placements. The paper map, Belgium and Willow are not among the maps.
"""

import math
import sys
from dataclasses import asdict
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

import weberpcm as wp
from weberpcm._search.pcm.layout import WINDOW_SHARE

CHOICES = {
    "strength": [3, 10, 30, 100],
    "window": [0.15, 0.3, 0.5],
    # Fewer would leave threads idle at the end of each generation.
    "population": [50, 100],
    "falloff": [0.01, 0.03, 0.1, 1],
    "rollback": ["partial", "constant", "full", "none"],
    "rollback_weight": [0.005, 0.02, 0.1],
    "rollback_after": [1, 5, 20],
}
# A gain below this share of the objective is noise, and moves no default.
NOISE = 0.007


@cache
def maps():
    rng = np.random.default_rng(0)
    shape = (40, 64)
    smooth = gaussian_filter(rng.normal(size=shape), 4)
    towns = gaussian_filter(rng.pareto(1.0, shape) * (rng.random(shape) < 0.02), 1.2)
    rooms, walls = np.zeros((2, *shape))
    for row, col in rng.integers(0, (30, 48), (7, 2)):
        rooms[row : row + 10, col : col + 16] = rng.integers(1, 6)
    walls[18, 8:50] = walls[5:35, 30] = 4.0
    points = rng.normal(rng.uniform(0, 10, (12, 1, 2)), 0.6, (12, 60, 2)).reshape(-1, 2)
    grid = wp.Problem.from_grid
    # Fine maps want other settings than coarse ones. Only their sites are fine, to save time.
    dot, block = np.pad([[1.0]], 2), np.ones((5, 5))
    hills = np.exp(smooth / smooth.std())
    thinned = np.indices(shape).sum(axis=0) % 2
    fine_walls = np.kron(walls, block)
    return {
        "hills": grid(hills, 4),
        "towns": grid(towns, 20),
        "rooms": grid(rooms, 10, metric=wp.metrics.PathLoss(walls), forbidden=walls > 0),
        "flat": grid(np.ones(shape), 8, metric="manhattan"),
        "hills 5x": grid(np.kron(hills * thinned, dot), 6),
        "towns 5x": grid(np.kron(towns * thinned, dot), 20),
        "rooms 5x": grid(
            np.kron(rooms * thinned, dot),
            10,
            metric=wp.metrics.PathLoss(fine_walls),
            forbidden=fine_walls > 0,
            cell_size=0.4,
        ),
        "clusters": wp.Problem.from_points(points, 12, candidates=points),
        "matrix": wp.Problem.from_matrix(cdist(points[::3], points[1::3]), 6),
    }


@cache
def objectives(seeds, window=WINDOW_SHARE, **settings):
    """Return the mean objective on each map."""
    means = []
    for problem in maps().values():
        cells = round(window * math.sqrt(problem._instance.sites.count / problem.n_facilities))
        method = wp.PCM(neighbourhood=cells, **settings)
        runs = [wp.solve(problem, method=method, seed=seed, n_threads=1) for seed in range(seeds)]
        means.append(np.mean([run.objective for run in runs]))
    return np.array(means)


def tune(seeds):
    defaults = asdict(wp.PCM()) | {"window": WINDOW_SHARE}
    chosen, before = {name: defaults[name] for name in CHOICES}, None
    uniform = objectives(seeds, strength=0)
    print(f"{'':26}{'mean':>9}" + "".join(f"{name:>9}" for name in maps()))
    while chosen != before:
        before = dict(chosen)
        for name, values in CHOICES.items():
            scores = {}
            for value in sorted({*values, chosen[name]}):
                change = objectives(seeds, **chosen | {name: value}) / uniform - 1
                scores[value] = change.mean()
                figures = "".join(f"{figure:9.2%}" for figure in (change.mean(), *change))
                print(f"{name:16}{value!s:10}{figures}", flush=True)
            if min(scores.values()) < scores[chosen[name]] - NOISE:
                chosen[name] = min(scores, key=scores.get)
        print(chosen)


if __name__ == "__main__":
    tune(int(sys.argv[1]) if len(sys.argv) > 1 else 4)
