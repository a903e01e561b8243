"""Access points for whole buildings, from the files to the answer."""

import time

import numpy as np
from PIL import Image, ImageDraw

import weberpcm as wp
from benchmarks.timing import THREADS, in_a_new_process
from weberpcm.io import read_plan

BUDGET, SCALE = 20 + 67, 0.05


def office(path, width, depth, seed):
    """Draw corridors between rows of rooms, each 3 to 7 m wide and with a door."""
    rng = np.random.default_rng(seed)
    image = Image.new("L", (round((width + 4) / SCALE), round((depth + 4) / SCALE)), 255)
    pen = ImageDraw.Draw(image)

    def wall(*ends, fill=0, thickness=3):
        pen.line([(value + 2) / SCALE for value in ends], fill, thickness)

    bays = max(1, round(depth / 15))
    for top, bottom in np.linspace(0, depth, bays + 1)[np.c_[:bays, 1 : bays + 1]]:
        wall(0, top, width - 3, top)
        for back, front in (top, (top + bottom) / 2 - 1.1), (bottom, (top + bottom) / 2 + 1.1):
            wall(0, front, width - 3, front)
            cuts = np.cumsum(np.r_[0, rng.uniform(3, 7, int(width))])
            for x in cuts[cuts < width - 6]:
                wall(x, back, x, front)
                wall(x + 0.5, front, x + 1.4, front, fill=255, thickness=7)
            wall(width - 3, back, width - 3, front)
    pen.rectangle([value / SCALE for value in (1.9, 1.9, width + 2.1, depth + 2.1)], None, 0, 6)
    image.save(path)
    return path


def answer(paths, scale, count=None, threads=THREADS):
    """Return the seconds to read the plans and to cover 95% or place some sites, and a summary."""
    start = time.perf_counter()
    plan = read_plan(paths, scale=scale)
    if count is None:
        problem = plan.wifi_problem(1, objective="coverage")
        result = wp.fewest_facilities(problem, BUDGET, 0.95, n_threads=threads)
    else:
        result = wp.solve(plan.wifi_problem(count), n_threads=threads)
    figures, seconds = result.to_dict(), time.perf_counter() - start
    assert count or figures["coverage"] >= 0.95
    text = f"{len(result.sites)} cover {figures['coverage']:.1%} of {plan.area:,.0f} m2"
    return seconds, text + ", proven fewest" * bool(result.proven_fewest) + f", in {seconds:.1f} s"


def test_three_hotel_storeys(data, report):
    paths = [data / "plans" / f"hotel_L{k}.png" for k in (1, 2, 3)]
    (seconds, text), _ = in_a_new_process(answer, paths, 0.0555)
    report("fewest access points for 95% of three hotel storeys", text, "20 s", seconds <= 20)


def test_one_large_storey(tmp_path, report):
    (seconds, text), _ = in_a_new_process(answer, office(tmp_path / "a.png", 72, 45, 0), SCALE)
    report("fewest access points for 95% of one large storey", text, "10 s", seconds <= 10)


def test_ten_storeys(tmp_path, report):
    paths = [office(tmp_path / f"{k}.png", 40, 27, k) for k in range(10)]
    (seconds, text), megabytes = in_a_new_process(answer, paths, SCALE, 30)
    met = seconds <= 60 and megabytes < 1000
    report("30 access points on ten storeys", f"{text}, {megabytes:.0f} MB", "60 s, 1 GB", met)
