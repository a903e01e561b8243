"""What `PathLoss` accepts, and what it says about the rest."""

import re

import numpy as np
import pytest

import weberpcm as wp
from weberpcm.metrics import PathLoss


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"attenuation": [[0, -1]]}, "attenuation[0, 1] is -1"),
        ({"attenuation": [[0], [np.nan]]}, "attenuation[1, 0] is nan"),
        ({"attenuation": [[np.inf]]}, "attenuation[0, 0] is inf"),
        ({"attenuation": [[1e30]]}, "at most 1e+12 dB per metre"),
        ({"attenuation": [1, 2]}, "attenuation has shape (2,)"),
        ({"attenuation": [[]]}, "attenuation has shape (1, 0)"),
        ({"attenuation": "brick"}, "attenuation must be a regular array"),
        ({"walls": [[0, 0, 1, 1]]}, "walls has shape (1, 4)"),
        ({"walls": [0, 0, 1, 1, 3]}, "walls has shape (5,)"),
        ({"walls": [[0, 0, 1, 1, 3], [0, np.nan, 1, 1, 3]]}, "walls[1, 1] is nan"),
        ({"walls": [[0, 0, 1, 1, -3]]}, "walls[0, 4] is -3"),
        ({"walls": [[0, 0, 1, 1, np.inf]]}, "walls[0, 4] is inf"),
        ({"exponent": -2}, "exponent is -2"),
        ({"exponent": np.nan}, "exponent is nan"),
        ({"exponent": 200}, "exponent is 200"),
        ({"exponent": "2"}, "exponent is '2'"),
        ({"frequency_ghz": 0}, "frequency_ghz is 0"),
        ({"frequency_ghz": 2400}, "Is it in GHz?"),
    ],
)
def test_a_bad_value_is_named(arguments, message):
    with pytest.raises(wp.InputError, match=re.escape(message)):
        PathLoss(**arguments)


def test_a_transposed_raster_is_recognised():
    with pytest.raises(wp.InputError, match="transposed"):
        wp.Problem.from_grid(np.ones((2, 3)), 1, metric=PathLoss(np.ones((3, 2))))


def test_a_raster_needs_a_grid():
    with pytest.raises(wp.InputError, match="needs a grid problem"):
        wp.Problem.from_points([(0, 0)], 1, metric=PathLoss(np.ones((3, 2))))


def test_later_changes_to_the_arrays_do_not_reach_the_metric():
    raster, walls = np.ones((1, 3)), np.array([[1.0, -1, 1, 2, 5]])
    metric = PathLoss(raster, walls=walls, exponent=0)
    raster[:], walls[:] = 9, 9
    problem = wp.Problem.from_grid(np.ones((1, 3)), 1, metric=metric)
    assert problem.cost_map((0, 0))[0] == pytest.approx([0, 6, 7])


def test_the_metric_prints_sizes_instead_of_arrays():
    metric = PathLoss(np.ones((2, 3)), walls=[[0, 0, 1, 1, 3]], frequency_ghz=5)
    assert repr(metric) == "PathLoss(attenuation=<2 x 3>, walls=<1>, exponent=2, frequency_ghz=5)"
