"""Path loss by its definition, one ray at a time, sharing no code with the package."""

import math

import numpy as np


def attenuation_between(a, b, attenuation, transform):
    """Cut the segment at every grid line, and look up the middle of each piece."""
    dx, _, x0, _, dy, y0 = transform
    start, end = ((np.array(point) - (x0, y0)) / (dx, dy) for point in (a, b))
    size = attenuation.shape[::-1]
    cuts = [0.0, 1.0]
    for axis in (0, 1):
        if start[axis] != end[axis]:
            cuts.extend((np.arange(size[axis] + 1) - start[axis]) / (end[axis] - start[axis]))
    cuts = np.unique(np.clip(cuts, 0, 1))
    cells = np.floor(start + np.outer((cuts[1:] + cuts[:-1]) / 2, end - start)).astype(int)
    inside = ((cells >= 0) & (cells < size)).all(axis=1)
    cols, rows = cells[inside].T
    return math.dist(a, b) * float(attenuation[rows, cols] @ np.diff(cuts)[inside])


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def walls_between(a, b, walls):
    """Sum the walls crossed just left and just right of the segment, and take the lower sum."""
    first, second = walls[:, :2].T, walls[:, 2:4].T
    between = turn(first, second, a) * turn(first, second, b) < 0
    one, other = turn(a, b, first), turn(a, b, second)
    left, right = (one > 0) != (other > 0), (one < 0) != (other < 0)
    return min(walls[between & left, 4].sum(), walls[between & right, 4].sum())


def path_loss(problem, a, b):
    metric = problem.metric
    loss = 10 * metric.exponent * math.log10(max(math.dist(a, b), 1))
    if metric.frequency_ghz is not None:
        loss += 32.4478 + 20 * math.log10(metric.frequency_ghz)
    if metric.attenuation is not None:
        loss += attenuation_between(a, b, metric.attenuation, problem.transform)
    if metric.walls is not None:
        loss += walls_between(a, b, metric.walls)
    return loss


def through_storeys(a, b, storeys, height, slab):
    """Return the loss at 5 GHz between two points x, y, storey. ``storeys`` holds their walls."""
    start, end = (np.array([x, y, (storey + 0.5) * height]) for x, y, storey in (a, b))
    loss = 46.4272 + 20 * math.log10(max(math.dist(start, end), 1)) + slab * abs(a[2] - b[2])
    for storey in range(min(a[2], b[2]), max(a[2], b[2]) + 1):
        ends = start, end
        if a[2] != b[2]:
            shares = (np.array([storey, storey + 1]) * height - start[2]) / (end[2] - start[2])
            ends = start + np.outer(shares.clip(0, 1), end - start)
        loss += walls_between(*ends, storeys[storey])
    return loss


def patchwork(rng, shape, count):
    """Return a raster of overlapping rectangles, thin and stout."""
    raster = np.zeros(shape)
    for _ in range(count):
        (row, col), (height, width) = rng.integers(shape), rng.choice([1, 1, 2, 5, 17], 2)
        raster[row : row + height, col : col + width] = rng.uniform(0, 6)
    return raster


def loose_walls(rng, count, side):
    """Return walls of every direction and of many lengths, in a square."""
    starts = rng.uniform(0, side, (count, 2))
    steps = rng.normal(0, side / math.sqrt(count), (count, 2)) * rng.random((count, 1))
    return np.column_stack([starts, starts + steps, rng.uniform(0, 12, count)])


def lattice_walls(rng, count, side):
    """Return short walls whose ends and losses are whole numbers."""
    starts = rng.integers(0, side, (count, 2))
    ends = starts + rng.integers(-3, 4, (count, 2))
    return np.column_stack([starts, ends, rng.integers(1, 12, count)])
