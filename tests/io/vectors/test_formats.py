"""Each vector format gives the same features, and none can make GDAL open another file."""

import gzip
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely

import weberpcm as wp
from tests.io.map_files import geojson, text, vector
from weberpcm.io import read_points, read_problem, read_shapes

NAMES, PEOPLE = ["Łódź", "Ath"], [5, 7]
POINTS = shapely.points([(4, 50), (5, 51)])
AREAS = [
    shapely.box(4, 50, 5, 51).difference(shapely.box(4.25, 50.25, 4.75, 50.75)),
    shapely.box(6, 50, 7, 52),
]
FORMATS = ["fgb", "gdb", "gdb.zip", "shp.zip", "kml", "kmz", "parquet", "csv", "csv.gz"]


def kml(shapes):
    def ring(line):
        return f"<coordinates>{' '.join(f'{x},{y},0' for x, y in line.coords)}</coordinates>"

    def body(shape):
        if shape.geom_type == "Point":
            return f"<Point>{ring(shape)}</Point>"
        sides = [("outer", shape.exterior), *(("inner", hole) for hole in shape.interiors)]
        rings = (
            f"<{k}BoundaryIs><LinearRing>{ring(r)}</LinearRing></{k}BoundaryIs>" for k, r in sides
        )
        return f"<Polygon>{''.join(rings)}</Polygon>"

    marks = "".join(
        f"<Folder><name>f{n}</name><Placemark><name>{name}</name><ExtendedData><Data name='pop'>"
        f"<value>{n}</value></Data></ExtendedData>{body(shape)}</Placemark></Folder>"
        for name, n, shape in zip(NAMES, PEOPLE, shapes, strict=True)
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'


def save(folder, form, shapes):
    path = folder / f"a.{form}"
    if form.endswith("zip"):
        (inner := folder / "inner").mkdir()
        save(inner, form[:3], shapes)
        shutil.make_archive(folder / f"a.{form[:3]}", "zip", inner)
    elif form == "kml":
        text(path, kml(shapes))
    elif form == "kmz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", kml(shapes))
    elif form == "parquet":
        geopandas.GeoDataFrame(
            {"name": NAMES, "pop": PEOPLE}, geometry=list(shapes), crs=4326
        ).to_parquet(path)
    elif form.startswith("csv"):
        rows = [
            f'{a},{b},"SRID=4326;{c.wkt}"' for a, b, c in zip(NAMES, PEOPLE, shapes, strict=True)
        ]
        data = "\n".join(["name,pop,shape", *rows]).encode()
        path.write_bytes(gzip.compress(data) if form.endswith("gz") else data)
    else:
        driver = {"fgb": "FlatGeobuf", "gdb": "OpenFileGDB", "shp": "ESRI Shapefile"}[form]
        fields = [np.array(NAMES, object), np.array(PEOPLE, np.int32)]
        options = {"driver": driver, "crs": "EPSG:4326", "geometry_type": shapes[0].geom_type}
        pyogrio.raw.write(
            str(path), shapely.to_wkb(shapes), fields, ["name", "pop"], encoding="UTF-8", **options
        )
    return path


@pytest.mark.parametrize("form", FORMATS)
def test_points(tmp_path, form):
    found = read_points(save(tmp_path, form, POINTS))
    rows = sorted(zip(found.weights, found.names, found.xy.round(6).tolist(), strict=True))
    assert (rows, found.crs) == ([(5, "Łódź", [4, 50]), (7, "Ath", [5, 51])], "EPSG:4326")


@pytest.mark.parametrize("form", FORMATS)
def test_polygons_as_regions_and_zones(tmp_path, form):
    found = read_shapes(path := save(tmp_path, form, AREAS), weight=True)
    areas = shapely.area(found.geometries).round(5)
    assert sorted(zip(found.weights, areas, strict=True)) == [(5, 0.75), (7, 2)]
    towns = text(tmp_path / "t.csv", "lon,lat\n4.1,50.1\n4.5,50.5\n6.5,51\n")
    problem = read_problem(towns, 1, candidates=towns, forbidden=path, where="pop=5")
    assert "2 candidates" in " ".join(problem.notes)


