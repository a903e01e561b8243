import itertools
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image

import weberpcm as wp
from tests.io.map_files import geojson
from tests.io.plans import office
from weberpcm.io import read_plan

WIFI = "wifi a.png --scale 0.1 --cell-size 1"
DOORS = [[(x, 10), (x + 1, 10)] for x in (5, 13, 21)] + [[(15, 12.5), (16.5, 12.5)]]


@pytest.fixture(autouse=True)
def plan(cli, read_once):
    office.picture(scale=0.1).save("a.png")


@pytest.mark.parametrize(("degrees", "clearance"), [(25, 0.5), (0, 0.3), (0, 1.0)])
def test_open_cells_are_just_those_clear_of_walls_and_doorways(read, degrees, clearance):
    problem = read(office.picture(degrees=degrees), cell_size=0.15).wifi_problem(
        1, clearance=clearance
    )
    cells = np.argwhere(problem.weights > 0)
    points, closed = shapely.points(problem.to_xy(cells)), problem.forbidden[*cells.T]
    walls, doors = (
        shapely.distance(points, shapely.transform(shape, lambda xy: office.turned(xy, degrees)))
        for shape in (office.solid(), shapely.MultiLineString(DOORS))
    )
    assert walls[~closed].min() >= clearance - 0.03
    assert doors[~closed].min() >= clearance - 0.1
    # The corridor, 2.3 m wide, is no doorway. It ends at the front door.
    entrance = shapely.distance(points, shapely.points(office.turned([(4, 11.25)], degrees)))
    assert not closed[(np.minimum(walls, doors) > 1.1 * clearance + 0.4) & (entrance > 2)].any()


def test_a_narrow_corridor_is_no_doorway():
    lines = [shapely.LineString([(0, y), (20, y)]) for y in (4, 5.7)]
    lines += [shapely.LineString([(x, 0), (x, 4)]) for x in (5, 10, 15)]
    path = geojson("c.geojson", [shapely.box(0, 0, 20, 10), *lines], type=["floor"] + ["wall"] * 5)
    problem = read_plan(path, cell_size=0.1).wifi_problem(1)
    along = problem.to_sites([(x, 4.85) for x in np.arange(1, 19, 0.25)])
    assert not problem.forbidden[*along.T].any()


def test_a_clearance_that_no_cell_has_is_a_warning(cli):
    assert "lower --clearance" in cli.json(WIFI, "-p 1 --clearance 9")["warnings"][0]


def test_a_start_in_a_doorway_moves_to_an_open_cell():
    problem = read_plan("a.png", scale=0.1, cell_size=0.25).wifi_problem(2)
    Path("s.csv").write_text("x,y\n13.5,10\n11.7,7\n")
    xy = problem.to_xy(wp.io.read_sites("s.csv", problem))
    assert 0.5 <= abs(xy[0, 1] - 10) < 1.2
    assert 11 < xy[1, 0] <= 11.4


def test_cable_points_are_the_only_sites_and_keep_their_names_and_places(cli):
    points = {"A": (11.95, 7.0), "B": (20.3, 4.4), "C": (15.7, 12.5), "D": (5.2, 17.1)}
    Path("c.csv").write_text(
        "name,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in points.items())
    )
    report = cli.json(WIFI, "-p 2 --candidates c.csv -o s.csv")
    assert all(points[site["name"]] == (site["x"], site["y"]) for site in report["sites"])
    plan = read_plan("a.png", scale=0.1, cell_size=1)
    pairs = itertools.combinations(points.values(), 2)
    best = min(plan.wifi_problem(0, existing=list(pair)).evaluate([]) for pair in pairs)
    assert report["objective"] == pytest.approx(best)
    assert cli.json(WIFI, "-p 2 --candidates c.csv --start s.csv")["sites"] == report["sites"]


