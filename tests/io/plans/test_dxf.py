import ezdxf
import numpy as np
import pytest

from tests.io.plans import office
from tests.io.plans.office import assert_is_the_office, drawing, is_floor, walls_between
from weberpcm import InputError
from weberpcm.io import read_plan

WALL = {"layer": "Walls"}


def hall():
    """Return a drawing in metres of one room of 20 by 10, and its model space."""
    document = ezdxf.new(units=6)
    corners = [(0, 0), (20, 0), (20, 10), (0, 10)]
    document.modelspace().add_lwpolyline(corners, close=True, dxfattribs=WALL)
    return document, document.modelspace()


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"metres": 1, "declared": 6, "layer": "Innenwände"},
        {"metres": 0.0254, "declared": 1, "double": False},
        {"layer": "0"},
    ],
)
def test_units_and_layers_give_the_same_office(read, form):
    assert_is_the_office(read(drawing(**form)))


@pytest.mark.parametrize(("metres", "declared"), [(1, 4), (0.001, 6), (0.001, 0)])
def test_a_wrong_unit_is_replaced_with_a_warning(read, metres, declared):
    with pytest.warns(UserWarning, match=r"make it 24\.2 m long\. unit="):
        plan = read(drawing(metres, declared))
    assert plan.scale == metres
    assert_is_the_office(plan)


def test_a_given_unit_overrides_a_plausible_one(read):
    assert_is_the_office(read(drawing(0.3048, 6), scale=0.3048))


def test_walls_that_are_only_a_hatch_keep_their_holes(read):
    document = ezdxf.new(units=6)
    hatch = document.modelspace().add_hatch(dxfattribs={"layer": "brick"})
    for ring in office.rings(office.solid()):
        hatch.paths.add_polyline_path(ring.tolist())
    assert_is_the_office(read(document), db=6.9)


def test_a_hatch_loop_of_scraps_is_reported_and_not_filled(read):
    document, space = hall()
    loop = space.add_hatch(dxfattribs=WALL).paths.add_edge_path()
    loop.add_line((10, 0), (10.2, 0))
    loop.add_line((10.2, 10), (10, 10))
    plan = read(document)
    assert walls_between(plan, (5, 5), (15, 5)) == pytest.approx(0, abs=0.02)
    assert "not read: 1 hatch boundary that does not close" in plan.notes


def test_nested_mirrored_and_repeated_blocks_are_placed(read):
    document, space = hall()
    document.blocks.new("panel", base_point=(1, 1)).add_line((1, 1), (3, 1))
    document.blocks.new("bay").add_blockref("panel", (1, 0), dxfattribs={"rotation": 90})
    place = {"layer": "GLAZING", "xscale": -1, "yscale": 2}
    space.add_blockref("bay", (6, 3), dxfattribs=place).grid(size=(1, 3), spacing=(0, 4))
    plan = read(document)
    ends = [(4.5, 5), (5.5, 5), (19, 5)]
    found = [walls_between(plan, (1, 5), end) for end in ends] + [
        walls_between(plan, (1, y), (19, y)) for y in (6.7, 7.3)
    ]
    np.testing.assert_allclose(found, [0, 3, 9, 9, 0], atol=0.02)


def test_arcs_bulges_and_widths_are_followed(read):
    document, space = hall()
    space.add_arc((5, 5), 3, 90, 270, dxfattribs=WALL)
    space.add_lwpolyline([(12, 2, 1), (12, 8, 0)], format="xyb", dxfattribs=WALL)
    space.add_lwpolyline([(18, 0), (18, 10)], dxfattribs=WALL | {"const_width": 0.6})
    plan = read(document)
    found = [walls_between(plan, (9, 5), (x, 5)) for x in (2.3, 1.7, 14.7, 15.3, 19)]
    np.testing.assert_allclose(found, [0, 5, 0, 5, 10], atol=0.02)
    assert not is_floor(plan, 18.2, 5)


def test_layers_are_hidden_or_given_materials(read):
    document, space = hall()
    for x, layer in (5, "old wall"), (10, "X-12"), (15, "wall 2"):
        space.add_line((x, 0), (x, 10), dxfattribs={"layer": layer})
    document.layers.add("old wall").freeze()
    for materials, losses in ({}, [0, 0, 5]), ({"x-*": 11, "WALL 2": "none"}, [0, 11, 0]):
        plan = read(document, materials=materials)
        found = [walls_between(plan, (x - 1, 5), (x + 1, 5)) for x in (5, 10, 15)]
        np.testing.assert_allclose(found, losses, atol=0.02)
    with pytest.raises(InputError, match="no such layer; it has Walls, X-12, old wall, wall 2"):
        read(document, materials={"Wals": 3})


def test_plaster_on_concrete_is_one_wall_of_concrete(read):
    document, space = hall()
    for x, layer in (9.9, "plaster"), (10, "concrete"), (10.2, "concrete"), (10.3, "plaster"):
        space.add_line((x, 0), (x, 10), dxfattribs={"layer": layer})
    assert walls_between(read(document), (5, 5), (15, 4)) == pytest.approx(25, abs=0.02)


def test_a_stray_line_far_away_is_left_out(read):
    document = drawing()
    document.modelspace().add_line((9e6, 9e6), (9e6, 9.001e6), dxfattribs={"layer": "A-WALL"})
    plan = read(document)
    assert_is_the_office(plan)
    assert "left out: 1 line far from the rest" in plan.notes


def test_a_layer_can_name_a_courtyard(read):
    document, space = hall()
    space.add_circle((10, 5), 3, dxfattribs={"layer": "Courtyard"})
    assert read(document).area == pytest.approx(200 - 9 * np.pi, rel=0.02)


def test_a_block_that_holds_itself_is_refused(read):
    document, space = hall()
    document.blocks.new("loop").add_blockref("loop", (0, 0))
    space.add_blockref("loop", (0, 0))
    with pytest.raises(InputError, match="holds itself"):
        read(document)


@pytest.mark.parametrize("form", ["bin", "utf-8-sig", "utf-16", "padded"])
def test_other_encodings_give_the_office(tmp_path, form):
    drawing().saveas(path := tmp_path / "a.dxf", fmt="bin" if form == "bin" else "asc")
    if form == "padded":
        path.write_text(path.read_text().replace("\n", "  \n"))
    elif form != "bin":
        path.write_text(path.read_text(), form)
    assert_is_the_office(read_plan(path))


def test_furniture_and_shading_on_the_layer_of_walls_are_no_walls(read):
    document, space = hall()
    document.blocks.new("desk").add_line((0, 0), (0, 3), dxfattribs=WALL)
    space.add_blockref("desk", (4, 4), dxfattribs={"layer": "Furniture"})
    hatch = space.add_hatch(dxfattribs=WALL)
    hatch.paths.add_polyline_path([(8, 4), (10, 4), (10, 6), (8, 6)])
    pier = [(14, 1), (14.3, 1), (14.3, 9), (14, 9)]
    for x in 0, 2, 4:
        space.add_lwpolyline(np.add(pier, (x, 0)).tolist(), close=True, dxfattribs=WALL)
        hatch.paths.add_polyline_path(np.add(pier, (x, 0)).tolist())
    plan = read(document)
    assert walls_between(plan, (1, 5), (15, 5)) == pytest.approx(5, abs=0.02)
    assert "left out: 1 wide fill with no wall round it" in plan.notes
