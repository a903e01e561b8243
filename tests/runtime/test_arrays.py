"""Every way of holding an array gives what the plain array gives, and leaves it as it was."""

import numpy as np
import pytest

import weberpcm as wp

# Its rows are equal, so that it can also be written as a broadcast.
PLAIN = np.tile([3.0, 1, 4, 1, 5, 9, 2], (6, 1))


def read_only(array, _):
    array = array.copy()
    array.flags.writeable = False
    return array


def memory_mapped(array, folder):
    path = folder / f"{len(list(folder.iterdir()))}.npy"
    np.save(path, array)
    return np.load(path, mmap_mode="r")


def broadcast(array, _):
    return np.broadcast_to(array[0] if (array == array[0]).all() else array, array.shape)


FORMS = {
    "read-only": read_only,
    "Fortran": lambda array, _: np.asfortranarray(array),
    "strided": lambda array, _: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array, _: array[::-1].copy()[::-1],
    "broadcast": broadcast,
    "integer": lambda array, _: array.astype(np.uint8),
    "big-endian": lambda array, _: array.astype(">f4"),
    "masked": lambda array, _: np.ma.masked_array(array.copy(), False),
    "memory-mapped": memory_mapped,
}
POINTS = np.array([[0.0, 1], [5, 2], [3, 9], [7, 7], [1, 4], [8, 0]])
CELLS = np.array([[0, 0], [4, 4]])


def on_grid(metric):
    return lambda hold: (
        wp.Problem.from_grid(
            hold(PLAIN * (PLAIN != 2)),
            2,
            metric=metric(hold),
            forbidden=hold(PLAIN == 9),
            existing=hold(CELLS[:1] + 1),
        ),
        hold(CELLS),
    )


PROBLEMS = {
    "grid": on_grid(lambda hold: "euclidean"),
    "path loss": on_grid(lambda hold: wp.metrics.PathLoss(hold(PLAIN))),
    "terrain": on_grid(lambda hold: wp.metrics.TravelCost(hold(PLAIN))),
    "barriers": on_grid(lambda hold: wp.metrics.Barriers(hold(PLAIN == 2))),
    "points": lambda hold: (
        wp.Problem.from_points(
            hold(POINTS), 2, weights=hold(PLAIN[0, :6]), candidates=hold(POINTS)
        ),
        hold(POINTS[:2]),
    ),
    "matrix": lambda hold: (
        wp.Problem.from_matrix(hold(PLAIN), 2, weights=hold(PLAIN[0, :6])),
        hold(np.array([2, 4])),
    ),
}


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("form", FORMS)
def test_an_array_in_any_form_acts_as_the_plain_one(kind, form, tmp_path):
    def hold(array):
        held = FORMS[form](array, tmp_path)
        given.append((held, array.copy(), held.flags.writeable))
        return held

    def outcome(problem, sites):
        costs = [
            wp.solve(problem, method=method, start=sites, callback=lambda _: True).costs.tolist()
            for method in ("pcm", "hybrid")
        ]
        return problem.evaluate(sites), *problem.evaluate_many(sites[None]), costs

    given = []
    assert outcome(*PROBLEMS[kind](hold)) == outcome(*PROBLEMS[kind](np.copy))
    for held, original, writeable in given:
        assert np.array_equal(held, original)
        assert held.flags.writeable == writeable
