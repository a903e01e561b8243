"""Record seeded solves over every metric, objective and kind of site, or compare with a record.

    python tools/seeded_solves.py record build/solves.json    before a change
    python tools/seeded_solves.py compare build/solves.json   after it

A change that only moves or renames code must leave every bit the same.
"""

import json
import sys
from pathlib import Path

import numpy as np

import weberpcm as wp


def cases():
    """Yield a name, and a function that returns a result."""
    rng, metrics = np.random.default_rng(0), wp.metrics
    weights = rng.random((60, 80)) ** 3
    walls = np.zeros(weights.shape, bool)
    walls[20, :55] = walls[40, 25:] = walls[5:35, 60] = True
    xy, amounts = rng.random((1500, 2)) * 50, rng.random(1500)
    matrix = np.hypot(*(xy[:400, None] - xy[None, 400:700]).T).T.round()
    triangle = metrics.BlockNorm([(1, 0), (-1, 2), (-1, -1)])
    squared = metrics.Custom(lambda site, points: ((points - site) ** 2).sum(axis=1))

    def grid(count=5, **options):
        return wp.Problem.from_grid(weights * ~walls, count, **options)

    def points(count=5, **options):
        return wp.Problem.from_points(xy, count, weights=amounts, **options)

    kinds = {
        "cells": (grid, 12),
        "plane": (points, 9),
        "candidates": (lambda **options: points(candidates=xy[:600], **options), 9),
        "columns": (lambda **options: wp.Problem.from_matrix(matrix, 8, **options), 7),
    }
    problems = {}
    for kind, (build, radius) in kinds.items():
        for objective in ("median", "total", "center", wp.Coverage(radius)):
            problems[f"{kind}, {objective}"] = build(objective=objective)
    problems |= {
        "manhattan": grid(metric="manhattan", existing=[(3, 3)]),
        "chebyshev": points(metric="chebyshev"),
        "lp": grid(metric=metrics.Lp(1.5), min_spacing=25),
        "block norm": points(metric=triangle),
        "haversine, plane": points(metric="haversine", min_spacing=1e6),
        "haversine, cells": grid(metric="haversine", cell_size=0.5),
        "path loss": grid(metric=metrics.PathLoss(walls * 8.0), forbidden=walls),
        "barriers": grid(metric=metrics.Barriers(walls)),
        "travel cost": grid(3, metric=metrics.TravelCost(1 + 5 * weights)),
        "custom": points(3, metric=squared, candidates=xy[:200]),
        "constraint": grid(3, constraint=lambda sites: float(max(0, sites[:, 0].sum() - 60))),
        "few placements": wp.Problem.from_matrix(matrix[:, :15], 3),
    }
    for name, problem in problems.items():
        yield name, lambda problem=problem: wp.solve(problem, seed=1)
    for name in (
        "cells, median",
        "plane, median",
        "columns, median",
        "columns, center",
        "path loss",
    ):
        yield f"{name}, gap", lambda name=name: wp.solve(problems[name], gap=0.02)
        method = wp.PCM(generations=10)
        yield f"{name}, pcm", lambda name=name, m=method: wp.solve(problems[name], method=m)
    yield "fewest", lambda: wp.fewest_facilities(problems["columns, median"], 12, 0.95)


def main(action, path):
    found = {}
    for name, run in cases():
        result = run()
        found[name] = [result.objective, result.lower_bound, result.sites.tolist()]
    if action == "record":
        Path(path).write_text(json.dumps(found))
        return 0
    recorded = json.loads(Path(path).read_text())
    changed = [name for name in found if found[name] != recorded[name]]
    for name in changed:
        print(f"{name}: objective and bound {recorded[name][:2]} are now {found[name][:2]}")
    print(f"{len(changed)} of {len(found)} solves changed")
    return bool(changed)


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("record", "compare"):
        sys.exit(__doc__)
    sys.exit(main(*sys.argv[1:]))
