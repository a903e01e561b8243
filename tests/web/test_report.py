"""The report's content, read from its file."""

import base64
import gzip
import json
import re
import subprocess
import sys

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import weberpcm as wp
from tests.web.driving import served


def report_of(result, path, **options):
    """Write a report, and return its Bokeh objects."""
    wp.web.write_report(result, path, **options)
    found = []
    text = re.search(r'id="state">(.*?)</script>', path.read_text("utf-8"))[1]
    json.loads(text, object_hook=lambda value: found.append(value) or value)
    return found


def array_of(encoded):
    content = gzip.decompress(base64.b64decode(encoded["array"]["data"]))
    return np.frombuffer(content, encoded["dtype"]).reshape(encoded["shape"])


def demand_of(objects):
    """Return the images of the demand, and the place of the centre of each pixel."""
    table = next(each for each in objects if each.get("attributes", {}).get("name") == "demand")
    images = {name: array_of(image) for name, (image,) in table["attributes"]["data"]["entries"]}
    glyph = next(each["attributes"] for each in objects if each.get("name") == "Image")
    x, y, width, height = (glyph[name]["value"] for name in ("x", "y", "dw", "dh"))
    rows, cols = np.indices(images["cost"].shape) + 0.5
    return images, x + width * cols / cols.shape[1], y + height * rows / len(rows)


@pytest.mark.parametrize("dy", [2, -2])
def test_each_pixel_has_the_cost_the_site_and_the_weight_of_its_place(dy, tmp_path):
    weights = np.random.default_rng(0).integers(1, 9, (7, 11))
    result = wp.solve(wp.Problem.from_grid(weights, 2, transform=(3, 0, 100, 0, dy, 50)))
    images, x, y = demand_of(report_of(result, tmp_path / "report.html"))
    places = np.c_[x.ravel(), y.ravel()]
    costs = cdist(places, result.xy)
    assert images["cost"].ravel() == pytest.approx(costs.min(axis=1), abs=1e-4)
    assert np.array_equal(costs[range(77), images["site"].ravel().astype(int) - 1], costs.min(1))
    assert np.array_equal(images["weight"].ravel(), weights[*result.problem.to_sites(places).T])


def test_over_streets_each_pixel_has_the_weight_of_its_place_on_the_globe(tmp_path):
    from pyproj import Transformer

    weights = np.arange(1.0, 13).reshape(3, 4)
    place = {"transform": (1e5, 0, 3e6, 0, -1e5, 3e6), "crs": "EPSG:3035"}
    result = wp.solve(wp.Problem.from_grid(weights, 1, **place))
    images, x, y = demand_of(report_of(result, tmp_path / "report.html", streets=True))
    x, y = Transformer.from_crs(3857, 3035, always_xy=True).transform(x[::9, ::9], y[::9, ::9])
    rows, cols = (np.clip(v // 1e5 + 1, 0, n).astype(int) for v, n in ((3e6 - y, 4), (x - 3e6, 5)))
    wanted = np.pad(weights, 1, constant_values=np.nan)[rows, cols]
    assert np.array_equal(images["weight"][::9, ::9], wanted, equal_nan=True)


def test_a_large_raster_is_thinned_but_its_figures_are_not(tmp_path):
    weights = np.random.default_rng(0).random((30, 2800))
    result = wp.solve(wp.Problem.from_grid(weights, 0, existing=[(3, 3)]))
    images = demand_of(report_of(result, tmp_path / "report.html"))[0]
    assert images["cost"].shape == (8, 700)
    assert f"<strong>{result.mean_cost:,.0f}</strong>" in (tmp_path / "report.html").read_text()


def test_zones_barriers_and_candidates_are_drawn(tmp_path):
    problem = wp.Problem.from_points(
        [(0, 0), (10, 1), (9, 9)],
        1,
        candidates=[(1, 1), (8, 8)],
        forbidden=[shapely.box(2, 2, 3, 3)],
        metric=wp.metrics.Barriers([shapely.box(4, 4, 5, 5), shapely.LineString([(6, 0), (6, 3)])]),
    )
    objects = report_of(wp.solve(problem), tmp_path / "report.html")
    glyphs = [o["attributes"]["glyph"]["name"] for o in objects if o.get("name") == "GlyphRenderer"]
    assert glyphs[:4] == ["MultiPolygons", "Line", "MultiPolygons", "Scatter"]
    text = (tmp_path / "report.html").read_text()
    assert all(f"</i>{key}<" in text for key in ("barrier", "no new site here", "candidate"))


def test_the_command_reports_what_was_assumed_the_figures_before_and_the_gap(cli, tmp_path):
    (tmp_path / "towns.csv").write_text("x,y\n0,0\n300,0\n1000,0\n")
    (tmp_path / "old.csv").write_text("x,y\n0,0\n")
    summary = cli.text(
        "solve towns.csv --candidates towns.csv --existing old.csv --tradeoff 0-1 -o a.html"
    )
    text = re.sub(r"<script.*?</script>", "", (tmp_path / "a.html").read_text(), flags=re.DOTALL)
    assert "<strong>100</strong>" in text
    assert "before: 433.3" in text
    assert "<dt>proven gap</dt><dd>0.0000%" in text
    assert "By number of sites" in text
    assert all(line[16:] in text for line in summary.split("\n\n")[0].splitlines())
    assert "img-src data: " in text
    assert "http" not in text.replace("http-equiv", "")


def test_streets_need_a_page_a_place_and_an_address(cli, tmp_path):
    (tmp_path / "plain.csv").write_text("x,y\n0,0\n300,0\n")
    (tmp_path / "earth.csv").write_text("lon,lat\n4,50\n5,51\n")
    assert "needs --open, or -o" in cli.error("solve earth.csv -p 1 --streets")
    assert "place on the globe" in cli.error("solve plain.csv -p 1 -o a.html --streets")
    assert "no address of tiles" in cli.error("solve earth.csv -p 1 -o a.html --streets osm")
    assert not (tmp_path / "a.html").exists()


def test_a_solve_without_a_page_imports_none_of_it():
    code = "import sys, weberpcm.cli._wifi_run; print({'bokeh', 'weberpcm.web'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("flag", ["-o a.html", "--open"])
def test_a_missing_extra_is_named_before_the_input_is_read(flag, cli, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("weberpcm.web")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert 'pip install ".[web]"' in cli.error("solve none.csv -p 1", flag)


def test_roads_are_drawn_whole_and_snap_a_site_to_their_nodes(tmp_path):
    origin = np.array([4_321_000, 3_210_000])
    corners = origin + np.array([(0, 0), (500, 0), (500, 400), (0, 400)])
    lines = [corners[:3], corners[2:]]
    features = [
        {
            "type": "Feature",
            "properties": {},
            "geometry": shapely.LineString(line).__geo_interface__,
        }
        for line in lines
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:3035"}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": features}
    (tmp_path / "roads.geojson").write_text(json.dumps(collection))
    roads = wp.io.read_network(tmp_path / "roads.geojson", cost="length")
    result = wp.solve(wp.Problem.from_points(corners, 1, metric=roads, crs="EPSG:3035"))
    objects = report_of(result, tmp_path / "report.html")
    line = next(o["attributes"] for o in objects if o.get("name") == "GlyphRenderer")
    x, y = (array_of(v) for _, v in line["data_source"]["attributes"]["data"]["entries"])
    assert np.nansum(np.hypot(np.diff(x), np.diff(y))) == pytest.approx(1400)
    with served(result) as client:
        client.do("move", site=0, at=(corners[3] + (60, -70)).tolist())
        assert client.result.sites.tolist() == [corners[3].tolist()]
