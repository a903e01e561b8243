"""Where do five more clinics go in the Comoros, and what do they change?

Data: WorldPop, and health sites from OpenStreetMap contributors, by way of geohealthaccess.
The raster puts five times as many people on small Mohéli as on Anjouan, and the health sites
include pharmacies. Check both against local figures before acting on the answer.
"""

import json

import numpy as np
import pyproj
import rasterio.features
import shapely
from _options import data_file, read_options, save

import weberpcm as wp

#: West, south, east and north of a box around each island.
ISLANDS = {
    "Grande Comore": (43.0, -12.1, 43.6, -11.0),
    "Mohéli": (43.5, -12.6, 44.0, -12.1),
    "Anjouan": (44.1, -12.6, 44.7, -11.9),
}

options = read_options(__doc__)
population, health = data_file("comoros/population.tif"), data_file("comoros/health.gpkg")

# The data has no districts, so the islands are traced from the raster.
people = wp.io.read_raster(population)
land = ~people.nodata
traced = rasterio.features.shapes(land.astype("uint8"), land, 4, rasterio.Affine(*people.transform))
coast = shapely.multipolygons([shapely.geometry.shape(shape) for shape, _ in traced])
features = [
    {
        "type": "Feature",
        "properties": {"name": name},
        "geometry": shapely.clip_by_rect(coast, *box).__geo_interface__,
    }
    for name, box in ISLANDS.items()
]
islands = options.output / "comoros_islands.geojson"
islands.write_text(json.dumps({"type": "FeatureCollection", "features": features}))

problem = wp.io.read_problem(
    population, 5, existing=health, objective="coverage", max_cost="5km", by=islands
)
result = wp.solve(problem, time_limit=options.time_limit)
report = result.to_dict()

print("| new clinic | latitude | longitude | people nearest to it |\n|---|---|---|---|")
for number, (lon, lat) in enumerate(report["xy"], 1):
    print(f"| {number} | {-lat:.3f}° S | {lon:.3f}° E | {result.loads[number - 1]:,.0f} |")
print("\n| island | people | within 5 km, before | after | mean distance, before | after |")
print("|---|---|---|---|---|---|")
for row in [*report["districts"], report | {"name": "all", "weight": problem.total_weight}]:
    before = row["before"]
    print(
        f"| {row['name']} | {row['weight']:,.0f} | {before['coverage']:.1%} | {row['coverage']:.1%}"
        f" | {before['mean_cost'] / 1000:.1f} km | {row['mean_cost'] / 1000:.1f} km |"
    )

# A check without the solver: from each cell to each site's true place, on the WGS 84 ellipsoid.
rows, cols = np.nonzero(people.values)
lon, lat = rasterio.Affine(*people.transform) * (cols + 0.5, rows + 0.5)
near, shares = np.zeros(len(rows), bool), []
for sites in (wp.io.read_points(health, weight=False).xy, report["xy"]):
    for x, y in sites:
        close = np.flatnonzero(~near & (np.hypot(lon - x, lat - y) < 0.05))
        ends = np.broadcast_arrays(lon[close], lat[close], x, y)
        near[close] = pyproj.Geod(ellps="WGS84").inv(*ends)[2] <= 5000
    shares.append(np.average(near, weights=people.values[rows, cols]))
print("\nChecked on the ellipsoid: {:.2%} before and {:.2%} after.".format(*shares))

wp.io.write_sites(result, options.output / "comoros_sites.csv")
wp.io.write_districts(result, options.output / "comoros_islands.csv")
wp.io.write_catchments(result, options.output / "comoros_catchments.gpkg")
save(result.plot(demand_name="people"), options.output / "comoros.png")
