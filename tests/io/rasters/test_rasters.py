import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from rasterio.transform import Affine

import weberpcm as wp
from tests.io.map_files import NORTH_UP, UTM, moved, text, tiff
from weberpcm.io import read_layer, read_raster
from weberpcm.io._rasters import read

ASCII = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 5\nNODATA_value -1\n"


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("nodata", [np.nan, -99999, -3.4e38, -9999])
def test_nodata_is_no_demand(tmp_path, nodata, declared):
    options = {"nodata": nodata} if declared else {}
    raster = read_raster(
        tiff(tmp_path / "r.tif", [[1, nodata], [0, 4]], dtype="float32", **options)
    )
    assert raster.values.tolist() == [[1, 0], [0, 4]]
    assert raster.nodata.tolist() == [[False, True], [False, False]]
    assert (raster.transform, raster.crs) == (NORTH_UP, UTM)
    assert any("nodata" in note for note in raster.notes) == (not declared and not np.isnan(nodata))


def test_a_positive_nodata_value_of_an_integer_file_is_honoured(tmp_path):
    raster = read_raster(tiff(tmp_path / "r.tif", [[255, 254]], dtype="uint8", nodata=255))
    assert raster.values.tolist() == [[0, 254]]


@pytest.mark.parametrize("value", [-200.1, np.inf])
def test_another_strange_value_is_named_with_the_way_out(tmp_path, value):
    path = tiff(tmp_path / "r.tif", [[1, 2], [value, 4]], dtype="float32")
    with pytest.raises(wp.InputError, match=rf"row 1, column 0.*nodata_value={value}"):
        read_raster(path)
    assert read_raster(path, nodata_value=value).nodata.tolist() == [[False, False], [True, False]]


def test_scale_and_offset_are_applied(tmp_path):
    with rasterio.open(tiff(tmp_path / "r.tif", [[10, 30]], dtype="int16"), "r+") as file:
        file.scales, file.offsets = [0.5], [1]
    assert read_raster(tmp_path / "r.tif").values.tolist() == [[6, 16]]


def test_one_of_several_bands_must_be_chosen(tmp_path):
    path = tiff(tmp_path / "r.tif", [[[1, 2]], [[3, 4]]])
    with pytest.raises(wp.InputError, match=r"bands 1 to 2; choose one as r.tif:1"):
        read_raster(path)
    assert read_raster(path, band=2).values.tolist() == [[3, 4]]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("mark", ".,")
def test_an_ascii_grid_is_read_in_double_precision_with_its_crs(tmp_path, encoding, mark):
    path = text(tmp_path / "r.asc", ASCII + f"0{mark}1 -1 3\n4 5 16777217\n", encoding)
    text(tmp_path / "r.prj", pyproj.CRS(UTM).to_wkt("WKT1_ESRI"))
    raster = read_raster(path)
    assert raster.values.tolist() == [[0.1, 0, 3], [4, 5, 16777217]]
    assert raster.bounds == (10, 20, 25, 30)
    assert pyproj.CRS(raster.crs).to_epsg() == 32631


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1 2 3\n4 5\n", "holds 5 values but its header promises 6"),
        ("1 2 3\n4 5 6 7\n", "holds 7 values"),
        ("1 2 3\n4 NA 6\n", 'line 8: "NA" is not a number'),
        ("1 2 3\n4 - 6\n", 'line 8: "-" is not a number'),
        ("1 2 3\n4 1,200.5 6\n", 'line 8: "1,200.5" is not a number'),
    ],
)
def test_a_faulty_ascii_grid_is_refused(tmp_path, cells, message):
    with pytest.raises(wp.InputError, match=message):
        read_raster(text(tmp_path / "r.asc", ASCII + cells))


def test_a_word_in_the_header_of_an_ascii_grid_is_refused(tmp_path):
    with pytest.raises(wp.InputError, match='line 3: "west" is not a number'):
        read_raster(text(tmp_path / "r.asc", ASCII.replace("10", "west") + "1 2 3\n4 5 6\n"))


def test_an_array_runs_from_the_top_left(tmp_path):
    np.save(tmp_path / "r.npy", np.asfortranarray([[1, np.nan, 3], [4, 5, 6]], ">f4"))
    raster = read_raster(tmp_path / "r.npy", cell_size=2)
    assert raster.values.tolist() == [[1, 0, 3], [4, 5, 6]]
    assert (raster.transform, raster.crs) == ((2, 0, 0, 0, 2, 0), None)


@pytest.mark.parametrize("array", [np.ones(3), np.ones((0, 2)), [["a"]], np.array([[None]])])
def test_an_array_of_another_kind_is_refused(tmp_path, array):
    np.save(tmp_path / "r.npy", array)
    with pytest.raises(wp.InputError, match="array of numbers"):
        read_raster(tmp_path / "r.npy")


