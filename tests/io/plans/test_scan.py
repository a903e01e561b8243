import numpy as np
import pytest
from PIL import Image

from tests.io.plans.office import is_floor, walls_between
from weberpcm import InputError
from weberpcm.io import read_plan

YAML = "image: map.pgm\nresolution: 0.1\norigin: [-10.0, 5.0, 0.0]\nnegate: 0\nfree_thresh: 0.196\n"


@pytest.fixture
def scan(tmp_path):
    """Three rooms, parted by an occupied wall and by 2 m of unknown space, with a chair."""

    def save(text=YAML, negate=False, encoding="utf-8", greys=(254, 205, 0)):
        grey = np.full((100, 200), 205, np.uint8)
        grey[10:60, 10:190] = 254
        grey[10:60, 60], grey[10:60, 120:140], grey[34:37, 30:33] = 0, 205, 0
        grey[60:95, 40] = 254
        grey = np.select([grey == 254, grey == 205], greys[:2], greys[2]).astype(np.uint8)
        Image.fromarray(~grey if negate else grey).save(tmp_path / "map.pgm")
        (tmp_path / "map.yaml").write_text(text, encoding)
        return tmp_path / "map.yaml"

    return save


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"text": YAML.replace("negate: 0", "negate: true"), "negate": True},
        {"text": YAML.replace("0.196", "0.25")},
        {"text": YAML.replace("0.196", "0.25").replace("negate: 0", "negate: 1"), "negate": True},
        {"text": YAML.replace("0.196", "0.0"), "greys": (255, 205, 0)},
        {"text": YAML + "mode: Raw", "greys": (0, 255, 100)},
        {"text": YAML.replace("map.pgm", "/home/robot/map.pgm")},
        {"text": YAML.replace("0.1\n", "1e-1\n"), "encoding": "utf-16"},
    ],
)
def test_free_space_is_floor_in_the_map_frame(scan, form):
    plan = read_plan(scan(**form))
    assert plan.area == pytest.approx(15.9 * 5 - 0.09, abs=0.02)
    assert (is_floor(plan, -8, 13), is_floor(plan, -5.95, 8)) == (True, False)
    found = [walls_between(plan, (-8.5, 11.45), (x, 11.45)) for x in (-5, 0, 7)]
    np.testing.assert_allclose(found, [0, 5, 15], atol=0.02)


def test_the_bare_picture_of_a_map_is_known_by_its_greys(scan):
    plan = read_plan(scan().with_suffix(".pgm"), scale=0.1)
    assert plan.area == pytest.approx(15.9 * 5 - 0.09, abs=0.02)
    assert is_floor(plan, 2, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- a list", "not a ROS map"),
        (YAML[:45], "line 3"),
        (YAML.replace("0.1\n", "0,1\n"), "resolution is '0,1'"),
        (YAML.replace("resolution", "size"), "resolution is missing"),
        (YAML.replace("0.1\n", "-1\n"), "resolution above 0"),
        (YAML.replace("map.pgm", "other.pgm"), r"cannot read .*other\.pgm"),
    ],
)
def test_a_bad_map_is_refused_with_its_fault(scan, text, message):
    with pytest.raises(InputError, match=message):
        read_plan(scan(text))


def test_a_yaw_is_warned_of(scan):
    with pytest.warns(UserWarning, match="yaw of 1.5 is ignored"):
        read_plan(scan(YAML.replace("0.0]", "1.5]")))


def test_a_coarsened_map_keeps_its_place(scan):
    plan = read_plan(scan(), coarsen=3, cell_size=0.1)
    rows, (*_, dy, y0) = np.flatnonzero(plan.floor[:, 30]), plan.transform
    assert y0 + dy * (rows.mean() + 0.5) == pytest.approx(11.5, abs=0.1)


@pytest.mark.parametrize(("fan", "words"), [(1, "resolution is 'a list'"), (10, "aliases")])
def test_aliases_are_not_expanded(scan, fan, words):
    lists = [f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * fan)}]" for k in range(9)]
    with pytest.raises(InputError, match=words):
        read_plan(scan("\n".join(["image: map.pgm", "a0: &a0 [1]", *lists, "resolution: *a9"])))
