"""Times have a unit."""

import pytest

import weberpcm as wp


def matrix(folder, title, name="pairs", **options):
    path = folder / f"{name}.csv"
    path.write_text(f"client,site,{title}\na,A,5\nb,A,50\na,B,9\nb,B,90\n")
    return wp.io.read_problem(path, 1, cost=title, **options)._provenance


@pytest.mark.parametrize(
    ("title", "name", "unit", "half_an_hour"),
    [
        ("Total_Minutes", "pairs", "min", 30),
        ("duration_s", "pairs", "s", 1800),
        ("time (h)", "minutes", "h", 0.5),
        ("travel_time", "04_minutes", "min", 30),
        ("cost", "driveSeconds", "s", 1800),
    ],
)
@pytest.mark.parametrize("given", ["30min", "0.5 h", "1800s"])
def test_a_matrix_is_in_the_unit_that_it_names(tmp_path, title, name, unit, half_an_hour, given):
    source = matrix(tmp_path, title, name, max_cost=given)
    assert (source.cost_name, source.cost_unit) == ("travel time", unit)
    assert source.max_cost == half_an_hour


@pytest.mark.parametrize(
    ("title", "name"),
    [("min_cost", "pairs"), ("distance", "within_30_minutes"), ("cost", "plan_h")],
)
def test_a_time_needs_costs_in_a_known_unit(tmp_path, title, name):
    with pytest.raises(wp.InputError, match="unit of time, but here none is known"):
        matrix(tmp_path, title, name, max_cost="30min")


def test_times_in_no_stated_unit_are_minutes_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="taken as minutes"):
        assert matrix(tmp_path, "travel_time", max_cost="1h").max_cost == 60


def test_lengths_and_times_do_not_mix(tmp_path):
    with pytest.raises(wp.InputError, match="unit of length, but the costs are times"):
        matrix(tmp_path, "minutes", max_cost="5km")
    with pytest.raises(wp.InputError, match=r"bare or in m, km, ft, mi$"):
        matrix(tmp_path, "minutes", min_spacing="5min")
