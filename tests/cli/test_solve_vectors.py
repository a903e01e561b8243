import numpy as np
import pytest
import shapely
from matplotlib import pyplot

from tests.io import map_files as files
from tests.io.map_files import UTM, cell_box, centre, great_circle, moved, places, text, tiff
from weberpcm.cli import _outputs

TOWNS = "name,x,y,pop\nA,0,0,10\nB,1000,0,1\nC,0,1000,1\n"


def test_one_site_in_the_plane_is_the_fermat_point(cli):
    report = cli.json("solve", text("t.csv", TOWNS), "-p 1 --weight none")
    assert places(report)[0] == pytest.approx([1000 * (3 - 3**0.5) / 6] * 2, abs=0.5)
    assert places(cli.json("solve t.csv -p 1"))[0] == pytest.approx((0, 0), abs=1e-3)


def test_longitudes_meet_across_the_date_line(cli):
    path = text("t.csv", "lat,lng\n10,179\n10,-179\n")
    report = cli.json("solve", path, "-p 1 --objective center")
    assert report["objective"] == pytest.approx(great_circle((179, 10), (-179, 10)) / 2, rel=1e-3)
    assert abs(report["sites"][0]["x"]) == pytest.approx(180, abs=0.01)


def test_small_x_and_y_are_plain_until_a_crs_is_given(cli):
    path = text("t.csv", "x,y\n4,50\n5,50\n")
    assert "if these are degrees, pass --crs EPSG:4326" in cli.text("solve", path, "-p 1")
    report = cli.json("solve t.csv -p 1 --crs EPSG:4326 --candidates t.csv")
    assert report["objective"] == pytest.approx(great_circle((4, 50), (5, 50)))


def test_a_second_table_may_share_the_inputs_titles(cli):
    text("t.csv", "ost;nord;kinder\n0;0;1,5\n3;4;2\n")
    report = cli.json("solve t.csv -p 1 --x ost --y nord --weight kinder --candidates t.csv")
    assert (places(report), report["objective"]) == ([(3, 4)], 7.5)


def test_skipped_rows_are_reported_in_the_json_too(cli):
    text("t.csv", TOWNS + "D,5,5,n/a\n")
    assert 't.csv, line 5: pop is "n/a", not a number' in cli.error("solve t.csv -p 1")
    report = cli.json("solve t.csv -p 1 --skip-bad-rows --candidates t.csv")
    assert report["total_weight"] == 12
    assert any("1 bad line skipped, such as line 5" in note for note in report["notes"])


def test_candidates_are_reprojected_and_existing_ones_may_be_named(cli):
    points = shapely.points([centre(0, 0), centre(0, 30), centre(40, 0)])
    files.vector("t.gpkg", points, demand=[1, 5, 2])
    files.geojson("c.geojson", moved(points, UTM, 4326), name=["A", "B", "C"])
    report = cli.json("solve t.gpkg -p 1 --candidates c.geojson --existing", text("e.txt", "B\n"))
    assert [site["name"] for site in report["sites"] + report["existing"]] == ["C", "B"]
    assert report["objective"] == pytest.approx(3000)


@pytest.mark.parametrize(
    ("flag", "zone"), [("--forbidden", (-500, -500, 30, 500)), ("--allowed", (30, -9, 60, 9))]
)
def test_a_site_in_the_plane_stops_at_the_edge_of_a_zone(cli, flag, zone):
    files.vector("z.gpkg", [shapely.box(*zone)], None)
    report = cli.json("solve", text("t.csv", "x,y\n0,0\n"), "-p 1", flag, "z.gpkg")
    assert places(report)[0] == pytest.approx((30, 0), abs=0.01)


def test_barriers_among_degrees_are_measured_in_metres(cli):
    text("t.csv", "lon,lat,pop\n4,50,5\n4.2,50,1\n")
    files.geojson("b.geojson", [shapely.LineString([(4.1, 49.95), (4.1, 50.3)])])
    report = cli.json("solve t.csv -p 1 --barriers b.geojson --candidates t.csv")
    assert places(report)[0] == pytest.approx((4, 50))
    assert report["objective"] == pytest.approx(2 * great_circle((4, 50), (4.1, 49.95)), rel=0.005)


def test_a_flat_metric_is_refused_for_the_whole_globe(cli):
    text("t.csv", "lon,lat\n1,0\n120,0\n-120,0\n0,80\n")
    assert "spans too much of the globe" in cli.error("solve t.csv -p 1 --metric manhattan")


