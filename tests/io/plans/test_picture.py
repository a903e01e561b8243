import struct
import zlib
from functools import partial

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw, ImageFilter

from tests.io.plans import office
from tests.io.plans.office import assert_is_the_office, is_floor, picture, walls_between
from weberpcm import InputError
from weberpcm.io import read_plan
from weberpcm.io._files import size_limits

SHEET = "clutter dimensions frame title"
CLEAR = {"paper": (0, 0, 0, 0), "mode": "RGBA"}
STYLES = {
    "solid walls on a sheet": {"extras": SHEET},
    "hollow walls on a sheet": {"style": "hollow", "extras": SHEET},
    "single lines in a frame": {"style": "single", "extras": "clutter frame title"},
    "grey walls": {"ink": "#b4b4b4", "extras": "clutter"},
    "squared paper": {"extras": "grid"},
    "yellow walls": {"ink": "yellow"},
    "coloured rooms": {"ink": "#404040", "extras": "colours clutter"},
    "blueprint": {"style": "hollow", "ink": "white", "paper": "#103c8c", "extras": SHEET},
    "white on black": {"ink": "white", "paper": "black"},
    "white rooms in a black page": {"paper": "black", "extras": "rooms"},
    "black on transparent": CLEAR,
    "white on transparent": CLEAR | {"ink": "white"},
    "white rooms on transparent": CLEAR | {"extras": "rooms"},
    "coarse": {"style": "single", "scale": 0.25},
}


@pytest.mark.parametrize("style", STYLES)
def test_each_style_gives_the_same_office(read, style):
    assert_is_the_office(read(picture(**STYLES[style])))


@pytest.mark.parametrize(("style", "degrees"), [("hollow", 27), ("single", 45), ("solid", 63)])
def test_a_turned_building_keeps_its_losses(read, style, degrees):
    plan = read(picture(style, degrees=degrees, scale=0.07))
    assert_is_the_office(plan, move=partial(office.turned, degrees=degrees))


def test_a_grainy_unevenly_lit_jpeg_gives_the_office(read):
    grey = np.asarray(picture(extras="clutter frame", mode="L").filter(ImageFilter.BoxBlur(0.5)))
    lit = grey * np.linspace(0.7, 0.95, grey.shape[1])
    grainy = np.random.default_rng(0).normal(lit, 7).clip(0, 255)
    assert_is_the_office(read(Image.fromarray(grainy.astype(np.uint8)), "plan.jpg"))


@pytest.mark.parametrize("kind", ["16 bits", "1 bit", "palette", "pgm", "turned by EXIF"])
def test_each_encoding_gives_the_same_office(tmp_path, kind):
    image, path, options = picture(scale=0.1, mode="L"), tmp_path / "plan.png", {}
    if kind == "16 bits":
        image = Image.fromarray(np.asarray(image).astype(np.uint16) * 200 + 9000)
    elif kind == "pgm":
        path = path.with_suffix(".PGM")
    elif kind == "turned by EXIF":
        image, options = image.rotate(90, expand=True), {"exif": Image.Exif()}
        options["exif"][0x0112] = 6
    else:
        image = image.convert("1" if kind == "1 bit" else "P")
    image.save(path, **options)
    assert_is_the_office(read_plan(path, scale=0.1))


@pytest.mark.parametrize(("style", "cell_size"), [("solid", 0.2), ("hollow", 1.3), ("single", 1)])
def test_each_cell_pays_for_the_walls_that_shapely_finds(read, style, cell_size):
    plan = read(picture(style), cell_size=cell_size)
    problem = plan.problem(1)
    cells = np.argwhere(plan.floor)
    cells = cells[np.random.default_rng(0).permutation(len(cells))[:150]]
    site = problem.to_sites([(9, 8)])[0]
    start, ends = problem.to_xy([site])[0], problem.to_xy(cells)
    rays = shapely.linestrings([[start, end] for end in ends])
    counts = [
        shapely.get_num_geometries(cut) * ~shapely.is_empty(cut)
        for cut in (shapely.intersection(rays, office.solid(width)) for width in (0.01, 0.5))
    ]
    corners = shapely.multipoints(np.concatenate([*office.LINES]))
    clear = (counts[0] == counts[1]) & (shapely.distance(rays, corners) > 0.4)
    free = 46.427 + 20 * np.log10(np.maximum(shapely.length(rays), 1))
    assert clear.sum() > 60
    found = problem.cost_map(site)[tuple(cells.T)] - free
    np.testing.assert_allclose(found[clear], 5 * counts[0][clear], atol=0.02)


def test_no_site_is_allowed_in_a_wall_or_the_margin(read):
    image = picture("hollow", extras=SHEET, mode="L")
    problem = read(image).problem(1)
    pixels = (problem.to_xy(np.argwhere(~problem.forbidden)) / 0.05).astype(int)
    assert np.asarray(image)[pixels[:, 1], pixels[:, 0]].min() > 200
    points = shapely.points(problem.to_xy(np.argwhere(~problem.forbidden)))
    assert shapely.contains(shapely.box(3.8, 4, 28, 18), points).all()
    assert shapely.distance(office.solid(0.3), points).min() > 0.05


