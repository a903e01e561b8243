import numpy as np
import pytest
import rasterio
import shapely
from scipy.spatial.distance import cdist

import weberpcm as wp
from tests.io import map_files as files
from tests.io.map_files import UTM, cell_box, centre, great_circle, moved, places, text, tiff

PEOPLE = np.random.default_rng(3).integers(0, 50, (5, 7)).astype(float)
CENTRES = np.array([centre(*cell) for cell in np.ndindex(PEOPLE.shape)])
PEAK = [[0, 0, 0, 0, 0], [0, 0, 9, 1, 0], [0, 0, 0, 0, 0]]


def best_pair(costs, price):
    return min(price(costs[:, [a, b]]) for a in range(costs.shape[1]) for b in range(a))


@pytest.mark.parametrize(
    ("flags", "price"),
    [
        ("", lambda c: PEOPLE.ravel() @ c.min(axis=1)),
        ("--objective total", lambda c: PEOPLE.ravel() @ c.sum(axis=1)),
        ("--objective center", lambda c: c.min(axis=1)[PEOPLE.ravel() > 0].max()),
        (
            "--objective coverage --max-cost 0.15km",
            lambda c: PEOPLE.ravel() @ (c.min(axis=1) > 150),
        ),
    ],
)
def test_each_objective_agrees_with_brute_force(cli, flags, price):
    report = cli.json("solve", tiff("r.tif", PEOPLE), "-p 2", flags)
    assert report["objective"] == pytest.approx(best_pair(cdist(CENTRES, CENTRES), price))
    assert report["objective"] == pytest.approx(price(cdist(CENTRES, places(report))))
    assert report["total_weight"] == sum(site["load"] for site in report["sites"]) == PEOPLE.sum()


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--metric manhattan", lambda a, b: cdist(a, b, "cityblock")),
        ("--metric Chebyshev", lambda a, b: cdist(a, b, "chebyshev")),
        ("--metric lp:3", lambda a, b: cdist(a, b, "minkowski", p=3)),
        ("--metric block:2,0,0,1,-2,0,0,-1", lambda a, b: cdist(a, b, "cityblock", w=[0.5, 1])),
        ("--metric pathloss --exponent 3", lambda a, b: 30 * np.log10(cdist(a, b).clip(1))),
        (
            "--metric pathloss --frequency 2.4",
            lambda a, b: 40.052 + 20 * np.log10(cdist(a, b).clip(1)),
        ),
    ],
)
def test_each_named_metric_agrees_with_brute_force(cli, flags, cost):
    report = cli.json("solve", tiff("r.tif", PEOPLE), "-p 1", flags)
    best = (PEOPLE.ravel() @ cost(CENTRES, CENTRES)).min()
    assert report["objective"] == pytest.approx(best, rel=1e-5)


def test_degrees_are_metres_on_the_globe_at_any_extent(cli):
    people = np.zeros((6, 12))
    people[0, 0], people[4, 11] = 1, 2
    report = cli.json("solve", tiff("r.tif", people, (30, 0, -180, 0, -30, 90), 4326), "-p 1")
    assert places(report) == [(165, -45)]
    assert report["objective"] == pytest.approx(great_circle((-165, 75), (165, -45)))


@pytest.mark.parametrize(("size", "error"), [(0.001, 0.005), (0.1, 0.05)])
def test_a_flat_metric_on_degrees_is_projected_and_answers_in_degrees(cli, size, error):
    people = np.zeros((41, 101))
    people[20, 0], people[20, 100] = 1, 1.01
    path = tiff("r.tif", people, (size, 0, 10 - 50.5 * size, 0, -size, 60 + 20.5 * size), 4326)
    report = cli.json("solve", path, "-p 1 --metric chebyshev --objective center -o out.tif")
    assert report["total_weight"] == pytest.approx(2.01)
    assert places(report)[0][0] == pytest.approx(10, abs=2 * size)
    apart = great_circle((10 - 50 * size, 60), (10 + 50 * size, 60))
    assert report["objective"] == pytest.approx(apart / 2, rel=error)
    with rasterio.open(path) as given, rasterio.open("out.tif") as out:
        assert (out.transform, out.shape, out.crs) == (given.transform, given.shape, given.crs)


