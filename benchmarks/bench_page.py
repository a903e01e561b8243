"""The page: how soon a dropped site gives new figures, and the size of a report."""

import time

import numpy as np
import pytest

import weberpcm as wp
from tests.web.driving import chromium, served

DROPS = 11
# From the release of the button to the frame that shows the answer, and then to the new map.
TIMER = """
window.timed = new Promise((resolve) => addEventListener("pointerup", ({timeStamp}) => {
  const frame = () => new Promise(requestAnimationFrame).then(() => performance.now() - timeStamp)
  const message = document.getElementById("message"), watcher = new MutationObserver(async () => {
    if (!/^(Moved|Not moved)/.test(message.textContent)) return
    watcher.disconnect()
    const moved = message.textContent.startsWith("Moved"), figures = await frame()
    await queue
    await frame()
    resolve(moved && [figures, await frame()])
  })
  watcher.observe(message, {childList: true})
}, {capture: true, once: true}))
"""


def belgium(data):
    return wp.io.read_problem(data / "population/belgium_POP.tif", 20, max_cost="20km")


def porto_alegre(data):
    roads = {"roads": data / "roads/poa.osm.pbf", "max_cost": "15min"}
    return wp.io.read_problem(data / "roads/poa_hexgrid.csv", 10, **roads)


def hotel(data):
    storeys = [data / f"plans/hotel_L{level}.png" for level in (1, 2, 3)]
    return wp.io.read_plan(storeys, scale=0.0555).wifi_problem(7)


MAPS = {
    "paper map": (lambda data: wp.datasets.paper_map(), 100),
    "Belgium": (belgium, 100),
    "Porto Alegre": (porto_alegre, 300),
    "hotel": (hotel, 300),
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.mark.parametrize("name", MAPS)
def test_from_a_drop_to_new_figures(name, browser, data, report):
    build, target = MAPS[name]
    rng, times = np.random.default_rng(0), []
    with served(wp.solve(build(data), time_limit=0.5)) as client:
        browser.open(client.server.address, (1360, 800))
        pixel = browser.run("return map.view()[2]")
        sites = np.flatnonzero(browser.run("return map.sites.columns.here"))
        for _ in range(5 * DROPS):
            start = browser.sites()[rng.choice(sites)]
            turn = rng.uniform(0, 2 * np.pi)
            browser.run(TIMER)
            browser.hold(start, start + 25 * pixel * np.array([np.cos(turn), np.sin(turn)]))
            browser.release(settle=False)
            times += filter(None, [browser.run("return timed")])
            if len(times) == DROPS:
                break
        assert len(times) == DROPS
        # The command alone, by the processor's clock, which other programs do not disturb.
        client.do("poll")
        at, start = browser.sites()[sites[0]], time.process_time()
        for _ in range(DROPS):
            assert client.do("move", site=int(sites[0]), at=at).startswith("Moved")
        served_in = 1000 * (time.process_time() - start) / DROPS
    figures, map_ = np.median(times, axis=0)
    report(f"{name}, drop to figures", f"{figures:.0f} ms", f"{target} ms", figures <= target)
    report(f"{name}, drop to map", f"{map_:.0f} ms")
    report(f"{name}, the server's part", f"{served_in:.0f} ms of CPU")


def test_a_report_of_four_million_cells(report, tmp_path):
    # Noise does not compress, and 2,100 cells a side give the most blocks that a page shows.
    rng = np.random.default_rng(0)
    weights = rng.lognormal(size=(2100, 2100))
    lakes = np.kron(rng.random((70, 70)) < 0.1, np.ones((30, 30), bool))
    problem = wp.Problem.from_grid(weights, 20, forbidden=lakes, objective=wp.Coverage(200))
    result = wp.solve(problem, time_limit=1)
    start = time.perf_counter()
    wp.web.write_report(result, tmp_path / "report.html")
    seconds, size = time.perf_counter() - start, (tmp_path / "report.html").stat().st_size / 1e6
    report("a report of 4.4 million cells", f"{size:.1f} MB", "10 MB", size < 10)
    report("the time to write it", f"{seconds:.1f} s")
