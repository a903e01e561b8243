"""One map under each metric that has a kernel of its own."""

import numpy as np

import weberpcm as wp

METRICS = {
    "euclidean": lambda walls: "euclidean",
    "path loss": lambda walls: wp.metrics.PathLoss(5.0 * walls),
    "barriers": wp.metrics.Barriers,
    "terrain": lambda walls: wp.metrics.TravelCost(1.0 + 4 * walls),
}


def example(metric, side, count=3):
    """Return a square of uneven demand, with about a hundred pillars at most."""
    walls = np.zeros((side, side), bool)
    step = max(4, side // 10)
    walls[2::step, 2::step] = True
    weights = np.random.default_rng(0).random((side, side)) * ~walls
    return wp.Problem.from_grid(weights, count, metric=METRICS[metric](walls))