def test_points_on_a_friction_raster_count_in_its_cells(cli):
    text("t.csv", "x,y,pop\n{},{},5\n{},{},1\n".format(*centre(1, 0), *centre(1, 4)))
    report = cli.json("solve t.csv -p 1 --friction", tiff("f.tif", np.full((3, 5), 0.5)))
    assert (places(report), report["objective"]) == ([centre(1, 0)], pytest.approx(200, rel=0.01))


def test_a_point_that_cannot_be_covered_is_called_by_its_name(cli):
    text("c.csv", "x,y\n0,0\n1000,0\n")
    flags = "--cover 100 --max-cost 5 --candidates c.csv"
    message = cli.error("solve", text("t.csv", TOWNS), flags, status=3)
    assert '"C" at (0, 1000)' in message


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_regions_spread_their_weight(cli, crs):
    regions = moved([cell_box(0, 0, 30, 30), cell_box(0, 60, 10, 70)], UTM, crs)
    files.vector("r.gpkg", regions, crs, population=[900, 0.001])
    report = cli.json("solve r.gpkg -p 1 --cell-size 0.2km")
    assert report["total_weight"] == pytest.approx(900.001)
    site = moved(shapely.Point(places(report)[0]), crs, UTM)
    assert site.distance(shapely.Point(centre(14.5, 14.5))) < 150
    # The mean distance from the middle of a unit square.
    assert report["mean_cost"] == pytest.approx(3000 * 0.38260, rel=0.02)


def test_regions_in_too_many_cells_are_refused(cli):
    files.vector("r.gpkg", [cell_box(0, 0, 30, 30)])
    assert "raise --cell-size" in cli.error("solve r.gpkg -p 1 --cell-size 0.01")


@pytest.mark.parametrize(
    ("points", "spacing"), [("4,50\n4.1,50\n", ""), ("-170,-50\n170,80\n", "--min-spacing 300km")]
)
def test_no_site_escapes_an_allowed_zone_however_far_it_is(cli, points, spacing):
    zone = shapely.box(-60, 30, -50, 40)
    text("t.csv", "lon,lat\n" + points)
    report = cli.json("solve t.csv -p 3 --allowed", files.geojson("z.geojson", [zone]), spacing)
    assert shapely.distance(zone, shapely.points(places(report))).max() < 1e-9


@pytest.mark.parametrize(
    "lake",
    [
        lambda: files.geojson("z.geojson", [moved(cell_box(0, 0, 41, 99), UTM, 4326)]),
        lambda: tiff("z.tif", np.ones((41, 99))),
    ],
)
def test_a_zone_much_larger_than_the_demand_counts_whole(cli, lake):
    path = files.vector("t.gpkg", shapely.points([centre(20, 50), centre(20, 50.1)]))
    report = cli.json("solve", path, "-p 1 --forbidden", lake())
    assert report["mean_cost"] == pytest.approx(2050, abs=5)


def test_a_cost_raster_reaches_candidates_far_from_the_demand(cli):
    text("t.csv", "x,y\n{},{}\n".format(*centre(1, 0)))
    text("c.csv", "x,y\n{},{}\n".format(*centre(1, 29)))
    report = cli.json(
        "solve t.csv -p 1 --candidates c.csv --friction", tiff("f.tif", np.ones((3, 30)))
    )
    assert report["objective"] == pytest.approx(2900, rel=0.01)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("title", "warned"), [("demand_kg", True), ("PopDensity", True), ("w", True), ("zip", False)]
)
def test_a_column_that_may_hold_the_weights_is_not_passed_over_in_silence(cli, title, warned):
    text("t.csv", f"x,y,{title}\n0,0,5\n3,4,1\n")
    assert (f'if "{title}" holds the weights' in cli("solve t.csv -p 1 --json").err) == warned


def test_the_picture_of_a_map_that_was_projected_is_marked_in_degrees(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr(_outputs, "save_picture", lambda ax, _: drawn.append(ax))
    text("t.csv", "lon,lat\n4,50\n5,51\n")
    cli.text("solve t.csv -p 1 --candidates t.csv --metric manhattan --plot p.png")
    pyplot.close("all")
    assert "4.5°E" in [label.get_text() for label in drawn[0].get_xticklabels()]
