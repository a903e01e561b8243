import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from weberpcm.io._plans import masks


@pytest.mark.parametrize("radius", [0, 1, 2, 3, 7, 20])
def test_growing_is_within_a_tenth_of_a_true_disc(radius):
    mask = np.random.default_rng(radius).random((70, 91)) < 0.001
    mask[0, -1] = mask[-1, 0] = True
    distance, grown = ndimage.distance_transform_edt(~mask), masks.grown(mask, radius)
    assert grown[distance <= 0.9 * radius].all()
    assert not grown[distance > 1.1 * radius + 0.7].any()


@pytest.mark.parametrize("degrees", [0, 11, 45, 83, 90, 148])
@pytest.mark.parametrize("shift", [0, 1])
def test_a_long_line_is_straight_and_a_short_one_is_not(degrees, shift):
    direction = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    for half, share in (45, 1), (20, 0):
        image = Image.new("1", (120, 120))
        ImageDraw.Draw(image).line([tuple(60 + shift + k * direction) for k in (-half, half)], 1)
        line = np.asarray(image)
        assert masks.straight(line, 60).sum() == share * line.sum()
