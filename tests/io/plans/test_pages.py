"""PDF, SVG and TIFF files, and the ways to write a scale."""

import gzip

import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

from tests.io.plans import office
from tests.io.plans.office import assert_is_the_office, picture, walls_between
from weberpcm import InputError
from weberpcm.io import read_plan
from weberpcm.io._plans import images
from weberpcm.io._plans.scales import Ratio, as_scale


@pytest.fixture(autouse=True)
def coarse(monkeypatch):
    """Pages are drawn in larger pixels than usual, to save time."""
    monkeypatch.setattr(images, "FINEST", 0.05)


def figure(lines=office.LINES, pens=(0.35, 0.13)):
    """Draw at 1:100 with pens of so many mm. Only the pen tells the shelves from the walls."""
    sheet = Figure(figsize=np.divide(office.PAGE, 2.54))
    axes = sheet.add_axes((0, 0, 1, 1), xlim=(0, 34), ylim=(25, 0))
    axes.set_axis_off()
    shelves = [[(x, 12.5), (x, 14.5), (x + 0.6, 14.5), (x + 0.6, 12.5)] for x in range(17, 27)]
    yard = [[(28, 4), (33, 4), (33, 18), (28, 18)]]
    for each, pen in (lines, pens[0]), (shelves + yard, pens[1]):
        for line in each:
            axes.plot(*np.transpose(line), "k", lw=pen * 72 / 25.4)
    axes.text(5, 17, "HALL " + "_" * 20 + " 1:100", size=40)
    return sheet


@pytest.mark.parametrize("suffix", ["pdf", "svg"])
def test_the_heavy_pen_of_a_vector_page_draws_the_walls(tmp_path, suffix):
    sheet = figure()
    sheet.axes[0].texts[0].set_visible(suffix == "pdf")
    sheet.savefig(path := tmp_path / f"a.{suffix}")
    with pytest.warns(UserWarning, match="only fine lines enclose .* outdoors"):
        plan = read_plan(path, scale="1:100")
    assert_is_the_office(plan)
    assert walls_between(plan, (8, 16), (8, 17.7)) == pytest.approx(0, abs=0.02)


def test_a_pdf_without_a_scale_is_refused_with_the_one_that_it_mentions(cli):
    figure().savefig("a.pdf")
    assert "--scale 1:100, which the page mentions" in cli.error("wifi a.pdf -p 1")


@pytest.mark.parametrize("suffix", ["pdf", "tif"])
def test_each_page_is_a_level(tmp_path, suffix):
    path, hall = tmp_path / f"a.{suffix}", [[(4, 4), (14, 4), (14, 12), (4, 12), (4, 4)]]
    if suffix == "pdf":
        with PdfPages(path) as pages:
            for lines in office.LINES, hall:
                sheet = figure(lines, (2, 0))
                pages.savefig(sheet)
    else:
        second = Image.new("L", (340, 250), 255)
        second.paste(0, (39, 39, 141, 121))
        second.paste(255, (41, 41, 139, 119))
        picture(scale=0.1).save(path, save_all=True, append_images=[second], dpi=(25.4, 25.4))
    assert read_plan(path, scale="1:100", level=2).area == pytest.approx(9.8 * 7.8, rel=0.03)
    with pytest.raises(InputError, match=r"1.*2"):
        read_plan(path, scale="1:100", level=3)


def test_a_scanned_pdf_is_read_like_a_picture(tmp_path):
    picture(scale=0.1, mode="1").save(tmp_path / "a.pdf", resolution=72)
    assert_is_the_office(read_plan(tmp_path / "a.pdf", scale="24m/240pt"))


def svg(size='viewBox="0 0 340 250"', extra="", space='xmlns="http://www.w3.org/2000/svg"'):
    points = (" ".join(f"{10 * x},{10 * y}" for x, y in line) for line in office.LINES)
    lines = "".join(f'<polyline points="{each}"/>' for each in points)
    walls = f'<g fill="none" stroke="black" stroke-width="2">{lines}</g>'
    return f"<svg {space} {size}>{walls}{extra}</svg>"


@pytest.mark.parametrize(
    ("name", "text", "scale"),
    [
        ("a.svg", svg('width="100%" viewBox="0,0,340,250"', space=""), 0.1),
        ("a.svgz", svg('width="68cm" height="50cm" viewBox="0 0 340 250"'), "1:50"),
        ("a.svg", svg('width="340" height="250" style="width:9px"'), "34m/340px"),
    ],
)
def test_each_way_to_size_an_svg_gives_the_office(tmp_path, name, text, scale):
    (path := tmp_path / name).write_bytes((gzip.compress if "z" in name else bytes)(text.encode()))
    assert_is_the_office(read_plan(path, scale=scale))


def test_an_svg_opens_no_other_file(tmp_path):
    Image.new("L", (2, 50)).save(wall := tmp_path / "wall.png")
    link = f'<image href="{wall}" x="150" y="127" width="2" height="50"/>'
    (tmp_path / "a.svg").write_text(svg(extra=link))
    with pytest.warns(UserWarning, match="links to 1 picture"):
        assert_is_the_office(read_plan(tmp_path / "a.svg", scale=0.1))


@pytest.mark.parametrize(
    ("name", "text", "scale", "words"),
    [
        ("a.svg", svg(), "1:100", "does not know its size on paper"),
        ("a.svg", svg(), None, "50m/340px"),
        ("a.svg", svg(""), 0.1, "has no size"),
        ("a.svg", svg()[:-9], 0.1, "cut short"),
        ("a.svg", "<html/>", 0.1, "not SVG"),
        ("a.dxf", "0", "1:100", "does not know its size on paper"),
        ("a.dwg", "AC1032", None, "save it as DXF"),
        ("a.ifc", "ISO-10303-21;", None, "export each storey"),
    ],
)
def test_what_cannot_be_read_is_refused_with_a_way_out(tmp_path, name, text, scale, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        read_plan(tmp_path / name, scale=scale)


def test_a_turned_tiff_and_a_fax_give_the_office(tmp_path):
    image = picture(scale=0.05, mode="L")
    image.rotate(90, expand=True).save(tmp_path / "turned.tif", tiffinfo={274: 6})
    image.resize((680, 250), Image.Resampling.NEAREST).save(tmp_path / "fax.tif", dpi=(200, 100))
    for name in "turned.tif", "fax.tif":
        assert_is_the_office(read_plan(tmp_path / name, scale=0.05))


def test_a_density_that_programs_write_by_default_is_doubted(tmp_path):
    picture(scale=0.1).save(tmp_path / "a.png", dpi=(96, 96))
    with pytest.warns(UserWarning, match="declares 96 dpi"):
        assert_is_the_office(read_plan(tmp_path / "a.png", scale="1:378"))


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("0.05", 0.05),
        ("5e-2M", 0.05),
        ("2.5 cm", 0.025),
        ("0.065ft", 0.019812),
        ("20m/400px", 0.05),
        ("12'6\" / 100 pixels", 0.0381),
        ("0.02m/px", 0.02),
        ("1:100", Ratio(100)),
        ("1/4in=1ft", Ratio(48)),
    ],
)
def test_each_way_to_write_a_scale(text, metres):
    found = as_scale(text, None)
    assert (type(found), found) == (type(metres), pytest.approx(metres))


@pytest.mark.parametrize(
    "text", ["", "-1", "nan", "1/100", "100:1", "1:0", "1cm:100", "2m/0px", "3 ells"]
)
def test_a_doubtful_scale_is_refused(text):
    with pytest.raises(InputError, match="scale is"):
        as_scale(text, None)
