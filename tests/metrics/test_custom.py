"""The user's own metric, in Python and compiled."""

import ctypes
import pickle

import numpy as np
import pytest
from scipy import LowLevelCallable

import weberpcm as wp
from tests.plain_reference import result_for, uphill

POINTS = np.random.default_rng(0).uniform(0, 10, (70, 2))
Compiled = ctypes.CFUNCTYPE(*[ctypes.c_double] * 5, ctypes.c_void_p)


def problem_of(function, points=POINTS, **options):
    return wp.Problem.from_points(points, 2, metric=wp.metrics.Custom(function), **options)


def test_a_python_function_sees_each_real_point_once_and_may_overwrite_its_arguments():
    def spoiler(site, points):
        seen.append(points.copy())
        costs = uphill(site, points)
        site[:], points[:] = 0, 0
        return costs.tolist()

    seen = []
    problem = problem_of(spoiler)
    assert not seen
    for _ in range(2):
        np.testing.assert_allclose(problem.cost_map((3, 4)), uphill((3, 4), POINTS), 1e-7)
    assert sorted(seen[0].tolist()) == sorted(POINTS.tolist())


def test_a_compiled_function_gets_its_arguments_and_user_data_on_any_thread():
    def cost(site_x, site_y, x, y, slope):
        return np.hypot(x - site_x, y - site_y) + max(y - site_y, 0) * (
            ctypes.c_double.from_address(slope).value
        )

    slope = ctypes.c_double(2)
    problem = problem_of(LowLevelCallable(Compiled(cost), ctypes.c_void_p(ctypes.addressof(slope))))
    placements = POINTS[:6].reshape(3, 2, 2)
    wanted = [np.minimum(uphill(a, POINTS), uphill(b, POINTS)).sum() for a, b in placements]
    np.testing.assert_allclose(problem.evaluate_many(placements, n_threads=2), wanted, 1e-13)
    assert not problem._instance.metric.holds_gil
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(problem)


@pytest.mark.parametrize("cost", [0.1, 0.3, 1234.56])
def test_a_cost_equal_to_the_limit_is_covered_though_it_is_held_in_float32(cost):
    problem = problem_of(lambda _, xy: np.full(len(xy), cost), objective=wp.Coverage(cost))
    assert problem.evaluate([(0, 0)]) == 0
    assert result_for(problem, [(0, 0)]).coverage(cost) == 1
    assert problem.replace(objective=wp.Coverage(cost * (1 - 1e-6))).evaluate([(0, 0)]) == 70


@pytest.mark.parametrize("hide", [lambda far, _: np.where(far, np.inf, 1), np.ma.masked_where])
def test_infinite_and_masked_costs_are_out_of_reach(hide):
    def cost(_, xy):
        return hide(xy[:, 0] > 5, np.ones(len(xy)))

    assert problem_of(cost).evaluate([(0, 0)]) == np.inf
    problem = problem_of(cost, unreachable="ignore")
    assert (
        problem.evaluate([(0, 0)]) == (POINTS[:, 0] <= 5).sum() == 70 - problem.unreachable_weight
    )


@pytest.mark.parametrize("value", [-1.0, np.nan, -np.inf, 1e300])
@pytest.mark.parametrize("compiled", [False, True])
def test_a_bad_cost_is_named_with_its_place(value, compiled):
    function = LowLevelCallable(Compiled(lambda *_: value))
    problem = problem_of(function if compiled else lambda *_: [value], [(3, 4)])
    with pytest.raises(wp.InputError, match=r"gave .* from \(1.0, 2.0\) to \(3.0, 4.0\)"):
        problem.evaluate([(1, 2)])


@pytest.mark.parametrize("answer", [None, 1.0, POINTS, np.ones(70, complex), ["1"] * 70])
def test_an_answer_of_the_wrong_form_is_refused(answer):
    with pytest.raises(wp.InputError, match="one real number for each point"):
        problem_of(lambda *_: answer).evaluate([(1, 2)])


def test_an_exception_in_the_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        problem_of(lambda *_: 1 / 0).evaluate_many(POINTS.reshape(-1, 2, 2))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("euclidean", "function is 'euclidean'"),
        (Compiled(lambda *_: 0), "wrap it in scipy.LowLevelCallable"),
        (LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double)(float)), r'is "double \(\)"'),
    ],
)
def test_what_is_no_metric_is_refused(function, message):
    with pytest.raises(wp.InputError, match=message):
        wp.metrics.Custom(function)