def test_existing_access_points_keep_their_names_and_power(cli):
    Path("e.csv").write_text(
        "Name,x,y,Power (dBm)\nweak,6.5,6.5,-3\nplain,25.5,15.5,\nloud,16.5,6.5,26"
    )
    report = cli.json(WIFI, "-p 0 --existing e.csv -o again.csv --min-signal -60")
    sites = [(site["name"], site["x"], site["power_dbm"]) for site in report["existing"]]
    assert sites == [("weak", 6.5, -3), ("plain", 25.5, 20), ("loud", 16.5, 26)]
    problem = read_plan("a.png", scale=0.1, cell_size=1).problem(1)
    cells, floor = problem.to_sites([(6.5, 6.5), (25.5, 15.5), (16.5, 6.5)]), problem.weights > 0
    signals = np.sort(
        [p - problem.cost_map(c)[floor] for c, p in zip(cells, (-3, 20, 26), strict=True)], 0
    )
    assert report["mean_signal_dbm"] == pytest.approx(signals[2].mean(), abs=0.05)
    assert report["second_coverage"] == pytest.approx((signals[1] >= -60).mean(), abs=0.01)
    assert 0.2 < report["second_coverage"] < report["coverage"]
    again = cli.json(WIFI, "-p 0 --existing again.csv --power 10")
    assert again["mean_signal_dbm"] == pytest.approx(report["mean_signal_dbm"], abs=1e-3)


def test_the_bound_holds_beside_a_stronger_access_point():
    Path("e.csv").write_text("x,y,power\n6,6,32\n")
    problem = read_plan("a.png", scale=0.1, cell_size=1.5).wifi_problem(2, existing="e.csv")
    pairs = list(itertools.combinations(np.argwhere(~problem.forbidden), 2))
    result = wp.solve(problem, gap=0)
    assert result.lower_bound == pytest.approx(problem.evaluate_many(pairs).min())


@pytest.mark.parametrize(
    ("row", "words"),
    [("9,8,loud,0", "power of site 1 is 'loud'"), ("9,8,100,0", "in dBm"), ("9,8,9,-1", "below 0")],
)
def test_a_bad_column_gets_one_line(cli, row, words):
    Path("e.csv").write_text(f"x,y,power,capacity\n{row}\n5,5,9,9\n")
    assert words in cli.error(WIFI, "-p 1 --existing e.csv")


def test_columns_that_mean_something_else_are_only_warned_of(cli):
    Path("e.csv").write_text("x,y,floor,power\n9,8,3,PoE\n20,15,4,mains\n")
    report = cli.json(WIFI, "-p 0 --existing e.csv")
    assert (
        report["mean_cost"] == cli.json(WIFI, "-p 0 --existing 9,8 --existing 20,15")["mean_cost"]
    )
    assert ["not used" in report["warnings"][0], "several floors" in report["warnings"][1]] == [
        True
    ] * 2


def test_a_candidate_has_its_own_capacity_and_is_doubted_outdoors(cli):
    Path("c.csv").write_text("x,y,capacity\n15,11,50\n2.5,2.5,\n")
    report = cli.json(WIFI, "-p 2 --candidates c.csv")
    assert {site["x"]: site["load"] for site in report["sites"]}[15] == pytest.approx(50)
    assert "1 place off the floor, such as number 2" in report["warnings"][0]


def test_a_column_of_capacities_is_named_where_the_objective_takes_none(cli):
    Path("e.csv").write_text("x,y,capacity\n15,11,10\n")
    line = cli.error(WIFI, "-p 1 --existing e.csv --objective center")
    assert 'remove the column "capacity" from the file of --existing' in line


def test_capacity_limits_the_area_or_the_users_of_each(cli):
    Path("e.csv").write_text("x,y,capacity\n15,11,10\n")
    report = cli.json(WIFI, "-p 2 --users 60 --capacity 26 --existing e.csv --cell-size 2")
    loads = [site["load"] for site in report["sites"] + report["existing"]]
    assert sum(loads) == pytest.approx(60)
    assert (np.array(loads) <= np.array([26, 26, 10]) + 1e-6).all()
    assert len(cli.json(WIFI, "--cover 95 --capacity 90 --cell-size 2")["sites"]) == 4


def test_the_example_plans_replace_no_other_file(cli):
    assert "ground.png" in cli.text("demo --plans") == cli.text("demo --plans")
    Image.new("L", (9, 9)).save("first.png")
    assert "first.png exists" in cli.error("demo --plans")
    assert Image.open("first.png").size == (9, 9)
