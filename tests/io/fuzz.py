"""Seeded fuzzing of the readers and writers: python -m tests.io.fuzz [SECONDS [FIRST_SEED]].

Each case damages a sound file at random. It must then be read, or refused with an InputError.
"""

import contextlib
import faulthandler
import gzip
import json
import math
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import weberpcm as wp
from weberpcm.io._tables import number_text

POINTS = [
    "name,x,y,population\nAth,10,20.5,100\nGent,30,40,2500\nMons,5,-7,0\n",
    'Towns\n\nName;Lat;Lon;Pop\n"Gent; O";51,05;3,72;265.000\nAth;50,63;3,78;29.900\n',
    "name\tlatitude\tlongitude\n#loc+name\t#geo+lat\t#geo+lon\na\t9°3'S\t33.5 E\nb\t9.1 S\t33 E\n",
    'id,wkt,pop\n1,POINT (3 50),5\n2,"SRID=4326;POLYGON ((3 50, 4 50, 4 51, 3 50))",7\n',
]
MATRICES = [
    "client,A,B,C,population\nAth,5,20,NA,100\nGent,6,18,42,200\nMons,8,,35,50\n",
    '"A","B"\n"Ath",1.5,2\n"Gent",3,inf\n',
    "from_id,to_id,travel_time_p50,pop\nAth,A,5,1\nAth,B,7,1\nGent,A,9,2\nGent,B,2,2\n",
    "OriginOID,DestinationOID,OriginName,Total_Time\n1,1,Ath,5\n1,2,Ath,6\n2,1,Gent,7\n",
    "0 4 5\n4 0 6\n5 6 0\n",
]
OTHERS = {
    "report.json": '{"format": 1, "crs": null, "sites": [{"x": 10, "y": 20, "name": "Ath"}]}',
    "osrm.json": '{"code": "Ok", "durations": [[0, 60.5, null], [70, 0, 20]]}',
    "marks.kml": "<kml><Folder><name>f</name><Placemark><name>a</name><Point><coordinates>3,50,0"
    "</coordinates></Point></Placemark></Folder></kml>",
    "points.geojson": '{"type": "FeatureCollection", "features": [{"type": "Feature", '
    '"properties": {"pop": 1}, "geometry": {"type": "Point", "coordinates": [4, 50]}}]}',
}
CONDITIONS = ["name=Ath,Gent", "input: population >= 5 and name not in ('a', 'b') or x is null"]
TOKENS = [
    *",;\t| \n\r\"'#=-+.()[]{}<>:\0\x1b\x1a\ufeff\u202e\u00b2\u0663\u00e9",
    *[
        "",
        "NA",
        "nan",
        "inf",
        "-inf",
        "1e999",
        "1e308",
        "1e-320",
        "-0",
        "1,234",
        "1.234",
        "9" * 400,
    ],
    *["0", "-5", "x", "y", "lon", "lat", "name", "site", "client", "cost", "weight", "patients"],
    *["total", "id", "sep=;\n", '""', "\r\n", "null", "true", "[]", "{}", "\\ud800", "=1+1", "N"],
]


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        mark = rng.choice(["", "", ",", ",", ";", "\n", "\n", " ", ":"])
        parts = text.split(mark) if mark else list(text) or [""]
        i, j = rng.randrange(len(parts)), rng.randrange(len(parts))
        match rng.randrange(7):
            case 0 | 1:
                parts[i] = rng.choice(TOKENS)
            case 2:
                parts.insert(i, rng.choice(TOKENS))
            case 3:
                parts.insert(i, parts[j])
            case 4:
                parts[i], parts[j] = parts[j], parts[i]
            case 5:
                del parts[i]
            case 6:
                parts = parts[: max(i, j)]
        text = mark.join(parts)
    return text


def saved(path, text, rng):
    encoding = rng.choice(["utf-8"] * 6 + ["utf-8-sig", "utf-16", "cp1252"])
    data = bytearray(damaged(text, rng).encode(encoding, "replace"))
    if path.suffix == ".csv" and rng.random() < 0.05:
        path, data = path.with_suffix(".csv.gz"), bytearray(gzip.compress(data, mtime=0))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    path.write_bytes(data)
    return path


def dialect(rng):
    return {"skip_bad_rows": rng.random() < 0.3, "decimal": rng.choice([None] * 4 + [".", ","])}