def test_plain_parquet_is_a_table(tmp_path):
    pd.DataFrame({"a": [1.5, 2], "b": [3, 4], "pop": PEOPLE}).to_parquet(
        path := tmp_path / "t.parquet"
    )
    assert read_problem(path, 1, x="a", y="b", crs="none").points.tolist() == [[1.5, 3], [2, 4]]
    pd.DataFrame({"from_id": [1, 1], "to_id": [1, 2], "travel_time": [5, None]}).to_parquet(path)
    with pytest.warns(UserWarning, match="origins"):
        assert wp.io.read_matrix(path).costs.tolist() == [[5, np.inf]]


def test_a_kml_folder_is_a_layer(tmp_path):
    assert read_points(save(tmp_path, "kml", POINTS), layer="f7").names == ["Ath"]


def test_a_shapefile_without_cpg_and_with_a_latin_prj(tmp_path):
    path = vector(tmp_path / "a.shp", POINTS, name=NAMES, población=PEOPLE)
    path.with_suffix(".cpg").unlink()
    prj = path.with_suffix(".prj")
    text(prj, prj.read_text().replace("WGS_1984_UTM_Zone_31N", "Réseau"), "cp1252")
    found = read_points(path)
    assert (found.names, found.weights.tolist()) == (NAMES, PEOPLE)
    assert found.crs is not None


def test_lists_and_huge_numbers_as_properties(tmp_path):
    path = geojson(tmp_path / "a.geojson", POINTS, pop=[1, 10**20], tags=[[True, False], [True]])
    assert read_points(path).weights.tolist() == [1, 1e20]


def test_walls_inside_collections(tmp_path):
    apart = shapely.MultiLineString([[(10, 5), (10, 9)], [(10, -9), (10, -5)]])
    shapes = [shapely.GeometryCollection([each]) for each in (shapely.box(20, -5, 22, 5), apart)]
    walls = geojson(tmp_path / "w.geojson", shapes, db=[10, 7])
    problem = read_problem(text(tmp_path / "p.csv", "x,y\n0,0\n30,0\n"), 1, walls=walls)
    assert problem.distance((0, 0), (30, 0)) == pytest.approx(20 * np.log10(30) + 20)


def test_regions_across_the_date_line_keep_fine_cells(tmp_path):
    halves = [shapely.box(179.9, -17, 180, -16.8), shapely.box(-180, -17, -179.95, -16.8)]
    problem = read_problem(
        geojson(tmp_path / "f.geojson", [shapely.MultiPolygon(halves)], pop=[100]), 1
    )
    assert "cells of 100 m" in " ".join(problem.notes)
    assert problem.weights.sum() == pytest.approx(100)


@pytest.fixture
def other(tmp_path):
    """A sound file that nothing may read on another's word."""
    return geojson(tmp_path / "other.geojson", POINTS, pop=PEOPLE)


@pytest.mark.parametrize(
    "suffix", ["json", "geojson", "gpkg", "shp", "fgb", "gdb", "zip", "kml", "parquet"]
)
def test_a_pointer_to_another_file_is_refused(tmp_path, other, suffix):
    pipeline = {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {other}"}
    vrt = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    for content in json.dumps(pipeline), vrt, "fgb\x03fgb\x01" + vrt:
        path = text(tmp_path / f"a.{suffix}", content)
        if suffix == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("a.shp", content)
        with pytest.raises(wp.InputError):
            read_problem(path, 1)


def test_a_geopackage_with_a_virtual_table_is_refused(tmp_path, other):
    path = vector(tmp_path / "a.gpkg", POINTS, pop=PEOPLE)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = 1")
        sql = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{other}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [sql])
    with pytest.raises(wp.InputError, match="links to another file"):
        read_points(path)


def test_a_link_in_kml_is_not_followed(tmp_path):
    linked = save(tmp_path, "kml", POINTS)
    link = f"<NetworkLink><Link><href>{linked}</href></Link></NetworkLink></Document>"
    with pytest.warns(UserWarning, match="not read"):
        found = read_points(text(tmp_path / "b.kml", kml(POINTS).replace("</Document>", link)))
    assert found.names == NAMES


def test_a_crs_that_names_a_file_is_refused(tmp_path, other):
    content = json.loads(other.read_text())
    for name in str(other), f"+proj=longlat +ellps=WGS84 +nadgrids={other}":
        content["crs"] = {"type": "name", "properties": {"name": name}}
        with pytest.raises(wp.InputError, match="links to its CRS"):
            read_points(text(tmp_path / "a.geojson", json.dumps(content)))
