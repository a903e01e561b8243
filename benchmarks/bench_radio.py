"""The radio model against measured signal levels, and the fewest access points for Willow."""

import time

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image, ImageDraw

import weberpcm as wp
from benchmarks import cases
from weberpcm.io import read_plan

POWER, LEVEL, FIRST_METRE_AT_5_GHZ = 20, -67, 46.43


def flat_as_picture(outline, path, scale=0.02):
    """Draw the rooms white on black, a metre from the page's corner."""
    image = Image.new("L", np.ceil((outline.max(axis=0) + 2) / scale).astype(int).tolist())
    ImageDraw.Draw(image).polygon(((outline + 1) / scale - 0.5).ravel().tolist(), fill=255)
    image.save(path)
    return read_plan(path, scale=scale, band=2.4)


def measurements(data, tmp_path):
    """Return each reading's anchor, its dBm, and the model's dB for distance and for walls."""
    folder = data / "signal"
    outline = np.loadtxt(folder / "layout.csv", delimiter=",", skiprows=1)
    plan = flat_as_picture(outline, tmp_path / "flat.png")
    readings, rooms = (
        pd.read_csv(folder / "calibration_df.csv"),
        shapely.Polygon(outline).buffer(-0.1),
    )
    points = np.column_stack([readings["x"], readings["y"]]) + 1
    bare, walled = (
        wp.Problem.from_points(points, 1, metric=wp.metrics.PathLoss(walls=walls))
        for walls in (None, plan.walls)
    )
    rows = []
    for anchor in pd.read_csv(folder / "anchors.csv").to_dict("records"):
        # An anchor hangs on a wall, and must be on the room's side of it.
        line = shapely.shortest_line(rooms, shapely.Point(anchor["x"], anchor["y"]))
        site = np.add(line.coords[0], 1)
        level, distance = readings[f"rssi_{anchor['id']:.0f}"], bare.cost_map(site)
        columns = np.full(len(level), anchor["id"]), level, distance
        rows.append(np.column_stack([*columns, walled.cost_map(site) - distance]))
    rows = np.concatenate(rows)
    return rows[np.isfinite(rows[:, 1])].T


def fit(anchors, levels, terms):
    """Return the coefficients, the RMS error, and that on each anchor when it is left out."""
    design = np.column_stack([np.ones(len(levels)), *terms])
    coefficients = np.linalg.lstsq(design, levels, rcond=None)[0]
    unseen = np.empty(len(levels))
    for anchor in np.unique(anchors):
        out = anchors == anchor
        unseen[out] = design[out] @ np.linalg.lstsq(design[~out], levels[~out], rcond=None)[0]
    errors = (np.sqrt(np.mean((levels - each) ** 2)) for each in (design @ coefficients, unseen))
    return coefficients, *errors


def test_error_against_measurements(data, tmp_path, report):
    anchors, levels, distance, walls = measurements(data, tmp_path)
    report("signal: readings, and those behind a wall", f"{len(levels):,}, {(walls > 1).sum():,}")
    errors = {}
    for name, known, terms, reference in [
        ("defaults, with walls", distance + walls, [], None),
        ("defaults, without walls", distance, [], None),
        ("fitted, with walls", 0, [-distance / 2, -walls / 5], 6.0),
        ("fitted, without walls", 0, [-distance / 2], 7.0),
    ]:
        values, errors[name], unseen = fit(anchors, levels + known, terms)
        labels = ("dBm at 1 m", "exponent", "dB a wall")
        fitted = ", ".join(f"{v:.2f} {label}" for v, label in zip(values, labels, strict=False))
        report(
            f"signal: RMS error, {name}",
            f"{errors[name]:.2f} dB; {unseen:.2f} on an anchor left out ({fitted})",
            "" if reference is None else f"{reference} dB, as a least-squares fit gave",
            None if reference is None else round(errors[name], 1) <= reference,
        )
    assert errors["defaults, with walls"] < errors["defaults, without walls"]


@pytest.mark.parametrize("case", ["as weberpcm wifi reads it", "0.1 m cells, 10 dB/m"])
def test_fewest_access_points_for_willow(data, report, case):
    start, budget = time.perf_counter(), POWER - LEVEL
    if "wifi" in case:
        problem = read_plan(data / "plans" / "willow-2010-02-18-0.10.yaml").problem(1)
    else:
        problem, budget = cases.willow(data), budget - FIRST_METRE_AT_5_GHZ
    result = wp.fewest_facilities(problem, budget, 0.95)
    seconds = time.perf_counter() - start
    assert result.coverage(budget) >= 0.95
    report(
        f"fewest access points for 95% of Willow at {LEVEL} dBm (5 GHz, {POWER} dBm), {case}",
        f"{len(result.sites)} cover {result.coverage(budget):.1%}, in {seconds:.1f} s",
        "under 60 s",
        seconds < 60,
    )
