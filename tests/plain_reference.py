"""The closed-form metrics and the objectives, written from their definitions."""

import numpy as np

import weberpcm as wp

RADIUS = 6_371_008.8
# Not symmetric, so that a swap of site and demand shows.
KITE = np.array([[2.0, 0], [0.5, 1], [-1, 0.25], [0, -3]])


def lp(p):
    def cost(site, points):
        offsets = np.abs(points - site)
        largest = np.maximum(offsets.max(axis=-1, keepdims=True), 1e-300)
        return largest[..., 0] * np.linalg.norm(offsets / largest, p, axis=-1)

    return cost


def gauge(corners):
    """Write each offset as a mix of two neighbouring corners; its cost is the sum of the parts."""

    def cost(site, points):
        costs = np.full(len(points), np.inf)
        for pair in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            parts = np.linalg.solve(np.transpose(pair), (points - site).T)
            between = parts.min(axis=0) >= -1e-12 * np.abs(parts).max(axis=0)
            costs[between] = parts.sum(axis=0)[between]
        return costs

    return cost


def great_circle(site, points):
    """Vincenty's formula for a sphere."""
    turn = np.radians(points[:, 0] - site[0])
    a, b = np.radians(site[1]), np.radians(points[:, 1])
    north = np.cos(a) * np.sin(b) - np.sin(a) * np.cos(b) * np.cos(turn)
    along = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(turn)
    return RADIUS * np.arctan2(np.hypot(np.cos(b) * np.sin(turn), north), along)


def uphill(site, points):
    return np.hypot(*(points - site).T) + 2 * np.maximum(points[:, 1] - site[1], 0)


#: For each name, the argument to pass and the reference.
PLANAR = {
    "euclidean": ("euclidean", lp(2)),
    "manhattan": ("manhattan", lp(1)),
    "chebyshev": ("chebyshev", lp(np.inf)),
    "Lp(1.3)": (wp.metrics.Lp(1.3), lp(1.3)),
    "Lp(7)": (wp.metrics.Lp(7), lp(7)),
    "block": (wp.metrics.BlockNorm(KITE), gauge(KITE)),
    "custom": (wp.metrics.Custom(uphill), uphill),
}
METRICS = PLANAR | {"haversine": ("haversine", great_circle)}


def objective_of(objective, costs, weights):
    """``costs`` has a row for each site and a column for each point."""
    costs, weights = np.asarray(costs)[:, weights > 0], weights[weights > 0]
    if objective == "total":
        return costs.sum(axis=0) @ weights
    nearest = costs.min(axis=0)
    if objective == "median":
        return nearest @ weights
    return nearest.max() if objective == "center" else weights[nearest > objective.max_cost].sum()


def result_for(problem, sites):
    """Return the result of a solve that ended with these sites."""
    sites = np.asarray(sites)
    return wp.Result(problem, sites, problem.evaluate(sites), None, np.empty((0, 2)), 0.5, "gap")
