"""Corrections of plans, and several storeys."""

import json
import re

import ezdxf
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image, ImageDraw

import weberpcm as wp
from tests.web.driving import served
from weberpcm.web._plan import PlanEditor


@pytest.fixture
def house(tmp_path):
    """A solved house of 13 by 8 m, and its editor. Its upper storey is drawn 1 m lower."""
    paths = [tmp_path / "ground.png", tmp_path / "first.png"]
    for path, top in zip(paths, (10, 20), strict=True):
        picture = Image.new("L", (150, 110), "white")
        ImageDraw.Draw(picture).rectangle((10, top, 139, top + 79), outline="black", width=2)
        picture.save(path)

    def read(scale):
        return wp.io.read_plan(paths, scale=scale, cell_size=0.5)

    plan = read(0.1)
    result = wp.solve(plan.wifi_problem(2), n_threads=1)
    return result, PlanEditor(plan, read, wp.io.Plan.wifi_problem)


def places(result):
    """Return the floor and the file's own x and y of each site."""
    return np.c_[result.problem._instance.space.storey(result.xy), result.to_dict()["xy"]]


def wall_loss(client, floor, x):
    """Return what walls take on a storey between 1 m to the left of an x and 1 m to its right."""
    problem = client.result.problem
    y = 5 + floor * problem._instance.space.pitch
    open_air = wp.Problem.from_points([(0, 0)], 1, metric=wp.metrics.PathLoss(frequency_ghz=5))
    return problem.distance((x - 1, y), (x + 1, y)) - open_air.distance((0, 0), (2, 0))


def test_changes_go_to_the_storey_that_is_shown_and_survive_a_new_scale(house):
    with served(*house) as client:
        client.do("storey", storey=1)
        client.do("move", site=0, at=[4.1, -3.1])
        assert places(client.result)[0] == pytest.approx([1, 4.1, 4.1], abs=0.3)
        assert "off the map" in client.do("add", at=[4, 6])
        assert "too near a wall" in client.do("add", at=[1.6, -4])

        said = client.do("wall", points=[[4.2, -1.2], [4.3, -8.8]], material="brick")
        assert said == "Drew a wall. Site 1 had to move."
        assert [wall_loss(client, k, 4.2) for k in (0, 1)] == pytest.approx([0, 6.9], abs=0.05)

        before = places(client.result)
        assert "scale=0.2." in client.do("scale", points=[[0, 0], [3.048, 0]], length="20 ft")
        assert [wall_loss(client, k, 8.5) for k in (0, 1)] == pytest.approx([0, 6.9], abs=0.05)
        assert places(client.result) == pytest.approx(before * (1, 2, 2), abs=0.3)
        assert b'"material":"brick","level":"1"' in client.ask("walls.geojson")[1]

        for _ in range(2):
            client.do("undo")
        assert wall_loss(client, 1, 4.2) == pytest.approx(0, abs=0.05)
        assert "meets no wall" in client.do("erase", points=[[3, -3], [6, -6]])
        assert "is not a material" in client.do("wall", points=[[3, -3], [6, -6]], material="x")
        assert "is not a number" in client.do("scale", points=[[0, 0], [1, 0]], length="far")
        assert "two different points" in client.do("scale", points=[[1, 0], [1, 0]], length="2")


def test_buttons_switch_storeys_in_the_report_and_live(browser, house, tmp_path):
    result = house[0]
    wp.web.write_report(result, tmp_path / "report.html")
    best = "return Math.min(...map.model('demand').data.cost[0].filter(isFinite))"
    with served(*house) as client:
        for address in ((tmp_path / "report.html").as_uri(), client.server.address):
            browser.open(address)
            browser.press("#storeys label:last-child")
            assert browser.run("return map.sites.columns.here") == list(places(result)[:, 0] == 1)
            assert browser.run(best) == pytest.approx(np.split(result.costs, 2)[1].min())
            assert browser.run("return Bokeh.documents.length") == 1


def flat(path):
    """Draw a flat whose walls have their middles 400 by 250 units apart."""
    if path.suffix == ".dxf":
        document = ezdxf.new(units=5)
        corners = [(0, 0), (400, 0), (400, 250), (0, 250)]
        document.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": "WALL"})
        return document.saveas(path)
    if path.suffix == ".svg":
        return path.write_text(
            '<svg xmlns="http://www.w3.org/2000/svg" width="500" height="350"><rect x="50" y="50" '
            'width="400" height="250" fill="none" stroke="black" stroke-width="4"/></svg>'
        )
    figure = Figure(figsize=(500 / 72, 350 / 72))
    figure.add_artist(Rectangle((0.1, 1 / 7), 0.8, 5 / 7, fill=False, linewidth=4))
    return figure.savefig(path)


@pytest.mark.parametrize(("name", "unit"), [("a.pdf", 0.03528), ("a.svg", 0.02), ("a.dxf", 0.01)])
def test_two_points_set_the_scale_of_any_drawing(name, unit, cli, tmp_path, monkeypatch):
    def use(server, _):
        asked = {"do": "scale", "points": [[0, 0], [400 * unit, 0]], "length": "12"}
        reply = server.live.command(asked | {"version": 0, "drawing": 0})
        said.append(reply["message"])
        server.live.command(reply | {"do": "save"})
        raise KeyboardInterrupt

    said = []
    monkeypatch.setattr("weberpcm.web._server.Server.serve_forever", use)
    monkeypatch.setattr("weberpcm.web._server._has_desktop", lambda: False)
    flat(tmp_path / name)
    outcome = cli(f"wifi {name} -p 1 --cell-size 0.5 --time-limit 0.05 --open --json -o a.json")
    assert outcome.status == 0, outcome.err
    assert json.loads(outcome.out)["building_m"][0] == pytest.approx(400 * unit, rel=0.03)
    assert float(re.search(r"--scale (\S+)\.", said[0])[1]) == pytest.approx(0.03, rel=0.003)
    saved = json.loads((tmp_path / "a.json").read_text())
    assert saved["building_m"] == pytest.approx([12, 7.5], abs=0.2)
    assert (saved["warnings"], saved["stop_reason"]) == ([], "edited")
    assert "not saved" not in outcome.err