def points(folder, rng):
    found = wp.io.read_points(saved(folder / "p.csv", rng.choice(POINTS), rng), **dialect(rng))
    assert np.isfinite(found.xy).all()
    assert found.names is None or len(found.names) == len(found.xy)
    assert found.weights is None or (np.isfinite(found.weights) & (found.weights >= 0)).all()


def matrices(folder, rng):
    path = saved(folder / "m.csv", rng.choice(MATRICES), rng)
    found = wp.io.read_matrix(path, form=rng.choice([None, None, "wide", "long"]), **dialect(rng))
    assert found.costs.shape == (len(found.clients), len(found.sites))
    assert (found.costs >= 0).all()


def problems(folder, rng):
    name, text = rng.choice([*OTHERS.items(), *(("d.csv", each) for each in POINTS[:3] + MATRICES)])
    options = dialect(rng)
    if rng.random() < 0.2:
        options["where"] = damaged(rng.choice(CONDITIONS), rng)
    if rng.random() < 0.3:
        role = rng.choice(["demand", "existing", "candidates"])
        options[role] = saved(folder / "other.csv", POINTS[0], rng)
    # A sound matrix may hold a client that no site reaches.
    with contextlib.suppress(wp.InfeasibleError):
        wp.io.read_problem(saved(folder / name, text, rng), 1, **options)


def numbers(folder, rng):
    cell = damaged(rng.choice(["1,234.5", "1.234,5", "-1 000", "2e-3", "33°2'10.5\"E"]), rng)
    for mark in ".,":
        one, many = number_text.parse(cell, mark), number_text.parse_all([cell], mark)[0]
        assert one == many or (math.isnan(one) and math.isnan(many))
    assert not abs(number_text.parse_angle(cell, "EW")) > 1001
    value = round(rng.uniform(-1e7, 1e7), 2)
    assert number_text.parse(f"{value:,}", ".") == value
    assert number_text.parse(f"{value:,}".translate({44: 46, 46: 44}), ",") == value


def sites(folder, rng):
    name, text = rng.choice([("s.csv", POINTS[0]), ("s.csv", "name\nAth\n"), *OTHERS.items()])
    problem = wp.Problem.from_points([(10, 20), (30, 40)], 1, candidates=[(10, 20), (5, -7)])
    found = wp.io.read_sites(saved(folder / name, text, rng), problem, names=["Ath", "Mons"])
    assert np.isfinite(found).all()


def round_trips(folder, rng):
    """Any name that a file can give to a site is written, and read back as that site."""
    name = "".join(rng.choices(TOKENS, k=rng.randint(1, 4)))
    rows = [["client", "first site", name], ["Ath", "9", "1"], ["Gent", "8", "2"]]
    quoted = (",".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in rows)
    (folder / "named.csv").write_bytes("\n".join(quoted).encode())
    problem = wp.io.read_problem(folder / "named.csv", 1, matrix="wide")
    result = wp.solve(problem, n_threads=1)
    path = folder / rng.choice(["out.csv", "out.json"])
    wp.io.write_sites(result, path)
    json.dumps(result.to_dict(), allow_nan=False)
    try:
        assert wp.io.read_sites(path, problem).tolist() == result.sites.tolist()
    except wp.InputError as error:
        raise AssertionError(f"{name!r} was written but cannot be read back") from error


TARGETS = [points, matrices, problems, numbers, sites, round_trips]


def run(seed, folder):
    """Run one case, and tell whether its input was read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            TARGETS[seed % len(TARGETS)](folder, random.Random(seed))
        except wp.InputError:
            return False
    return True


def main(seconds=600, seed=0):
    # A case that takes a minute of CPU time ends the run with its traceback. Time on the clock
    # would not do, since a busy machine can hold a case up for as long.
    faulthandler.register(signal.SIGVTALRM, chain=True)
    end, tally, places = time.monotonic() + seconds, Counter(), set()
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            signal.setitimer(signal.ITIMER_VIRTUAL, 60)
            try:
                tally["read" if run(seed, Path(folder)) else "refused"] += 1
            except Exception as error:
                tally["findings"] += 1
                place = traceback.format_tb(error.__traceback__)[-1]
                if place not in places:
                    places.add(place)
                    print(f"seed {seed}:", *traceback.format_exception(error, limit=-3), flush=True)
            seed += 1
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    print(f"{tally.total():,} inputs: {dict(tally)}")
    return 1 if tally["findings"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
