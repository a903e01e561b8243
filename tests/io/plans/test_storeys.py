import csv
import math
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image

import weberpcm as wp
from tests.io.map_files import geojson
from tests.io.plans import office
from tests.metrics.loss_reference import through_storeys
from weberpcm.io import read_plan

WIFI = "wifi a.png b.png --scale 0.1 --cell-size 1"
#: How far the office lies further right and down in b.png than in a.png.
SHIFT = np.array([3.0, 1.5])
OFFICE = np.array([[*a, *b, 5] for w in office.LINES for a, b in pairwise(w)])


def pasted(size, *corners, picture=None):
    """Return a page of some metres with the office's own page at each corner."""
    page = Image.new("RGB", [round(10 * side) for side in size], "white")
    for x, y in corners:
        cut = (picture or office.picture(scale=0.1)).crop((35, 35, 285, 185))
        page.paste(cut, (round(10 * x) + 35, round(10 * y) + 35))
    return page


@pytest.fixture(autouse=True)
def plans(cli, read_once):
    office.picture(scale=0.1).save("a.png")
    pasted((40, 28), SHIFT).save("b.png")


def loss(plan, a, b):
    """Return the cost between two points x, y, floor, each in its own file's coordinates."""
    frame = plan._building.frame
    ends = [frame.on(k).to_working(np.array([[x, y]], float), None, "")[0] for x, y, k in (a, b)]
    return office._problem(plan).distance(*ends)


def rise(plan, lower, upper):
    """Return how far apart two points lie, seen from above: one on floor 0 and one on floor 1."""
    frame = plan._building.frame
    ends = [
        frame.on(k).to_working(np.array([p], float), None, "") for k, p in enumerate((lower, upper))
    ]
    return math.dist(*plan._building.stack.positions(np.concatenate(ends))[:, :2])


def test_pictures_give_the_loss_of_their_known_walls():
    plan = read_plan(["a.png", "b.png", "a.png"], scale=0.1, floor_height=4, floor_loss=11)
    assert (plan.storeys, plan.floor.shape[0] % 3) == (3, 0)
    assert plan.area == pytest.approx(3 * read_plan("a.png", scale=0.1).area, rel=0.01)
    for a, b, _ in office.RAYS:
        for floor in 0, 1, 2:
            expected = through_storeys((*a, 0), (*b, floor), [OFFICE] * 3, 4, 11)
            found = loss(plan, (*a, 0), (*(b + SHIFT * (floor == 1)), floor))
            assert found == pytest.approx(expected, abs=0.05)


def test_each_storey_has_its_own_walls():
    shapes = [shapely.box(0, 0, 20, 8), shapely.LineString([(5, 0), (5, 8)])]
    shapes.append(shapely.LineString([(15, 0), (15, 8)]))
    columns = {"type": ["floor", "wall", "wall"], "db": [None, 7, 20], "level": ["G;1", "G", "1"]}
    plan = read_plan(geojson("l.geojson", shapes, **columns), floor_loss="house")
    free = 46.427 + 20 * math.log10(math.hypot(16, 3)) + 7
    assert loss(plan, (2, 4, 0), (18, 4, 1)) == pytest.approx(free + 27, abs=0.01)
    assert loss(plan, (18, 4, 0), (2, 4, 1)) == pytest.approx(free, abs=0.01)


def test_levels_on_the_globe_lie_where_their_coordinates_say():
    rooms = [shapely.box(8, 50, 8.0004, 50.0002), shapely.box(8.0002, 50, 8.0004, 50.0001)]
    plan = read_plan(geojson("l.geojson", rooms[::-1], level=[10, 9]), cell_size=1)
    assert rise(plan, (8.0003, 50.00005), (8.0003, 50.00005)) < 1e-3
    rows = plan.floor.reshape(2, -1).sum(axis=1)
    assert rows[0] > 3 * rows[1]


def test_levels_need_a_plain_order(cli):
    geojson("l.geojson", [shapely.box(0, 0, 9, 6)] * 3, level=["attic", "hall", "3"])
    assert "order is not plain" in cli.error("wifi l.geojson -p 1")
    report = cli.json("wifi l.geojson -p 1 --cell-size 1 --level hall --level attic")
    assert [each["name"][-4:] for each in report["storeys"]] == ["hall", "ttic"]
    with pytest.warns(UserWarning, match="level 3 is taken to lie one storey above level 0"):
        read_plan(geojson("m.geojson", [shapely.box(0, 0, 9, 6)] * 2, level=[0, 3]))


def test_a_drawing_is_aligned_with_a_picture_whose_y_runs_the_other_way():
    office.drawing(metres=0.1, declared=0).saveas("a.dxf")
    office.picture(scale=0.1).transpose(Image.Transpose.FLIP_TOP_BOTTOM).save("f.png")
    assert rise(read_plan(["f.png", "a.dxf"], scale=0.1), (6, 25 - 7), (60, 70)) < 0.2


