import pytest
import shapely

import weberpcm as wp
from tests.io.map_files import text, vector

ROWS = """name,x,y,amenity,beds,addr:city
a,1000,0,clinic,5,Trinidad and Tobago
b,2000,0,Pharmacy,,"Gent, Oost"
c,3000,0,hospital,120,N'Djamena
d,4000,0,,10,Ath
"""


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("amenity=clinic", "a"),
        ("Amenity == 'CLINIC'", "a"),
        ("amenity != 'pharmacy'", "acd"),
        ("amenity=clinic, hospital", "ac"),
        ("\"amenity\" NOT IN ('clinic', 'hospital')", "bd"),
        ("beds>=10", "cd"),
        ("beds=10.0", "d"),
        ("amenity is null", "d"),
        ("beds > 5 and beds < 100 or amenity = pharmacy", "bd"),
        ("addr:city=Trinidad and Tobago", "a"),
        ("addr:city='Gent, Oost',N'Djamena", "bc"),
        ("h.csv:beds<10", "a"),
        (["input: beds>1", "amenity<>clinic"], "cd"),
    ],
)
def test_conditions(tmp_path, where, kept):
    problem = wp.io.read_problem(text(tmp_path / "h.csv", ROWS), 1, where=where)
    assert problem.points[:, 0].tolist() == [1000 * (1 + "abcd".index(name)) for name in kept]


def test_one_layer_in_two_roles(tmp_path):
    points = shapely.points([(600_000 + k, 5_600_000) for k in range(3)])
    path = vector(tmp_path / "h.gpkg", points, kind=["clinic", "plot", "plot"])
    where = ["existing: kind=clinic", "candidates: kind=plot"]
    problem = wp.io.read_problem(path, 1, existing=path, candidates=path, where=where)
    assert len(problem.points) == 3
    assert problem.candidates[:, 0].tolist() == [600_001, 600_002]
    assert "keeps 1 of 3 rows" in " ".join(problem.notes)


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("kind=clinic", 'fits no file: h.csv has "name"'),
        ("existing: beds>1", "no table or layer existing"),
        ("amenity=clinik", 'leaves no row.*"clinic"'),
        ("clinic", "not a condition"),
        ("beds>many", "not a condition"),
    ],
)
def test_refusals(tmp_path, where, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.io.read_problem(text(tmp_path / "h.csv", ROWS), 1, where=where)
