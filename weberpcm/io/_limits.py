"""The sizes past which a file is refused before it is read."""

#: Cells of a raster, after coarsening.
CELLS = 100_000_000
#: Cells that are read from one raster file in order to coarsen it.
FILE_CELLS = 20_000_000_000
#: Rows of a table, or features of a vector file.
ROWS = 10_000_000
#: Entries of a cost matrix.
ENTRIES = 100_000_000
#: Bytes of a CSV or GeoJSON file, or of a workbook once unpacked.
BYTES = 1_000_000_000