def test_a_stretched_map_gets_a_warning_and_can_be_measured_truly(cli):
    path = tiff("r.tif", [[3] + [0] * 99 + [1]], (100, 0, 0, 0, -100, 8.4e6), 3857)
    assert "--project local" in cli("solve", path, "-p 1").err
    ends = moved(shapely.LineString([(50, 8_399_950), (10_050, 8_399_950)]), 3857, 4326).coords
    for flag in ("--project local", "--metric haversine"):
        report = cli.json("solve", path, "-p 1", flag)
        assert report["objective"] == pytest.approx(great_circle(*ends), rel=0.03)


def test_no_site_stands_in_the_sea_after_a_projection(cli):
    people = np.where(np.random.default_rng(1).random((6, 6)) < 0.5, np.nan, 1)
    path = tiff("r.tif", people, (2, 0, 0, 0, -2, 60), 4326)
    for x, y in places(cli.json("solve", path, "-p 6 --metric manhattan")):
        assert people[int((60 - y) // 2), int(x // 2)] == 1


def test_a_projected_map_of_the_world_can_be_measured_on_the_globe(cli):
    x, y = np.meshgrid((np.arange(36) - 17.5) * 1e6, (8.5 - np.arange(18)) * 1e6)
    people = np.where(np.hypot(x / 2, y) < 9e6, 1.0, np.nan)
    people[8, 35] = 1e6
    path = tiff("r.tif", people, (1e6, 0, -18e6, 0, -1e6, 9e6), "ESRI:54009")
    report = cli.json("solve", path, "-p 1 --metric haversine")
    assert report["total_weight"] == pytest.approx(np.nansum(people))
    assert places(report)[0] == pytest.approx((17.5e6, 0.5e6), abs=1e6)


def test_a_projected_map_keeps_its_detail_across_the_date_line(cli):
    people = np.zeros((20, 40))
    people[10, 35] = 1
    path = tiff("r.tif", people, (1000, 0, 8e5, 0, -1000, 8.12e6), "EPSG:32760")
    report = cli.json("solve", path, "-p 1 --metric haversine")
    assert places(report)[0] == pytest.approx((835_500, 8_109_500), abs=1000)


def test_a_cell_is_forbidden_just_where_its_centre_is_inside_a_polygon(cli, monkeypatch):
    corners = [centre(*cell) for cell in np.random.default_rng(2).integers(-3, 23, (30, 2))]
    shapes = [*shapely.polygons(np.reshape(corners, (10, 3, 2))), cell_box(2.5, 2.5, 9.5, 9.5)]
    seen, solve = [], wp.solve
    monkeypatch.setattr(wp, "solve", lambda problem, **_: seen.append(problem) or solve(problem))
    cli.text(
        "solve",
        tiff("r.tif", np.ones((20, 20))),
        "-p 1 --forbidden",
        files.vector("z.gpkg", shapes),
    )
    inside = shapely.contains_xy(shapely.union_all(shapes), *centre(*np.indices((20, 20))))
    assert np.array_equal(seen[0].forbidden, inside)


def test_lengths_with_units_are_converted_to_feet(cli):
    path = tiff("r.tif", [[2, 1, 1]], (1000, 0, 1e6, 0, -1000, 2e5), 2263)
    report = cli.json("solve", path, "-p 1 --max-cost 1km")
    assert report["max_cost"] == pytest.approx(3280.8333)


def test_the_summary_says_what_nodata_means_and_a_flag_changes_it(cli):
    path = tiff("r.tif", [[1, -99999, 1]], nodata=-99999)
    assert "1 cell: no demand, and no site may go there" in cli.text("solve", path, "-p 1")
    assert cli.json("solve", path, "-p 1 --objective center")["objective"] == 200
    assert cli.json("solve", path, "-p 1 --objective center --nodata allow")["objective"] == 100
    assert "2 separate areas" in cli.error("solve", path, "-p 1 --nodata barrier", status=3)


def test_density_and_coarsening_change_the_weights(cli):
    report = cli.json("solve", tiff("r.tif", PEOPLE), "-p 1 --density --coarsen 10")
    assert report["total_weight"] == pytest.approx(PEOPLE.sum() / 100, rel=1e-3)
    assert places(report) == [centre(4.5, 4.5)]


def test_an_array_is_scaled_by_its_cell_size(cli):
    np.save("r.npy", PEAK)
    np.save("lake.npy", np.equal(PEAK, 9))
    assert places(cli.json("solve r.npy -p 1 --cell-size 10")) == [(25, 15)]
    assert places(cli.json("solve r.npy -p 1 --cell-size 10 --forbidden lake.npy")) == [(35, 15)]


def test_a_band_follows_the_name(cli):
    tiff("r.tif", [[[1, 0]], [[0, 1]]])
    assert places(cli.json("solve r.tif:2 -p 1")) == [centre(0, 1)]


LAKE = cell_box(1, 2, 2, 3)
ZONES = {
    "same crs": lambda: files.vector("z.gpkg", [LAKE]),
    "another crs": lambda: files.vector("z.shp", [moved(LAKE, UTM, 3035)], "EPSG:3035"),
    "degrees": lambda: files.geojson("z.geojson", [moved(LAKE, UTM, 4326)]),
    "no crs": lambda: files.geojson("z.geojson", [LAKE]),
    "world-wide": lambda: files.geojson(
        "z.geojson", [moved(LAKE, UTM, 4326), shapely.box(90, -9, 99, 9)]
    ),
    "finer mask": lambda: tiff(
        "z.tif", np.kron(np.equal(PEAK, 9), np.ones((4, 4))), (25, 0, 6e5, 0, -25, 5.6e6)
    ),
}


@pytest.mark.parametrize("zone", ZONES.values(), ids=ZONES)
def test_a_zone_of_any_kind_forbids_or_allows_its_cells(cli, zone):
    path = zone()
    assert places(cli.json("solve", tiff("r.tif", PEAK), "-p 1 --forbidden", path)) == [
        centre(1, 3)
    ]
    assert places(cli.json("solve", tiff("r.tif", PEOPLE), "-p 1 --allowed", path)) == [
        centre(1, 2)
    ]


def test_a_zone_far_away_gets_a_warning(cli):
    far = files.geojson("z.geojson", [shapely.box(50, 4, 51, 5)])
    outcome = cli("solve", tiff("r.tif", PEAK), "-p 1 --forbidden", far)
    assert (outcome.status, "nothing in z.geojson lies near" in outcome.err) == (0, True)


def test_existing_sites_serve_and_spacing_keeps_new_ones_away(cli):
    point = moved(shapely.Point(centre(1, 2)), UTM, 4326)
    old = text("old.csv", f"lat,lon\n{point.y},{point.x}\n{point.y},{point.x}\n")
    report = cli.json("solve", tiff("r.tif", PEAK), "-p 1 --existing", old)
    assert (places(report), report["existing"][0]["load"]) == ([centre(1, 3)], 9)
    assert places(cli.json("solve r.tif -p 1 --existing old.csv --min-spacing 150m")) != [
        centre(1, 3)
    ]


def test_candidates_on_a_raster_keep_their_names(cli):
    text("c.csv", "name,x,y\nfar,600010,5599990\nnear,600420,5599830\noff,0,0\n")
    report = cli.json("solve", tiff("r.tif", PEAK), "-p 1 --candidates c.csv")
    assert (report["sites"][0]["name"], places(report)) == ("near", [(600420, 5599830)])
    assert any('"off" at (0, 0) lies far outside the map' in text for text in report["warnings"])


ENDS = [[0, 0, 0, 0, 0], [5, 0, 0, 0, 1], [0, 0, 0, 0, 0]]
WALL = cell_box(0, 2, 2, 3)
BARRIERS = {
    "polygon": lambda: files.vector("b.gpkg", [WALL]),
    "degrees": lambda: files.geojson("b.geojson", [moved(cell_box(-1, 2, 2, 3), UTM, 4326)]),
    "mask": lambda: tiff("b.tif", [[0, 0, 1, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 0, 0]]),
}


@pytest.mark.parametrize("barrier", BARRIERS.values(), ids=BARRIERS)
def test_paths_go_around_a_barrier(cli, barrier):
    report = cli.json("solve", tiff("r.tif", ENDS), "-p 1 --barriers", barrier())
    assert report["objective"] == pytest.approx(100 + 2 * np.hypot(150, 50))


@pytest.mark.parametrize("kind", ["polygon", "mask"])
def test_a_projection_strands_nobody_in_a_lake(cli, kind):
    people, place = np.ones((12, 12)), (0.2, 0, 4, 0, -0.2, 52)
    people[3:8, 3:9] = 0
    lake = tiff("b.tif", 1 - people, place, 4326)
    if kind == "polygon":
        lake = files.geojson("b.geojson", [shapely.box(4.6, 50.4, 5.8, 51.4)])
    report = cli.json("solve", tiff("r.tif", people, place, 4326), "-p 1 --barriers", lake)
    assert report["sites"][0]["load"] == pytest.approx(people.sum())
    assert any("just inside barriers" in note for note in report["notes"])


def test_a_line_is_a_barrier_too(cli):
    river = files.vector("b.gpkg", [shapely.LineString([centre(-2, 2.5), centre(2, 2.5)])])
    report = cli.json("solve", tiff("r.tif", ENDS), "-p 1 --barriers", river)
    assert report["objective"] == pytest.approx(np.hypot(250, 100) + np.hypot(150, 100))


def test_demand_that_is_cut_off_is_infeasible_or_left_out(cli):
    files.vector("b.gpkg", [cell_box(-1, 3, 4, 6)])
    command = "solve", tiff("r.tif", ENDS), "-p 1 --barriers b.gpkg"
    assert "--unreachable ignore" in cli.error(*command, status=3)
    assert "1 (16.67%) that no site can reach" in cli.text(*command, "--unreachable ignore")


def test_friction_is_resampled_and_integrated(cli):
    tiff("f.tif", np.full((2, 3), 0.02), (200, 0, 6e5, 0, -200, 5.6e6))
    report = cli.json("solve", tiff("r.tif", ENDS), "-p 1 --friction f.tif")
    assert report["objective"] == pytest.approx(8, rel=0.01)
    files.vector("b.gpkg", [WALL])
    report = cli.json("solve r.tif -p 1 --friction f.tif --barriers b.gpkg")
    assert report["objective"] == pytest.approx(0.02 * (100 + 2 * np.hypot(150, 50)), rel=0.1)
    assert report["objective"] > 8.1


@pytest.mark.parametrize(
    ("flag", "layer"),
    [
        ("--attenuation", lambda: tiff("a.tif", [[0, 0, 0.07, 0, 0]] * 3)),
        ("--walls", lambda: files.vector("w.gpkg", [WALL], dB=[3.5])),
        ("--walls", lambda: text("w.csv", "x1,y1,x2,y2,db\n600200,5599000,600200,5600000,7\n")),
    ],
)
def test_walls_add_their_loss(cli, flag, layer):
    report = cli.json("solve", tiff("r.tif", ENDS), "-p 1", flag, layer())
    assert report["objective"] == pytest.approx(20 * np.log10(400) + 7, abs=0.01)


@pytest.mark.filterwarnings("default")
def test_an_array_shaped_like_points_gets_a_warning(cli):
    np.save("a.npy", np.ones((10, 2)))
    assert "if its rows are points" in cli("solve a.npy -p 1").err


def test_a_cell_out_of_reach_is_named_by_its_coordinates(cli):
    flags = "--cover 100 --max-cost 50 --candidates", text("c.csv", "x,y\n600250,5599850\n")
    assert "cell at (600350, 5599850)" in cli.error("solve", tiff("a.tif", PEAK), *flags, status=3)
