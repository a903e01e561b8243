"""Closed forms of the travel cost in one medium and in two."""

import numpy as np
from scipy import ndimage

import weberpcm as wp


def on_terrain(friction, **options):
    metric = wp.metrics.TravelCost(friction)
    weights = np.ones(np.shape(friction))
    return wp.Problem.from_grid(weights, 1, metric=metric, unreachable="ignore", **options)


def two_media(along, across, depth, near, far):
    """Return the cost from ``(0, -depth)`` where friction is ``near`` below 0 and ``far`` above."""
    along = np.abs(along)
    # Snell's law holds where the cost of crossing at x is least; it is convex in x.
    low, high = np.zeros_like(along), along
    for _ in range(50):
        x = (low + high) / 2
        rising = near * x / np.hypot(x, depth) > far * (along - x) / np.hypot(along - x, across)
        low, high = np.where(rising, low, x), np.where(rising, x, high)
    refracted = near * np.hypot(x, depth) + far * np.hypot(along - x, across)
    same_side = near * np.hypot(along, across + depth)
    if far < near:
        # The head wave runs along the faster medium, and leaves it at the critical angle.
        rise, legs = np.sqrt(near**2 - far**2), depth - across
        head = np.where(along >= legs * far / rise, far * along + rise * legs, np.inf)
        same_side = np.minimum(same_side, head)
    return np.where(across > 0, refracted, same_side)


def worst_error(size, depth, near, far, cell=(1.0, 1.0)):
    """Return the largest relative error beyond 10 cells, ``depth`` rows from the other medium."""
    rows, cols = np.indices((size, size))
    boundary, (dx, dy) = size // 2, cell
    site = boundary - 1 - depth, size // 3
    problem = on_terrain(np.where(rows < boundary, near, far), transform=(dx, 0, 0, 0, dy, 0))
    along, across = (cols - site[1]) * abs(dx), (rows + 0.5 - boundary) * abs(dy)
    exact = two_media(along, across, (depth + 0.5) * abs(dy), near, far)
    beyond = np.hypot(along, (rows - site[0]) * dy) > 10 * max(abs(dx), abs(dy))
    return np.abs(problem.cost_map(site)[beyond] / exact[beyond] - 1).max()


def countryside(size, seed=0):
    """Return a friction raster of hills, patches of forest, and six roads one cell wide."""
    rng = np.random.default_rng(seed)
    friction = np.exp(20 * ndimage.gaussian_filter(rng.normal(size=(size, size)), 8))
    friction *= rng.choice([1, 1, 1, 1.5], friction.shape)
    for road in range(6):
        drift = np.cumsum(rng.normal(rng.uniform(-0.4, 0.4), 0.5, size))
        across = np.clip(rng.uniform(0, size) + drift, 0, size - 1).astype(int)
        (friction if road % 2 else friction.T)[across, np.arange(size)] = 0.1
    return friction
