"""The integer program that other tests trust, against plain enumeration."""

import itertools

import numpy as np
import pytest

from tests.milp_reference import Case, mixed_case


def enumerated(case):
    """Try every set of sites and every owner of each point; column ``m`` leaves it unserved."""
    n, m = case.costs.shape
    usage = case.weights if case.usage is None else case.usage
    room = np.full(m, np.inf if case.capacity is None else case.capacity, float)
    room[case.existing] = np.inf if case.existing_capacity is None else case.existing_capacity
    if case.max_cost is None:
        paid = np.where(case.costs < np.inf, np.nan_to_num(case.costs, posinf=0), np.nan)
        paid = np.c_[paid * case.weights[:, None], np.where(usage + case.weights, np.nan, 0)]
    else:
        paid = np.c_[np.where(case.costs <= case.max_cost, 0, np.nan), case.weights]
    free, best = np.setdiff1d(np.arange(m), case.existing), np.inf
    for count in range(len(free) + 1) if case.count is None else [case.count]:
        for sites in itertools.combinations(free, count):
            opening = np.full(m, 0 if case.opening_cost is None else case.opening_cost)[list(sites)]
            owners = np.array(list(itertools.product([*sites, *case.existing, m], repeat=n)))
            fits = ((owners[:, None] == np.arange(m)[:, None]) @ usage <= room).all(axis=1)
            values = paid[np.arange(n), owners[fits]].sum(axis=1) + opening.sum()
            best = np.nanmin([best, *values])
    return best


@pytest.mark.parametrize("seed", range(10))
def test_whole_points_agree_with_enumeration(seed):
    case = mixed_case(seed, clients=(3, 6), columns=(4, 5), split=False)
    assert case.optimum().value == pytest.approx(enumerated(case))


def test_a_split_point_pays_for_each_share():
    case = Case(
        np.array([[1.0, 5]]), 2, np.array([2.0]), capacity=3, usage=np.array([4]), split=True
    )
    assert case.optimum().value == pytest.approx(2 * (0.75 * 1 + 0.25 * 5))
