import pyproj
import pytest
from matplotlib.figure import Figure

from weberpcm._geometry.frame import Frame
from weberpcm.plotting._ticks import use_own_coordinates


def ticks(frame, reach):
    ax = Figure().add_subplot(xlim=(-reach, reach), ylim=(-reach, reach))
    use_own_coordinates(ax, frame)
    labels = ax.get_xticklabels(), ax.get_yticklabels()
    return [{t.get_text(): t.get_position()[k] for t in labels[k]} for k in (0, 1)]


def test_a_projected_map_is_marked_where_meridians_and_parallels_meet_its_edges():
    crs = "+proj=aeqd +lat_0=-17 +lon_0=180 +datum=WGS84"
    across, up = ticks(Frame("EPSG:4326", crs), 200_000)
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    assert list(across) == ["179°E", "180°", "179°W"]
    assert to_degrees(across["179°W"], -200_000)[0] == pytest.approx(-179, abs=1e-4)
    assert to_degrees(-200_000, up["16°S"])[1] == pytest.approx(-16, abs=1e-4)


def test_a_drawing_is_marked_in_its_own_unit():
    assert ticks(Frame(scale=0.0254), 6)[0]["200"] == pytest.approx(5.08)


def test_an_edge_that_leaves_the_globe_has_no_marks():
    assert ticks(Frame("EPSG:4326", "+proj=ortho +datum=WGS84"), 7e6) == [{}, {}]
