"""The reading of floor plans against known walls."""

import warnings

import numpy as np
import pytest

from benchmarks import known_plans
from benchmarks.drawn_plans import STYLES, drawn
from weberpcm.io import read_plan


def scored(known, scale=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return known_plans.score(read_plan(known.path, scale=scale or known.scale), known)


def tell(report, name, scores, most_db):
    rms, _, area, outdoors = np.transpose(scores)
    pooled = np.sqrt(np.mean(rms**2))
    spread = f"; {rms.min():.1f} to {rms.max():.1f} by plan" * (len(rms) > 1)
    figure = f"{pooled:.1f} dB{spread}"
    report(f"{name}: RMS error of wall loss", figure, f"at most {most_db} dB", pooled <= most_db)
    worst = area[np.abs(area).argmax()]
    report(f"{name}: worst floor area", f"{worst:+.1%}", "within 5%", abs(worst) <= 0.05)
    share = outdoors.max()
    report(f"{name}: allowed cells outdoors, at worst", f"{share:.2%}", "none", share == 0)


@pytest.mark.parametrize(("building", "level"), known_plans.TRACED)
def test_traced_plans(data, report, building, level):
    tell(report, f"{building} {level}", [scored(known_plans.traced(data, building, level))], 4)


@pytest.mark.parametrize("fills", [False, True])
def test_an_engineers_office_as_a_picture(data, tmp_path, report, fills):
    known = known_plans.printed_office(data, tmp_path, "office.png", fills)
    tell(
        report, f"furnished office, walls {'filled' if fills else 'in outline'}", [scored(known)], 6
    )


# The rules were worked out on seeds below 72.
@pytest.mark.parametrize("style", STYLES)
def test_generated_pictures(tmp_path, report, style):
    seeds = range(120 + STYLES.index(style), 132, len(STYLES))
    tell(report, f"generated, {style} walls", [scored(drawn(tmp_path, seed)) for seed in seeds], 6)


@pytest.mark.parametrize("suffix", [".pdf", ".svg"])
def test_generated_vector_pages(tmp_path, report, suffix):
    seeds = range(120 + (suffix == ".svg"), 126, 2)
    scores = [scored(drawn(tmp_path, seed, suffix), "1:100") for seed in seeds]
    tell(report, f"generated, as {suffix[1:].upper()}", scores, 6)
