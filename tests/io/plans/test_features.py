import json

import numpy as np
import pyproj
import pytest
import shapely

from tests.io.plans import office
from tests.io.plans.office import assert_is_the_office, is_floor, walls_between
from weberpcm import InputError
from weberpcm.io import read_plan

GROUND = pyproj.Proj("+proj=tmerc +lat_0=60 +lon_0=25 +datum=WGS84")
WALLS = [(shapely.LineString(line), {}) for line in office.LINES]
LEFT, RIGHT = shapely.box(0, 0, 10, 8), shapely.box(10, 0, 20, 8)


def degrees(xy):
    return np.column_stack(GROUND(*np.transpose(xy), inverse=True))


def save(path, features, move=np.array):
    listed = [
        {"type": "Feature", "properties": values, "geometry": moved.__geo_interface__}
        for shape, values in features
        for moved in [shapely.transform(shape, move)]
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return path


@pytest.fixture
def features(tmp_path):
    return lambda found, **options: read_plan(save(tmp_path / "a.geojson", found), **options)


def test_lines_in_metres_give_the_office(features):
    assert_is_the_office(features([*WALLS, (shapely.Point(9, 9), {"name": "printer"})]))


def test_thin_polygons_are_solid_walls(features):
    assert_is_the_office(features([(office.solid(), {"material": "Brick"})]), db=6.9)


def test_degrees_become_metres_on_the_ground(tmp_path):
    plan = read_plan(save(tmp_path / "a.geojson", WALLS, degrees))
    local = pyproj.Proj(plan.crs)
    assert_is_the_office(plan, move=lambda xy: np.column_stack(local(*degrees(xy).T)))


def test_sites_come_back_in_degrees_and_start_again(cli, tmp_path):
    save(tmp_path / "a.geojson", WALLS, degrees)
    first = cli.json("wifi a.geojson -p 1 --cell-size 1 -o sites.geojson")
    x, y = GROUND(first["sites"][0]["x"], first["sites"][0]["y"])
    assert shapely.contains_xy(shapely.box(10, 8, 22, 14), x, y)
    again = cli.json("wifi a.geojson -p 0 --cell-size 1 --existing sites.geojson")
    assert again["objective"] == pytest.approx(first["objective"])


@pytest.mark.parametrize(
    ("between", "materials", "db"),
    [
        (None, {}, 5),
        ({"material": "glass"}, {}, 3),
        ({"Loss_dB": 12.5, "material": "glass"}, {}, 12.5),
        ({"tags": {"indoor": "wall", "material": "concrete"}}, {}, 25),
        ({"type": "window"}, {}, 3),
        ({"style": "W7"}, {"style:w7": "wood"}, 5.45),
        ({"material": "adobe"}, {"adobe": 9}, 9),
    ],
)
def test_the_edge_that_two_rooms_share_is_one_wall(features, between, materials, db):
    shapes = [(LEFT, {"indoor": "room"}), (RIGHT, {"name": "Front desk"})]
    shapes += [(shapely.LineString([(10, 0), (10, 8)]), between)] * bool(between)
    plan = features(shapes, materials=materials)
    assert walls_between(plan, (5, 4), (15, 5)) == pytest.approx(db, abs=0.02)
    assert plan.area == pytest.approx(160, rel=0.02)


def test_open_areas_have_no_walls_and_their_holes_no_floor(features):
    ring = LEFT.difference(shapely.box(2, 1, 7, 5))
    desk = shapely.box(12, 5, 14, 7), {"type": "furniture"}
    plan = features([(ring, {"indoor": "area"}), (RIGHT, {"indoor": "corridor"}), desk])
    assert walls_between(plan, (1, 6), (19, 6)) == pytest.approx(0, abs=0.02)
    assert plan.area == pytest.approx(140, rel=0.02)
    assert not is_floor(plan, 4, 3)


def test_a_corridor_that_only_rooms_and_walls_bound_is_floor(features):
    rooms = [(shapely.box(0, y, 20, y + 5), {}) for y in (0, 7)]
    assert is_floor(features(rooms), 10, 6)


def test_a_level_can_be_chosen_where_there_are_several(features):
    shapes = [(LEFT, {"level": "0;1"}), (RIGHT, {"level": "1"})]
    assert features(shapes).storeys == 2
    assert [round(features(shapes, level=k).area, -1) for k in (0, 1)] == [80, 160]


def test_an_unknown_material_is_refused_with_its_feature(features):
    with pytest.raises(InputError, match=r"feature 2: 'adobe' is not.*materials=..adobe.: .wall"):
        features([(LEFT, {}), (RIGHT.boundary, {"material": "adobe"})])


def test_a_feature_without_geometry_is_warned_of(features):
    with pytest.warns(UserWarning, match="damaged geometry left out; the first is feature 2"):
        features([(LEFT, {}), (shapely.Polygon(), {})])


@pytest.mark.parametrize("depth", [3, 900, 5000])
def test_a_nest_of_objects_in_a_property_is_passed_over(tmp_path, depth):
    nest = '{"a":' * depth + "1" + "}" * depth
    plan = read_plan(save(tmp_path / "a.geojson", [(LEFT, {"tags": nest}), (RIGHT, {"tags": ""})]))
    assert walls_between(plan, (5, 4), (15, 4)) == pytest.approx(5, abs=0.02)


def test_the_advice_on_a_linked_crs_works(tmp_path):
    content = json.loads((path := save(tmp_path / "a.geojson", WALLS, degrees)).read_text())
    path.write_text(json.dumps(content | {"crs": {"type": "link", "properties": {"href": "a"}}}))
    with pytest.raises(InputError, match="links to its CRS") as refusal:
        read_plan(path)
    advice = json.loads("{" + str(refusal.value).partition("as in ")[2] + "}")
    path.write_text(json.dumps(content | advice))
    assert read_plan(path).area == pytest.approx(office.AREA, rel=0.03)
