from itertools import pairwise

import ezdxf
import numpy as np
import pytest
from ezdxf.xclip import XClip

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


def test_a_block_on_a_frozen_layer_is_hidden_with_all_that_it_holds(read):
    document, space = hall()
    document.blocks.new("option").add_line((10, 0), (10, 10), dxfattribs=WALL)
    space.add_blockref("option", (0, 0), dxfattribs={"layer": "B"})
    layer = document.layers.add("B")
    for hide, db in (layer.off, 5), (layer.freeze, 0):
        hide()
        assert walls_between(read(document), (5, 5), (15, 5)) == pytest.approx(db, abs=0.02)


def test_a_clipped_block_shows_only_what_its_boundary_holds(read):
    document, space = hall()
    block = document.blocks.new("site")
    for x in 5, 15:
        block.add_line((x, 0), (x, 10), dxfattribs=WALL)
        block.add_solid([(x + 2, 0), (x + 2.2, 0), (x + 2, 10), (x + 2.2, 10)], dxfattribs=WALL)
    XClip(space.add_blockref("site", (1, 0))).set_wcs_clipping_path([(0, 0), (12, 6)])
    plan = read(document)
    found = [walls_between(plan, (1, y), (19, y)) for y in (3, 8)]
    np.testing.assert_allclose(found, [10, 0], atol=0.02)


def bare(path, *layers):
    """Write a file without a header, with a square of 20 units on each layer."""
    corners = [(0, 0), (20, 0), (20, 20), (0, 20), (0, 0)]
    line = b"0\nLINE\n8\n%s\n10\n%d\n20\n%d\n11\n%d\n21\n%d\n"
    lines = [line % (layer, *a, *b) for layer in layers for a, b in pairwise(corners)]
    path.write_bytes(b"0\nSECTION\n2\nENTITIES\n" + b"".join(lines) + b"0\nENDSEC\n0\nEOF\n")
    return path


def test_a_file_without_a_header_declares_no_unit(tmp_path):
    with pytest.warns(UserWarning, match="declares no unit.* 6.096 m in feet"):
        read_plan(bare(tmp_path / "a.dxf", b"WALL"))


def test_the_names_of_layers_are_decoded_or_marked(tmp_path):
    concrete = rb"\U+0411\U+0435\U+0442\U+043e\U+043d"
    with pytest.warns(UserWarning, match="unknown encoding"):
        plan = read_plan(bare(tmp_path / "a.dxf", concrete, b"\x81E", "Béton".encode()), unit="m")
    assert "layers Béton, Бетон: concrete (25 dB)".encode() in " ".join(plan.notes).encode()


def test_doors_tell_the_unit_where_the_declared_one_is_absurd(read):
    document = drawing(0.0254, declared=4)
    document.modelspace().add_arc((200, 394), 36, 0, 90, dxfattribs={"layer": "doors"})
    with pytest.warns(UserWarning, match="read in inches.* in centimetres"):
        assert_is_the_office(read(document))


def test_a_small_named_layer_does_not_hide_the_building_but_a_plot_is_no_building(read):
    document, space = hall()
    plot = [(-30, -30), (50, -30), (50, 40), (-30, 40)]
    space.add_lwpolyline(plot, close=True, dxfattribs={"layer": "X"})
    assert read(document).area == pytest.approx(200, rel=0.02)
    document = drawing(1, 6, "Base")
    document.modelspace().add_lwpolyline([(21, 13), (21, 15), (24, 15)], dxfattribs=WALL)
    with pytest.warns(UserWarning, match="span far less than Base"):
        assert_is_the_office(read(document))


def test_frame_points_offsets_and_the_widths_of_old_polylines_are_honoured(read):
    document, space = hall()
    fitted = space.add_polyline2d(
        [(5, 0), (5, 10), (-9, 5), (9, 30)], dxfattribs=WALL | {"flags": 4}
    )
    for vertex, flags in zip(fitted.vertices, (8, 8, 16, 16), strict=True):
        vertex.dxf.flags = flags
    widths = {"default_start_width": 0.6, "default_end_width": 0.6}
    space.add_polyline2d([(10, 0), (10, 10)], dxfattribs=WALL | widths)
    moved = space.add_mpolygon(dxfattribs=WALL | {"offset_vector": (13, 0)})
    moved.paths.add_polyline_path([(2, 0), (2.2, 0), (2.2, 10), (2, 10)])
    plan = read(document)
    found = [walls_between(plan, (1, 7), (x, 7)) for x in (4, 9, 14, 19)]
    np.testing.assert_allclose(found, [0, 5, 10, 15], atol=0.02)
    assert plan.area == pytest.approx(200 - 9, rel=0.02)


@pytest.mark.parametrize("kind", ["nested", "long"])
def test_blocks_are_counted_before_they_are_placed(read, kind):
    document, space = hall()
    document.blocks.new("B0").add_lwpolyline(
        [(k, k % 2) for k in range(2 if kind == "nested" else 99)]
    )
    for k in range(1, 13):
        block = document.blocks.new(f"B{k}")
        for x in range(10):
            block.add_blockref(f"B{k - 1}", (x, 0))
    space.add_blockref("B12" if kind == "nested" else "B6", (0, 0))
    with pytest.raises(InputError, match="the limit"):
        read(document)