def test_colours_name_materials_and_the_band_sets_their_loss(read):
    image = picture()
    pen = ImageDraw.Draw(image)
    pen.rectangle((237, 83, 243, 197), "red")
    pen.rectangle((397, 83, 403, 197), "#0000f0")
    for band, concrete, glass in (2.4, 14.6, 2.48), (6, 29, 3.2):
        plan = read(image, band=band, wall=7, materials={"#f00": "concrete", "blue": "glass"})
        found = [walls_between(plan, (16, 7), end) for end in [(8, 7), (24, 7), (17, 11)]]
        np.testing.assert_allclose(found, [concrete, glass, 7], atol=0.02)
    plan = read(image, materials={"red": "none"})
    assert walls_between(plan, (16, 7), (8, 7)) == pytest.approx(0, abs=0.02)


def test_naming_black_does_not_make_walls_of_text(read):
    assert_is_the_office(read(picture(extras="clutter"), materials={"black": "brick"}), db=6.9)


def test_a_colour_that_is_missing_is_refused_with_those_that_are_there(read):
    with pytest.raises(InputError, match=r"no such colour; its lines are #000000"):
        read(picture(scale=0.1), materials={"red": 3})


def test_very_thick_grey_walls_count_twice(read):
    image = Image.new("L", (340, 250), 255)
    for box in (20, 20, 180, 230), (164, 20, 320, 230):
        ImageDraw.Draw(image).rectangle(box, outline=128, width=17)
    assert walls_between(read(image), (8, 12), (25, 12)) == pytest.approx(10, abs=0.02)


def test_a_hairline_survives_the_reduction_of_a_fine_picture(read):
    image = Image.new("L", (1601, 903), 255)
    for box in (50, 50, 802, 850), (802, 50, 1550, 850):
        ImageDraw.Draw(image).rectangle(box, outline=0)
    plan = read(image, scale=0.005)
    assert walls_between(plan, (2, 2), (6, 3)) == pytest.approx(5, abs=0.02)
    assert plan.area == pytest.approx(30, rel=0.03)


def courtyard():
    image = Image.new("L", (340, 250), 255)
    for box in (10, 10, 330, 240), (100, 80, 240, 170):
        ImageDraw.Draw(image).rectangle(box, outline=0, width=2)
    ImageDraw.Draw(image).rectangle((150, 78, 160, 83), 255)
    return image


def test_a_courtyard_is_floor_until_a_point_in_it_is_given(read):
    whole, ring = read(courtyard()), read(courtyard(), outside=[(17, 12)])
    assert (is_floor(whole, 17, 12), is_floor(ring, 17, 12)) == (True, False)
    assert is_floor(ring, 15.5, 6)
    assert whole.area - ring.area == pytest.approx(13.7 * 8.7, rel=0.03)


def test_a_wide_gate_is_closed_and_the_notch_of_an_l_stays_outside(read):
    image = Image.new("L", (340, 250), 255)
    corners = [(60, 20), (20, 20), (20, 230), (320, 230), (320, 130), (170, 130), (170, 20)]
    ImageDraw.Draw(image).line([*corners, (100, 20)], 0, 2)
    plan = read(image)
    assert plan.area == pytest.approx(15 * 21 + 15 * 10, rel=0.04)
    assert not is_floor(plan, 17.6, 12.4)


def test_walls_that_enclose_nothing_make_the_page_floor_with_a_warning(read):
    image = Image.new("L", (340, 100), 255)
    ImageDraw.Draw(image).line([(170, 0), (170, 99)], 0)
    with pytest.warns(UserWarning, match="whole page"):
        plan = read(image)
    assert plan.area == pytest.approx(340, rel=0.01)
    assert walls_between(plan, (5, 5), (30, 4)) == pytest.approx(5, abs=0.02)


def test_a_mask_replaces_the_inside(read, tmp_path):
    mask = np.zeros((125, 170), bool)
    mask[70:120, 30:80] = True
    Image.fromarray(mask).save(tmp_path / "mask.png")
    for given in mask, tmp_path / "mask.png", shapely.box(6, 14, 16, 24):
        plan = read(picture(scale=0.1), mask=given)
        assert plan.area == pytest.approx(98, abs=2.5)
        assert (is_floor(plan, 10, 22), is_floor(plan, 17, 15)) == (True, False)
    with pytest.raises(InputError, match="125 by 170 pixels, but the plan has 340 by 250"):
        read(picture(scale=0.1), mask=mask.T)


@pytest.mark.parametrize("scale", [0.001, 50])
def test_an_absurd_size_is_warned_of(read, scale):
    with pytest.warns(UserWarning, match="unlikely; check scale="):
        plan = read(picture(scale=0.1), scale=scale)
    assert plan.area == pytest.approx(office.AREA * (scale / 0.1) ** 2, rel=0.1)


@pytest.mark.parametrize(
    ("side", "way_out"), [(13_000, "coarsen=2"), (30_000, "coarsen=3"), (60_000, "Export")]
)
def test_a_huge_picture_is_refused_from_its_header(tmp_path, side, way_out):
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    chunk = struct.pack(">I", 13) + header + struct.pack(">I", zlib.crc32(header))
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + chunk + b"\0\0\0\0IDAT")
    with pytest.raises(InputError, match=f"limit is 150 million.*{way_out}"):
        read_plan(tmp_path / "a.png", scale=0.01)


def test_a_picture_past_the_limit_is_the_same_plan_once_coarsened(read, monkeypatch):
    image = picture(scale=0.04)
    monkeypatch.setattr(size_limits, "PIXELS", image.width * image.height // 3)
    assert_is_the_office(read(image, coarsen=2))


def test_a_blank_page_is_refused(read):
    with pytest.raises(InputError, match="no walls were found"):
        read(Image.new("RGBA", (100, 80)))
