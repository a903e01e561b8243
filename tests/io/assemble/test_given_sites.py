"""Given sites keep their places and names, or a warning says which did not."""

import pickle

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import weberpcm as wp
from tests.io.assemble.test_friction import table
from tests.io.map_files import UTM, cell_box, centre, tiff, vector

CENTRES = np.array([centre(row, col) for row in range(10) for col in range(10)])


@pytest.fixture
def square(tmp_path):
    return tiff(tmp_path / "square.tif", np.ones((10, 10)))


@pytest.mark.parametrize("cost", ["straight", "barriers", "friction", "attenuation"])
def test_existing_sites_serve_from_where_they_are(tmp_path, square, cost):
    sites = [(600_071.0, 5_599_533.0), (601_280.0, 5_599_410.0)]
    clinics = table(tmp_path / "c.csv", "name,x,y", ("West", *sites[0]), ("Abroad", *sites[1]))
    wide = tiff(tmp_path / "f.tif", np.full((30, 30), 1.0), (100, 0, 599_000, 0, -100, 5_601_000))
    corner = vector(tmp_path / "b.gpkg", [cell_box(0, 0, 0.1, 0.1)])
    options = {} if cost == "straight" else {cost: corner if cost == "barriers" else wide}
    problem = wp.io.read_problem(square, 1, existing=clinics, **options)
    result = wp.solve(pickle.loads(pickle.dumps(problem)).replace(n_facilities=0), n_threads=1)
    expected = cdist(CENTRES, sites).min(axis=1)
    expected += 20 * np.log10(expected) * (cost == "attenuation")
    assert result.mean_cost == pytest.approx(expected.mean(), rel=1e-3)
    assert problem.existing.tolist() == [[4, 0], [5, 12]]
    values = result.to_dict()
    assert values["existing_names"] == ["West", "Abroad"]
    assert values["existing_xy"] == [list(site) for site in sites]


@pytest.mark.filterwarnings("ignore:.*far from the demand")
def test_sites_in_other_coordinates_are_refused(tmp_path, square):
    with pytest.raises(wp.InputError, match="outside the map"):
        wp.io.read_problem(square, 0, existing=table(tmp_path / "c.csv", "x,y", (4.4, 50.5)))


@pytest.mark.parametrize("cost", ["friction", "barriers"])
def test_a_site_on_a_blocked_cell_moves_to_the_next_open_one(tmp_path, cost):
    sea = np.zeros((10, 10))
    sea[:, :5] = 1
    layer = tiff(tmp_path / "f.tif", np.where(sea, np.nan, 1) if cost == "friction" else sea)
    clinic = table(tmp_path / "c.csv", "name,x,y", ("Harbour", *centre(3, 1)))
    people = tiff(tmp_path / "p.tif", 1 - sea)
    with pytest.warns(UserWarning, match='"Harbour" at .* lies on a blocked cell, moved'):
        problem = wp.io.read_problem(people, 0, existing=clinic, **{cost: layer})
    result = wp.solve(problem, n_threads=1)
    assert result.costs[3, 5] == 0
    assert result.to_dict()["existing_xy"] == [list(centre(3, 1))]
    plots = table(tmp_path / "k.csv", "name,x,y", ("Reef", *centre(3, 0)), ("Hill", *centre(3, 8)))
    with pytest.warns(UserWarning, match='"Reef" at .* deep inside a barrier, and left out'):
        problem = wp.io.read_problem(people, 1, candidates=plots, **{cost: layer})
    assert wp.solve(problem, n_threads=1).to_dict()["names"] == ["Hill"]


def test_a_site_off_the_friction_is_refused_by_name_or_left_out(tmp_path, square):
    rows = ("Near", *centre(2, 2)), ("Far", *centre(2, 30))
    options = {"existing": table(tmp_path / "c.csv", "name,x,y", *rows), "friction": square}
    with pytest.raises(wp.InputError, match=r'"Far" at .* outside the map'):
        wp.io.read_problem(square, 0, **options)
    with pytest.warns(UserWarning, match='"Far" at .* left out'):
        assert len(wp.io.read_problem(square, 0, skip_bad_rows=True, **options).existing) == 1


def test_candidates_count_on_nodata_off_the_raster_and_in_one_cell(tmp_path):
    values = np.ones((10, 10))
    values[4:6, 4:6] = np.nan
    places = [(600_410.0, 5_599_590.0), (600_490.0, 5_599_510.0), (599_990.0, 5_599_500.0)]
    rows = [(name, *xy) for name, xy in zip("ABC", places, strict=True)]
    options = {"candidates": table(tmp_path / "k.csv", "name,x,y", *rows)}
    people = tiff(tmp_path / "p.tif", values)
    totals = cdist(places, CENTRES[values.ravel() == 1]).sum(axis=1)
    result = wp.solve(wp.io.read_problem(people, 1, **options), n_threads=1)
    assert result.objective == pytest.approx(totals[1])
    assert (result.to_dict()["names"], result.to_dict()["xy"]) == (["B"], [list(places[1])])
    park = vector(tmp_path / "z.gpkg", [shapely.Point(places[1]).buffer(20)], UTM)
    result = wp.solve(wp.io.read_problem(people, 2, forbidden=park, **options), n_threads=1)
    assert sorted(result.to_dict()["names"]) == ["A", "C"]


@pytest.mark.parametrize("role", ["existing", "candidates"])
def test_sites_in_other_coordinates_than_the_points_are_named(tmp_path, role):
    towns = table(tmp_path / "t.csv", "lon,lat", (33, -9), (33.1, -9.1))
    projected = table(tmp_path / "p.csv", "easting,northing", (500_100, 8_999_500))
    with pytest.raises(wp.InputError, match="outside the map, which is in degrees"):
        wp.io.read_problem(towns, 1, **{role: projected})
    swapped = table(tmp_path / "s.csv", "name,lon,lat", ("Good", 35, -9), ("Turned", -9, 33))
    with pytest.warns(UserWarning, match=r'csv: "Turned" at \(-9, 33\) lies far from all'):
        wp.io.read_problem(towns, 1, **{role: swapped})
