"""Optima by enumeration and by integer programming, from a plain matrix of costs."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import weberpcm as wp


def objective_of(costs, weights, objective):
    """The objective of the sites that are the columns of ``costs``."""
    costs, weights = costs[weights > 0], weights[weights > 0]
    if objective == "total":
        return weights @ costs.sum(axis=1)
    nearest = costs.min(axis=1)
    if isinstance(objective, wp.Coverage):
        return weights[nearest > objective.max_cost].sum()
    return nearest.max() if objective == "center" else weights @ nearest


def brute_force(costs, weights, p, objective, fixed=None, allows=lambda columns: True):
    """The least objective of any ``p`` allowed columns beside the ``fixed`` costs."""
    fixed = costs[:, :0] if fixed is None else fixed
    values = [
        objective_of(np.hstack([costs[:, columns], fixed]), weights, objective)
        for columns in map(list, itertools.combinations(range(costs.shape[1]), p))
        if allows(columns)
    ]
    return min(values, default=np.inf)


def _solved(costs, integrality, constraints):
    found = milp(
        costs,
        integrality=integrality,
        bounds=Bounds(0, 1),
        constraints=constraints,
        options={"mip_rel_gap": 0},
    )
    assert found.status == 0
    return found


def least_median(costs, weights, p):
    n, m = costs.shape
    served = sparse.hstack([sparse.csr_array((n, m)), sparse.kron(sparse.eye(n), np.ones((1, m)))])
    only_open = sparse.hstack([-sparse.kron(np.ones((n, 1)), sparse.eye(m)), sparse.eye(n * m)])
    is_site = np.r_[np.ones(m), np.zeros(n * m)]
    rules = [
        LinearConstraint(served, 1, 1),
        LinearConstraint(only_open, ub=0),
        LinearConstraint(is_site, p, p),
    ]
    return _solved(np.r_[np.zeros(m), (weights[:, None] * costs).ravel()], is_site, rules).fun


def least_uncovered(costs, weights, p, max_cost):
    n, m = costs.shape
    covered = sparse.hstack([sparse.csr_array(costs <= max_cost, dtype=float), sparse.eye(n)])
    is_site = np.r_[np.ones(m), np.zeros(n)]
    rules = [LinearConstraint(covered, lb=1), LinearConstraint(is_site, p, p)]
    return _solved(np.r_[np.zeros(m), weights], is_site, rules).fun


def fewest_covering(costs, max_cost):
    if not (costs <= max_cost).any(axis=1).all():
        return np.inf
    rule = LinearConstraint(sparse.csr_array(costs <= max_cost, dtype=float), lb=1)
    return round(_solved(np.ones(costs.shape[1]), 1, rule).fun)


def least_radius(costs, p, at_most=np.inf):
    """Bisection over the costs; ``at_most`` is tried first, as the likely answer."""
    radii = np.unique(costs)
    low, high = -1, len(radii) - 1
    guess = np.searchsorted(radii, at_most * (1 - 1e-9))
    guesses = [guess - 1, guess]
    while high - low > 1:
        middle = guesses.pop() if guesses else (low + high) // 2
        if low < middle < high:
            enough = fewest_covering(costs, radii[middle]) <= p
            low, high = (low, middle) if enough else (middle, high)
    return radii[high]
