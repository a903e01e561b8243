import json
import zipfile

import pytest
import shapely

import weberpcm as wp
from tests.io.map_files import UTM, cell_box, geojson, moved, text, vector
from weberpcm.io import read_shapes
from weberpcm.io._files import size_limits

BOXES = [cell_box(0, 0, 2, 2), cell_box(5, 5, 6, 9)]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_shapes_are_reprojected_with_their_weights(tmp_path, suffix):
    path = vector(tmp_path / f"s{suffix}", moved(BOXES, UTM, 4326), "EPSG:4326", people=[3, 4])
    shapes = read_shapes(path, weight=True, to_crs=UTM)
    assert shapely.hausdorff_distance(shapes.geometries, BOXES).max() < 1e-3
    assert (shapes.weights.tolist(), shapes.crs) == ([3, 4], UTM)


@pytest.mark.parametrize("folder", ["", "my zones/"])
def test_a_zipped_shapefile_is_read(tmp_path, folder):
    vector(tmp_path / "s.shp", BOXES)
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        for part in tmp_path.glob("s.*"):
            archive.write(part, folder + part.name)
    assert shapely.equals(read_shapes(tmp_path / "z.zip").geometries, BOXES).all()


def test_an_archive_without_a_sound_shapefile_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "z.zip", "w") as archive:
        archive.writestr("notes.txt", "none")
    with pytest.raises(wp.InputError, match="unpack it"):
        read_shapes(path)
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(wp.InputError, match="cut short"):
        read_shapes(path)


def test_a_long_side_follows_its_parallel(tmp_path):
    shapes = read_shapes(geojson(tmp_path / "s.geojson", [shapely.box(0, 50, 6, 51)]), to_crs=UTM)
    assert shapes.geometries[0].boundary.distance(moved(shapely.Point(3, 50), 4326, UTM)) < 2


def test_a_polygon_that_crosses_itself_is_repaired_with_a_note(tmp_path):
    bow = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = read_shapes(geojson(tmp_path / "s.geojson", [bow]))
    assert shapes.geometries[0].area == 2
    assert "1 invalid shape repaired" in shapes.notes[0]


def test_one_of_several_layers_must_be_chosen(tmp_path):
    vector(tmp_path / "s.gpkg", BOXES[:1], layer="lakes")
    path = vector(tmp_path / "s.gpkg", BOXES[1:], layer="parks")
    with pytest.raises(wp.InputError, match=r"layers lakes, parks; choose one as s.gpkg:LAYER"):
        read_shapes(path)
    assert read_shapes(path, layer="parks").geometries[0].equals(BOXES[1])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_bare_geometry_is_geojson_too(tmp_path, encoding):
    path = text(tmp_path / "s.json", shapely.to_geojson(shapely.box(0, 0, 1, 2)), encoding)
    assert read_shapes(path).geometries[0].area == 2


def test_a_shapefile_that_lacks_its_index_says_so(tmp_path):
    path = vector(tmp_path / "s.shp", BOXES)
    path.with_suffix(".shx").unlink()
    with pytest.raises(wp.InputError, match=r"s\.shx"):
        read_shapes(path)


@pytest.mark.parametrize("name", ["s.gpkg", "s.shp", "s.zip", "s.geojson"])
def test_a_file_that_only_points_to_another_is_not_followed(tmp_path, name):
    source = f"<SrcDataSource>{vector(tmp_path / 'real.gpkg', BOXES)}</SrcDataSource>"
    content = (
        f'<OGRVRTDataSource><OGRVRTLayer name="real">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    with pytest.raises(wp.InputError, match="is not"):
        read_shapes(text(tmp_path / name, content))


def test_a_link_to_a_crs_is_not_followed(tmp_path):
    crs = {"properties": {"href": "data.crs"}, "type": "link"}
    content = json.dumps({"type": "Point", "coordinates": [1, 2], "crs": crs})
    with pytest.raises(wp.InputError, match="links to its CRS"):
        read_shapes(text(tmp_path / "s.geojson", content))


def test_too_many_features_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "ROWS", 1)
    with pytest.raises(wp.InputError, match="has 2 rows, and the limit is 1"):
        read_shapes(vector(tmp_path / "s.gpkg", BOXES))
