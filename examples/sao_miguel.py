"""Place 6 clinics on the island of Sao Miguel, where no route may cross the sea.

Data: Gridded Population of the World v4.11, by way of exactextractr.
"""

import pyproj
from _options import data_file, read_options, save

import weberpcm as wp

options = read_options(__doc__)
people = wp.io.read_raster(data_file("population/sao_miguel_gpw_v411_2020_count_2020.tif"))

# The raster is in degrees, and paths round barriers need metres. The island is small enough for
# one scale along each axis, taken at its middle.
west, south, east, north = people.bounds
middle = (west + east) / 2, (south + north) / 2
to_metres = pyproj.Proj(proj="aeqd", lon_0=middle[0], lat_0=middle[1], datum="WGS84")
width = 2 * to_metres(east, middle[1])[0]
height = 2 * to_metres(middle[0], north)[1]
rows, cols = people.values.shape

problem = wp.Problem.from_grid(
    people.values,
    6,
    metric=wp.metrics.Barriers(people.nodata),
    transform=(width / cols, 0, -width / 2, 0, -height / rows, height / 2),
    crs=to_metres.srs,
)
result = wp.solve(problem, time_limit=options.time_limit)
print(result, end="\n\n")
for number, (xy, load) in enumerate(zip(result.xy, result.loads, strict=True), 1):
    lon, lat = to_metres(*xy, inverse=True)
    print(f"clinic {number} at {lat:.3f} N, {-lon:.3f} W serves {load:,.0f} people")
save(result.plot(routes=60, demand_name="people"), options.output / "sao_miguel.png")