@pytest.mark.parametrize("step", [2, 3, 7, 50])
def test_coarsening_sums_blocks_however_the_file_is_cut_up(tmp_path, monkeypatch, step):
    monkeypatch.setattr(read, "_BLOCK_CELLS", 60)
    values = np.random.default_rng(step).integers(0, 9, (17, 13)).astype(float)
    values[:4, :5] = np.nan
    raster = read_raster(tiff(tmp_path / "r.tif", values), coarsen=step)
    for (row, col), value in np.ndenumerate(raster.values):
        block = values[row * step : (row + 1) * step, col * step : (col + 1) * step]
        assert (value, raster.nodata[row, col]) == (np.nansum(block), np.isnan(block).all())
    assert raster.values.sum() == np.nansum(values)
    assert raster.transform == (100 * step, 0, 600_000, 0, -100 * step, 5_600_000)


def test_a_huge_raster_is_refused_from_its_header(tmp_path):
    layout = {"tiled": True, "sparse_ok": True, "blockxsize": 4096, "blockysize": 4096}
    with rasterio.open(
        tmp_path / "r.tif",
        "w",
        "GTiff",
        60_000,
        50_000,
        1,
        UTM,
        Affine(*NORTH_UP),
        "uint8",
        **layout,
    ):
        pass
    with pytest.raises(wp.InputError, match=r"50,000 by 60,000 cells.*coarsen=6 or more"):
        read_raster(tmp_path / "r.tif")


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", (0.5, 0, 10, 0, -0.5, 70)),
        ("EPSG:3857", (9000, 0, 0, 0, -9000, 9e6)),
        ("EPSG:2263", (1000, 0, 1e6, 0, -1000, 2e5)),
    ],
)
def test_density_becomes_counts_by_the_area_on_the_ground(tmp_path, crs, transform):
    raster = read_raster(tiff(tmp_path / "r.tif", np.full((3, 2), 7), transform, crs), density=True)
    size, _, x0, _, _, y0 = transform
    for (row, col), value in np.ndenumerate(raster.values):
        x, y = x0 + col * size, y0 - row * size
        cell = moved(shapely.box(x, y - size, x + size, y).segmentize(size / 50), crs, 4326)
        area = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(cell)[0])
        assert value == pytest.approx(7 * area / 1e6, rel=1e-5)


@pytest.mark.parametrize(("how", "expected"), [("average", [3.5, 5.5]), ("max", [6, 8])])
def test_a_finer_layer_is_resampled(tmp_path, how, expected):
    like = read_raster(tiff(tmp_path / "a.tif", [[1, 1, 1]]))
    path = tiff(tmp_path / "b.tif", [[1, 2, 3, 4], [5, 6, 7, 8]], (50, 0, 600_000, 0, -50, 5.6e6))
    layer = read_layer(path, like, resampling=how)
    assert layer.values[0, :2].tolist() == expected
    assert layer.nodata.tolist() == [[False, False, True]]


def test_a_layer_in_another_crs_is_reprojected(tmp_path):
    like = read_raster(tiff(tmp_path / "a.tif", np.ones((20, 20))))
    longitudes = np.tile(4.3 + 0.0005 * (np.arange(400) + 0.5), (400, 1))
    layer = read_layer(
        tiff(tmp_path / "b.tif", longitudes, (5e-4, 0, 4.3, 0, -5e-4, 50.6), 4326), like
    )
    x, y = np.meshgrid(600_050 + 100 * np.arange(20), 5_599_950 - 100 * np.arange(20))
    expected = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(x, y)[0]
    np.testing.assert_allclose(layer.values, expected, atol=2e-4)


def test_a_layer_that_does_not_fit_is_refused(tmp_path):
    like = read_raster(tiff(tmp_path / "a.tif", np.ones((2, 3))))
    with pytest.raises(wp.InputError, match="does not overlap"):
        read_layer(tiff(tmp_path / "b.tif", [[1]], (100, 0, 0, 0, -100, 0)), like)
    np.save(tmp_path / "b.npy", np.ones((3, 2)))
    with pytest.raises(wp.InputError, match="is it transposed"):
        read_layer(tmp_path / "b.npy", like)


@pytest.mark.parametrize(
    ("demand", "layer"),
    [((0, 36), (-180, 36)), ((-180, 36), (0, 36)), ((-30, 6), (0, 36)), ((-60, 2), (280, 5))],
)
def test_a_layer_may_count_longitude_from_another_meridian(tmp_path, demand, layer):
    def longitudes(name, west, width):
        values = [(west + 10 * np.arange(width) + 5) % 360]
        return tiff(tmp_path / name, values, (10, 0, west, 0, -10, 40), 4326)

    like = read_raster(longitudes("a.tif", *demand))
    np.testing.assert_allclose(read_layer(longitudes("b.tif", *layer), like).values, like.values)
