"""From an OpenStreetMap extract to routes, and to a picture."""

import csv
import subprocess
import sys
import time

import numpy as np

import weberpcm as wp
from benchmarks.timing import THREADS


def test_the_routes_of_monaco(data, report):
    with (data / "roads/monaco_distances.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    options = {"cost": "length", "direction": "from_site", "off_road": False}
    networks = {
        mode: wp.io.read_network(data / "roads/monaco.osm.gz", mode=mode, **options)
        for mode in ("car", "foot")
    }
    errors = []
    for mode, *numbers in rows:
        ends = np.array(numbers[:4], float).reshape(2, 2)
        found = wp.Problem.from_points(ends, 1, metric=networks[mode]).distance(*ends)
        errors.append(abs(found / float(numbers[4]) - 1))
    worst = max(errors)
    report(f"Monaco, worst of {len(rows)} routes", f"{worst:.2%}", "0.5%", worst <= 0.005)


def test_from_an_extract_to_a_picture(data, report, tmp_path):
    people, roads = data / "roads/poa_hexgrid.csv", data / "roads/poa.osm.pbf"
    flags = f"-p 10 --max-cost 15min --threads {THREADS} --plot map.png".split()
    command = [sys.executable, "-m", "weberpcm", "solve", people, "--roads", roads, *flags]
    start = time.perf_counter()
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    assert (tmp_path / "map.png").stat().st_size
    report("Porto Alegre, from the files to a picture", f"{seconds:.1f} s", "10 s", seconds <= 10)
