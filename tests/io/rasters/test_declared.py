"""What a raster file declares about its cells: masks, scales, units, rotation and links."""

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

import weberpcm as wp
from tests.io.map_files import text, tiff
from weberpcm.io import read_layer, read_raster


def declared(path, **attributes):
    with rasterio.open(path, "r+") as file:
        for name, value in attributes.items():
            setattr(file, name, value)
    return path


def test_a_float_alpha_band_masks(tmp_path):
    path = tiff(tmp_path / "r.geotiff", [[[1, 2]], [[255, 0]]], dtype="float32", alpha="YES")
    raster = read_raster(declared(path, colorinterp=[ColorInterp.gray, ColorInterp.alpha]))
    assert (raster.values.tolist(), raster.nodata.tolist()) == ([[1, 0]], [[False, True]])


def test_nodata_is_compared_before_scaling(tmp_path):
    path = declared(tiff(tmp_path / "r.tif", [[10, 32000, -9999]], dtype="int16"), scales=[0.5])
    assert read_raster(path, nodata_value=32000).values.tolist() == [[5, 0, 0]]


@pytest.mark.parametrize(
    ("unit", "total"),
    [
        ("persons/km2", 1),
        ("people per sq. km", 1),
        ("km-2", 1),
        ("1/km²", 1),
        ("pers/ha", 100),
        ("persons", 100),
    ],
)
def test_a_declared_density(tmp_path, unit, total):
    path = declared(tiff(tmp_path / "r.tif", [[100]]), units=[unit])
    assert read_raster(path).values.sum() == pytest.approx(total, rel=1e-3)


def test_a_density_by_name_alone_is_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="counts per cell"):
        assert read_raster(tiff(tmp_path / "pop_density.tif", [[100]])).values.sum() == 100


def test_a_density_in_the_description_of_a_band_is_a_warning(tmp_path):
    path = declared(tiff(tmp_path / "r.tif", [[100]]), descriptions=["Population density"])
    with pytest.warns(UserWarning, match="counts per cell"):
        assert read_raster(path).values.sum() == 100


def test_an_ascii_grid_that_starts_with_nan(tmp_path):
    header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\nNODATA_value nan\n"
    assert (
        read_raster(text(tmp_path / "r.asc", header + "nan nan \n1.5 nan \n")).values.sum() == 1.5
    )


def test_rounding_errors_are_no_rotation(tmp_path):
    raster = read_raster(tiff(tmp_path / "r.tif", [[1, 2]], (100, 1e-14, 6e5, -1e-14, -100, 5e6)))
    assert (raster.values.tolist(), raster.transform) == ([[1, 2]], (100, 0, 6e5, 0, -100, 5e6))


@pytest.mark.parametrize("angle", [7, 45, 90, 200])
def test_a_rotated_raster_keeps_its_total_and_its_place(tmp_path, angle):
    values = np.random.default_rng(angle).random((12, 20)) ** 8
    transform = Affine.translation(6e5, 5e6) * Affine.rotation(angle) * Affine.scale(100, -100)
    raster = read_raster(path := tiff(tmp_path / "r.tif", values, tuple(transform)[:6]))

    def middle(cells, placing):
        rows, cols = np.indices(cells.shape) + 0.5
        return [np.average(axis, weights=cells) for axis in placing * (cols, rows)]

    assert raster.values.sum() == pytest.approx(values.sum())
    upright = Affine(*raster.transform)
    assert middle(raster.values, upright) == pytest.approx(middle(values, transform), abs=10)
    layer = read_layer(path, raster, resampling="max")
    x, y = transform * (np.argmax(values) % 20 + 0.5, np.argmax(values) // 20 + 0.5)
    col, row = ~upright * (x, y)
    assert layer.values[int(row), int(col)] == values.max()


@pytest.mark.parametrize("sidecar", ["r.tif.msk", "r.tif.ovr", "r.tif.aux.xml"])
def test_a_sidecar_that_points_to_another_file_is_refused(tmp_path, sidecar):
    path, other = tiff(tmp_path / "r.tif", [[1]]), tiff(tmp_path / "other.tif", [[0]])
    vrt = (
        '<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand dataType="Byte" band="1">'
        f"<SimpleSource><SourceFilename>{other}</SourceFilename></SimpleSource></VRTRasterBand>"
        "</VRTDataset>"
    )
    pam = (
        f'<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{other}</MDI>'
        "</Metadata></PAMDataset>"
    )
    text(tmp_path / sidecar, pam if sidecar.endswith("xml") else vrt)
    with pytest.raises(wp.InputError, match="link to another file"):
        read_raster(path)
