"""Files as planners and routers write them. A guess that matters is a warning or a question."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import weberpcm as wp
from tests.io.map_files import geojson, great_circle, text, vector
from weberpcm.io import read_matrix, read_points, read_problem

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COSTS = {"Alder": (5, 20, 40), "Birch": (6, 18, 42), "Cedar": (8, 15, 35), "Dunes": (45, 30, 4)}
PEOPLE = "id,population\nAlder,100\nBirch,100\nCedar,100\nDunes,900\n"


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def long(header, row, clients=4):
    rows = [
        row.format(i=i, j=j, client=client, site="ABC"[j - 1], cost=cost)
        for i, (client, costs) in enumerate(list(COSTS.items())[:clients], 1)
        for j, cost in enumerate(costs, 1)
    ]
    return text("m.csv", "\n".join([header, *rows, ""]))


def wide(title, values):
    rows = [
        f"{name},{v},{a},{b},{c}"
        for v, (name, (a, b, c)) in zip(values, COSTS.items(), strict=True)
    ]
    return text("m.csv", "\n".join([f"zone,{title},A,B,C", *rows, ""]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("from_id,to_id,travel_time_p50", "{client},{site},{cost}"),
        ("InputID,TargetID,Distance", "{i},{j},{cost}"),
        ("FROM_ID,TO_ID,DURATION_H", "{i},{j},{cost}"),
        (
            "origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost",
            "{i},{j},1,2,1,{cost}",
        ),
        (
            "ObjectID,Name,OriginID,DestinationID,DestinationRank,Total_TravelTime,Shape_Length",
            "{i}{j},{client} - {site},{i},{j},{j},{cost},9",
        ),
        (
            "OriginOID,DestinationOID,Total_Minutes,OriginName,DestinationName",
            "{i},{j},{cost},{client},{site}",
        ),
    ],
)
def test_the_matrices_of_routers(header, row):
    assert read_matrix(long(header, row)).costs.tolist() == [list(c) for c in COSTS.values()]
    assert wp.solve(read_problem("m.csv", 1)).mean_cost == 16


def test_a_matrix_as_a_layer_of_lines():
    lines = [shapely.LineString([(6e5, 5e6), (6e5, 5e6 + k)]) for k in range(1, 5)]
    path = vector(
        "m.gpkg", lines, OriginID=[1, 1, 2, 2], DestinationID=[1, 2, 1, 2], Total_Time=[1, 2, 9, 4]
    )
    assert wp.solve(read_problem(path, 1)).mean_cost == 3


def test_the_table_of_osrm():
    text(
        "t.json",
        '{"code": "Ok", "durations": [[60, null], [120, 30]], "distances": [[1, 2], [3, 4]]}',
    )
    assert read_matrix("t.json").costs.tolist() == [[60, np.inf], [120, 30]]
    assert wp.solve(read_problem("t.json", 1, max_cost="1min")).to_dict()["coverage"] == 0.5
    assert wp.solve(read_problem("t.json:distances", 1)).mean_cost == 2


def test_ids_win_over_row_numbers():
    people = text("p.csv", "fid,id,population\n1,4,900\n2,1,100\n3,2,100\n4,3,100\n")
    with pytest.warns(UserWarning, match="by id, though fid"):
        problem = read_problem(long("from_id,to_id,time", "{i},{j},{cost}"), 1, demand=people)
    assert wp.solve(problem).mean_cost == 12.75


@pytest.mark.parametrize("objective", ["median", "coverage"])
def test_clients_that_a_matrix_lacks_are_not_covered(objective):
    path = long("from_id,to_id,time", "{client},{site},{cost}", clients=3)
    with pytest.warns(UserWarning, match='lacks 1 client, such as "Dunes"'):
        problem = read_problem(
            path, 1, demand=text("p.csv", PEOPLE), max_cost=30, objective=objective
        )
    report = wp.solve(problem).to_dict()
    assert (report["coverage"], report["total_weight"]) == (0.25, 1200)


def test_a_condition_on_the_demand_drops_rows_of_the_matrix():
    path = long("from_id,to_id,time", "{client},{site},{cost}")
    problem = read_problem(path, 1, demand=text("p.csv", PEOPLE), where="population>100")
    assert wp.solve(problem).mean_cost == 4


@pytest.mark.parametrize("title", ["patients", "n_households", "demand_kg"])
def test_a_column_of_amounts_is_no_site(title):
    with pytest.warns(UserWarning, match="taken as the weights"):
        assert wp.solve(read_problem(wide(title, [1, 1, 1, 9]), 1)).mean_cost == 12.75


def test_an_odd_title_among_sites_is_a_warning():
    with pytest.warns(UserWarning, match="Einsätze is taken as a site"):
        read_matrix(wide("Einsätze", [1, 1, 1, 9]))


@pytest.mark.parametrize("word", ["NA", "NaN", "null", "#N/A", "<Null>"])
def test_words_for_no_cost(word):
    matrix = read_matrix(text("m.csv", f",A,B\na,5,{word}\nb,{word},{word}\n"))
    assert (matrix.sites, matrix.costs.tolist()) == (["A", "B"], [[5, np.inf], [np.inf, np.inf]])


def test_weights_do_not_name_clients():
    with pytest.raises(wp.InputError, match="none of them names the clients"):
        read_matrix(long("site,minutes,population", "{site},{cost},{i}00"))


def test_a_stray_byte_does_not_split_a_client():
    rows = "client,site,time,pop\nZoë éè,A,1,5\nZoë éè,B,2,5\n".encode()
    with open("m.csv", "wb") as file:
        file.write(rows.replace("ë".encode(), b"\xeb", 1))
    assert read_matrix("m.csv").weights.tolist() == [5]


@pytest.mark.parametrize(
    "rows",
    [
        'lon,lat,hours\n33.5,-9.25,"weekdays\n08:00-11:00,13:00-15:00"\n',
        "latitude,longitude\n#geo+lat,#geo+lon\n-9.25,33.5\n",
        "lat,lon\n9.25 S,33.5E\n",
        "lat;lon\nS 9,25;E 33,5\n",
        "x\ty\n33°30'0\"E\t9°15'S\n",
        f'lon,lat,outline\n33.5,-9.25,"POLYGON (({"1 2, " * 40_000}1 2))"\n',
    ],
    ids=["two lines", "HXL", "letters", "letters first", "minutes", "long cell"],
)
def test_tables_of_degrees(rows):
    found = read_points(text("p.csv", rows))
    assert (found.xy.tolist(), found.crs) == ([[33.5, -9.25]], "EPSG:4326")


@pytest.mark.parametrize("cell", ["9 E", "-9 S", "9°75' S"])
def test_unsound_latitudes(cell):
    with pytest.raises(wp.InputError, match="not a number"):
        read_points(text("p.csv", f"lat,lon\n{cell},3\n"))


def test_a_strict_workbook_with_escapes():
    book = openpyxl.Workbook()
    for row in ["x", "y", "population_x000D_\n2020"], [1, 2, 3]:
        book.active.append(row)
    book.active["XFD2"].number_format = "0.0"
    book.save("usual.xlsx")
    usual, strict = (
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    with zipfile.ZipFile("usual.xlsx") as source, zipfile.ZipFile("s.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(usual, strict))
    assert read_points("s.xlsx").weights.tolist() == [3]


def test_degrees_beside_metres_need_a_crs():
    villages = text("v.csv", "easting,northing\n501000,8991000\n509000,8999000\n")
    clinic = text("c.csv", "lon,lat\n33.04,-9.09\n")
    with pytest.raises(wp.InputError, match="give its CRS with crs="):
        read_problem(villages, 1, existing=clinic)
    assert read_problem(villages, 1, existing=clinic, crs="EPSG:32736").crs == "EPSG:32736"


@pytest.mark.parametrize(
    ("rows", "crs", "doubt"),
    [
        ("lon,lat\n33,-9\n33.1,-9\n0,0\n", None, "line 4: a lone point at 0, 0"),
        ("x,y\n33.0123,-9.05\n33.08,-9.12\n", None, "looks like degrees"),
        ("geometry\nPOINT (33 -9)\n", None, "taken as longitude and latitude"),
        ("x,y\n600000,-5600000\n", "EPSG:32631", "outside the area"),
        ("x,y\n4.1,50.2\n", "EPSG:32631", "outside the area"),
    ],
)
def test_doubtful_coordinates(rows, crs, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read_problem(text("p.csv", rows), 1, crs=crs)


def test_geojson_off_the_globe_is_a_warning():
    with pytest.warns(UserWarning, match="off the globe"):
        read_problem(geojson("p.geojson", shapely.points([(37.7, -122.4), (37.8, -122.5)])), 1)


def test_grads_are_not_degrees():
    problem = read_problem(text("p.csv", "x,y\n0,54\n0,55\n"), 1, crs="EPSG:4807")
    assert problem.distance(*problem.points) == pytest.approx(
        great_circle((0, 0), (0, 0.9)), rel=1e-3
    )


def test_python_warns_as_the_command_line_does():
    with pytest.warns(UserWarning, match="measured as flat"):
        wp.Problem.from_points(pd.DataFrame({"longitude": [4, 5], "latitude": [50, 51]}), 1)
    with pytest.warns(UserWarning, match="lengths differ"):
        wp.Problem.from_points([(4e5, 6.5e6), (5e5, 6.6e6)], 1, crs=3857)
    with pytest.warns(UserWarning, match="lengths differ"):
        wp.Problem.from_grid(np.ones((2, 2)), 1, transform=(9, 0, 4e5, 0, -9, 6.5e6), crs=3857)
    with pytest.warns(UserWarning, match="a row for each pair"):
        wp.Problem.from_matrix(pd.read_csv(long("from_id,to_id,time", "{i},{j},{cost}")), 1)


@pytest.mark.parametrize("header", ["start_vid,end_vid,agg_cost", "IN_FID,NEAR_FID,NEAR_DIST"])
def test_the_tables_of_pgrouting_and_of_near_features(header):
    assert wp.solve(read_problem(long(header, "{i}0,{j},{cost}"), 1)).mean_cost == 16


def test_clients_that_repeat_in_a_wide_table_are_a_warning():
    people = text("people.csv", PEOPLE)
    with pytest.warns(UserWarning, match="its clients repeat"):
        read_problem(long("von,nach,dauer", "{client},{site},{cost}"), 1, demand=people)


def test_a_dash_is_no_connection():
    costs = read_matrix(text("m.csv", "client,A,B\nx,1,-\ny,\u2013,4\n")).costs
    assert costs.tolist() == [[1, np.inf], [np.inf, 4]]


@pytest.mark.parametrize("options", [{}, {"client": "Ort"}])
@pytest.mark.parametrize("first", [0, 1])
def test_the_index_of_a_frame_is_neither_the_clients_nor_a_site(first, options):
    rows = [(client, *costs) for client, costs in COSTS.items()]
    pd.DataFrame(rows, range(first, first + 4), ["Ort", "A", "B", "C"]).to_csv("m.csv")
    matrix = read_matrix("m.csv", **options)
    assert (matrix.clients, matrix.sites) == (list(COSTS), ["A", "B", "C"])
    assert wp.solve(read_problem("m.csv", 1, **options)).mean_cost == 16