def test_each_storey_can_have_its_own_scale(cli):
    office.picture(scale=0.08).save("b.png")
    report = cli.json(WIFI, "--scale 0.08@1 --save-walls w.geojson")
    assert report["building_m"] == pytest.approx([24, 14], abs=0.35)


def test_pages_are_storeys():
    name = "pages.pdf"
    Image.open("a.png").save(name, save_all=True, append_images=[Image.open("b.png")])
    assert rise(read_plan(name, scale=0.1, level=[2, 1]), SHIFT + 9, (9, 9)) < 0.15


def test_marks_turn_and_scale_a_storey():
    office.picture(scale=0.08, degrees=30).save("t.png")
    marks = [[p, office.turned([p], 30)[0] * 1.25] for p in [(4, 4), (28, 18)]]
    plan = read_plan(["a.png", "t.png"], scale=0.1, align=marks, cell_size=0.5)
    assert rise(plan, (20, 6), office.turned([(20, 6)], 30)[0] * 1.25) < 1e-6
    below, above = plan.floor.reshape(2, -1)
    assert (below & above).sum() > 0.88 * (below | above).sum()
    assert plan.area == pytest.approx(2 * read_plan("a.png", scale=0.1).area, rel=0.03)


def test_storeys_can_be_left_as_drawn():
    assert rise(read_plan(["a.png", "b.png"], scale=0.1, align="drawn"), (9, 9), (9, 9)) == 0


def test_a_small_storey_stays_where_a_like_page_has_it_and_is_doubted_on_another():
    for name, size in ("same.png", (340, 250)), ("other.png", (300, 200)):
        page = Image.new("L", size, "white")
        page.paste("black", (130, 60, 210, 160))
        page.paste("white", (132, 62, 208, 158))
        page.save(name)
    with pytest.warns(UserWarning, match="left where its file has it"):
        assert rise(read_plan(["a.png", "same.png"], scale=0.1), (15, 9), (15, 9)) == 0
    with pytest.warns(UserWarning, match="its place is a guess"):
        read_plan(["a.png", "other.png"], scale=0.1)


def test_the_hotel_is_aligned_as_its_marks_say(data):
    plan = read_plan([data / "plans" / f"hotel_L{k}.png" for k in (1, 2)], scale=0.0555)
    marks = [(274.934, 304.347), (267.782, 249.95)], [(383.593, 367.916), (374.242, 313.697)]
    assert max(rise(plan, *np.multiply(mark, 0.0555)) for mark in marks) < 0.25


def test_like_shapes_on_a_sheet_are_stacked_with_a_warning(cli):
    pasted((66, 44), (0, 0), (32, 1), (1, 20)).save("s.png")
    with pytest.warns(UserWarning, match="3 like shapes, which are stacked"):
        plan = read_plan("s.png", scale=0.1, cell_size=1)
    assert rise(plan, (9, 9), (41, 10)) < 0.15
    sheet = "wifi s.png --scale 0.1 --cell-size 1 -p 0 --existing 41,10"
    report = cli.json(sheet, "--sheet 3,1,2")
    assert (report["existing"][0]["floor"], report["warnings"]) == (2, [])
    assert "storeys" not in cli.json(sheet, "--sheet flat")
    assert "from 1 to 3" in cli.error(sheet, "--sheet 1,4")


def test_shapes_that_stand_close_or_differ_are_only_doubted():
    pasted((60, 25), (0, 0), (25.6, 0)).save("close.png")
    page = pasted((50, 25), (0, 0))
    page.paste("black", (360, 40, 460, 100))
    page.paste("white", (362, 42, 458, 98))
    page.save("unlike.png")
    for name in "close.png", "unlike.png":
        with pytest.warns(UserWarning, match="2 shapes, which are read as one storey"):
            assert read_plan(name, scale=0.1).storeys == 1
    assert rise(read_plan("close.png", scale=0.1, sheet="stack"), (9, 9), (34.6, 9)) < 0.15


@pytest.mark.parametrize("name", ["s.csv", "s.geojson", "s.json"])
def test_sites_are_written_and_read_with_their_floors(cli, name):
    first = cli.json(WIFI, "-p 2 --floor-loss 40 --cell-size 1.5 -o", name)
    sites = {site["floor"]: (site["x"], site["y"]) for site in first["sites"]}
    assert sites[1] == pytest.approx(sites[0] + SHIFT, abs=1.5)
    again = cli.json(WIFI, "-p 0 --floor-loss 40 --cell-size 1.5 --existing", name)
    assert {site["floor"]: (site["x"], site["y"]) for site in again["existing"]} == sites
    assert again["mean_cost"] == pytest.approx(first["mean_cost"])
    problem = read_plan(["a.png", "b.png"], scale=0.1, cell_size=1.5, floor_loss=40).wifi_problem(2)
    assert problem.evaluate(wp.io.read_sites(name, problem)) == pytest.approx(first["objective"])


