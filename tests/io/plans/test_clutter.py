"""What is wall and what is floor among furniture, hatching and the marks of a sheet."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

from tests.io.plans.office import is_floor, walls_between
from weberpcm import InputError
from weberpcm.io import read_plan

SCALE = 0.04


class Sheet:
    """A page in metres, with a hall from 1, 1 to 17, 11 unless told otherwise."""

    def __init__(self, folder, size=(18, 12), hall=(1, 1, 17, 11)):
        self.path = folder / "a.png"
        self.image = Image.new("RGB", [round(side / SCALE) for side in size], "white")
        self.pen = ImageDraw.Draw(self.image)
        if hall:
            self.box(*hall, width=0.2)

    def line(self, *xy, width=0.0, colour="black"):
        self.pen.line([v / SCALE for v in xy], colour, max(1, round(width / SCALE)), "curve")

    def box(self, x0, y0, x1, y1, **style):
        self.line(x0, y0, x1, y0, x1, y1, x0, y1, x0, y0, x1, y0, **style)

    def fill(self, *box, colour="black"):
        self.pen.rectangle([v / SCALE for v in box], colour)

    def read(self, **options):
        self.image.save(self.path)
        return read_plan(self.path, scale=SCALE, **options)


def loss(plan, *xy):
    return round(walls_between(plan, xy[:2], xy[2:]), 1)


def test_a_solid_wall_stays_whatever_touches_it(tmp_path):
    sheet = Sheet(tmp_path)
    for x in np.arange(7, 9.4, 0.6):
        sheet.box(x, 5.3, x + 0.6, 6.7)
    sheet.line(7, 6, 9.4, 6, width=0.28)
    assert loss(sheet.read(), 8.1, 3, 8.1, 9) == 5


def test_grey_furniture_and_banks_of_desks_are_no_walls(tmp_path):
    sheet = Sheet(tmp_path)
    for box in (3, 3, 4, 8), (3, 3, 6, 4), (6, 6, 6.5, 6.5):
        sheet.fill(*box, colour="#b8b8b8")
    for x in 8, 8.8, 12, 12.8:
        for y in np.arange(2, 9, 1.6):
            sheet.box(x, y, x + 0.8, y + 1.6)
    plan = sheet.read()
    assert loss(plan, 2, 6.2, 16, 6.2) == 0
    assert plan.area == pytest.approx(15.8 * 9.8, rel=0.01)


@pytest.mark.parametrize(("colour", "slant"), [("red", 10), ("black", 0)])
def test_hatched_rooms_are_floor_and_keep_their_walls(tmp_path, colour, slant):
    sheet = Sheet(tmp_path, hall=None)
    for x in np.arange(-10, 18, 0.28):
        sheet.line(x, 1, x + slant, 11, colour=colour)
    sheet.fill(0, 0, 1, 12, colour="white")
    sheet.fill(17, 0, 18, 12, colour="white")
    sheet.box(1, 1, 17, 11, width=0.2)
    sheet.line(9, 1, 9, 11, width=0.08)
    with pytest.warns(UserWarning, match="of its ink is taken for furniture, text or hatching"):
        plan = sheet.read()
    assert plan.area == pytest.approx(15.7 * 9.8, rel=0.02)
    assert (loss(plan, 3, 6, 7, 5), loss(plan, 3, 6, 14, 5)) == (0, 5)


@pytest.mark.parametrize("furnished", [False, True])
def test_fine_lines_enclose_floor_only_if_it_is_furnished(tmp_path, furnished):
    sheet = Sheet(tmp_path, hall=(1, 1, 11, 11))
    sheet.line(11, 1, 17, 1, 17, 11, 11, 11)
    for y in (2, 4, 6, 8, 9.5) if furnished else (4.3, 7.6):
        sheet.box(13, y, 14.6, y + 0.8) if furnished else sheet.line(13, y, 17, y)
    with pytest.warns(UserWarning, match="round 14, 6.*" + ("floor" if furnished else "outdoors")):
        plan = sheet.read()
    assert plan.area == pytest.approx(96 + 59 * furnished, rel=0.03)


def test_a_room_that_the_page_cuts_is_floor_but_a_yard_on_a_close_crop_is_not(tmp_path):
    sheet = Sheet(tmp_path, size=(18, 14), hall=(1, 1, 13, 13))
    sheet.box(13, 1, 25, 13, width=0.2)
    with pytest.warns(UserWarning, match="run off the page"):
        assert sheet.read().area == pytest.approx(16.7 * 11.8, rel=0.02)
    sheet = Sheet(tmp_path, hall=None)
    corners = 0, 0, 18, 0, 18, 12, 14, 12, 14, 4, 4, 4, 4, 12, 0, 12, 0, 0
    sheet.line(*corners, width=0.3)
    assert not is_floor(sheet.read(), 9, 9)


def test_thick_walls_can_have_their_own_loss(tmp_path):
    sheet = Sheet(tmp_path)
    for x, width in (5, 0.12), (9, 0.36), (13, 0.6):
        sheet.line(x, 1, x, 11, width=width)
    plan = sheet.read(materials={"thicker:30cm": "brick", "thicker:0.5": "concrete"})
    assert [loss(plan, x - 1, 6, x + 1, 6) for x in (5, 9, 13)] == [5, 6.9, 25]
    with pytest.warns(UserWarning, match="no plain wall is over 1 m"):
        sheet.read(materials={"thicker:1": 9})
    with pytest.raises(InputError, match="give a thickness"):
        sheet.read(materials={"thicker:lots": 9})


def test_a_highlighter_names_walls_and_a_legend_alone_is_warned_of(tmp_path):
    sheet = Sheet(tmp_path, size=(22, 12))
    sheet.fill(19, 3, 20, 3.4, colour="red")
    sheet.line(9, 1, 9, 11, width=0.12)
    with pytest.warns(UserWarning, match="red touches no wall; the lines are #000000"):
        assert loss(sheet.read(materials={"red": "concrete"}), 5, 6, 13, 6) == 5
    sheet.line(9, 1, 9, 11, width=0.36, colour="#ff9090")
    sheet.line(9, 1, 9, 11, width=0.12, colour="#700000")
    with pytest.warns(UserWarning, match="#ff9090, #700000 are taken for it"):
        assert loss(sheet.read(materials={"red": "concrete"}), 5, 6, 13, 6) == 25


def test_a_photograph_is_warned_of(tmp_path):
    sheet = Sheet(tmp_path)
    lawn = np.random.default_rng(0).normal((110, 140, 90), 3, (300, 450, 3))
    sheet.image = Image.fromarray((lawn * (np.asarray(sheet.image) / 255)).astype(np.uint8))
    with pytest.warns(UserWarning, match="photograph"):
        sheet.read()