def test_each_storey_has_its_figures(cli):
    report = cli.json(WIFI, "--cover 90 --min-signal -60 --cell-size 2")
    assert sum(each["sites"] for each in report["storeys"]) == len(report["sites"])
    covered = sum(each["coverage"] * each["weight"] for each in report["storeys"])
    assert covered == pytest.approx(report["coverage"] * report["total_weight"])
    assert "floor    area  new sites" in cli.text(WIFI, "-p 1")


def test_areas_hold_on_every_storey_unless_they_name_one(cli):
    sites = cli.json(WIFI, "-p 3 --forbidden 0,0,50,50@0 --allowed 0,0,14,50")["sites"]
    assert all(site["floor"] == 1 and site["x"] < 14 for site in sites)
    storeys = cli.json(WIFI, "-p 1 --mask 4,4,16,18@0 --outside 10,16@1")["storeys"]
    assert [each["weight"] for each in storeys] == pytest.approx([160, 195], rel=0.12)


def test_corrections_are_made_and_saved_for_each_storey(cli):
    fixed = WIFI, "-p 0 --existing 9,8,1"
    plain = cli.json(*fixed)["storeys"][1]["mean_cost"]
    corrected = cli.json(*fixed, "--add-wall 12,6:12,19=30@1 --save-walls w.geojson")
    assert corrected["storeys"][1]["mean_cost"] > plain + 5
    again = cli.json(*fixed, "--walls w.geojson")
    assert again["mean_cost"] == pytest.approx(corrected["mean_cost"], abs=0.3)


def test_the_search_does_no_worse_than_each_storey_alone():
    alone = wp.solve(read_plan("a.png", scale=0.1, cell_size=1).wifi_problem(2))
    plan = read_plan(["a.png"] * 4, scale=0.1, cell_size=1, floor_loss=200)
    assert wp.solve(plan.wifi_problem(8)).mean_cost == pytest.approx(alone.mean_cost, rel=1e-4)


def test_python_outputs_have_the_floor():
    import rasterio

    plan = read_plan(["a.png", "b.png"], scale=0.1, cell_size=1, floor_loss=3)
    problem = plan.wifi_problem(1, existing={0: (6, 6)}, forbidden={0: (0, 0, 50, 50)})
    result = pickle.loads(pickle.dumps(wp.solve(problem)))
    assert (result.to_dict()["floors"], result.to_dict()["existing_floors"]) == ([1], [0])
    wp.io.write_allocation(result, "cells.csv")
    cells = list(csv.DictReader(Path("cells.csv").read_text().splitlines()))
    lowest = [min(float(c["x"]) for c in cells if c["floor"] == floor) for floor in "01"]
    assert lowest == pytest.approx([4.5, 7.5])
    wp.io.write_catchments(result, "areas.geojson")
    areas = shapely.get_parts(shapely.from_geojson(Path("areas.geojson").read_text()))
    assert len(areas) == 4
    assert shapely.box(3, 3, 32.1, 20.6).contains(shapely.union_all(areas))
    wp.io.write_service(result, "service.tif")
    with rasterio.open("service.tif") as file:
        assert file.descriptions[2] == "cost, floor 1"
        assert file.read(3) == pytest.approx(np.split(result.costs, 2)[1])


def test_the_picture_has_a_panel_for_each_storey():
    plan = read_plan(["a.png", "b.png"], scale=0.1, cell_size=1, floor_loss=40)
    result = wp.solve(plan.wifi_problem(2, existing=(9, 9, 1)))
    panels, floors = result.plot().figure.axes, [*result.to_dict()["floors"], 1]
    assert [ax.get_title("left")[:7] for ax in panels] == ["Floor 0", "Floor 1"]
    for floor, ax in enumerate(panels):
        assert [int(t.get_text()) for t in ax.texts] == [
            k + 1 for k in range(3) if floors[k] == floor
        ]
    assert len(plan.plot().figure.axes) == 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--existing 9,8", "has no floor, and there are 2 storeys"),
        ("--existing 9,8@2", "names floor 2, but the floors are 0 to 1"),
        ("--existing 9,8,0.5", "names floor 0.5"),
        ("--existing 9,33@0", "outside the map"),
        ("--erase 0,0,9,9", "PLACE@FLOOR"),
        ("--align 4,4", "needs 2 points for each mark"),
        ("--align 4,4 7,5 --align 4,4.1 9,9", "too close together"),
        ("--floor-loss cheese", "office"),
        ("--floor-height 300", "from 1 to 100"),
        ("--sheet stack", "is for one drawing"),
        ("--plot b.png", "also an input"),
    ],
)
def test_bad_flags_get_one_line(cli, flags, words):
    assert words in cli.error(WIFI, "-p 1", flags)
