"""Belgium has five sites. How many more bring 90% of people within 20 km, and where?

Data: the Global Human Settlement Layer, cropped by flexurba. It takes in the borderlands too.
"""

import numpy as np
import pyproj
from _options import data_file, read_options, save

import weberpcm as wp

CITIES = {
    "Brussels": (4.352, 50.847),
    "Antwerp": (4.400, 51.221),
    "Ghent": (3.725, 51.054),
    "Charleroi": (4.444, 50.411),
    "Liege": (5.573, 50.645),
}

options = read_options(__doc__)
people = wp.io.read_raster(data_file("population/belgium_POP.tif"))
to_map = pyproj.Transformer.from_crs("EPSG:4326", people.crs, always_xy=True)

problem = wp.Problem.from_grid(
    people.values, 1, forbidden=people.nodata, transform=people.transform, crs=people.crs
)
existing = problem.to_sites(np.array(list(to_map.itransform(CITIES.values()))))
result = wp.fewest_facilities(
    problem.replace(existing=existing), 20_000, share=0.9, time_limit=options.time_limit
)
print(result)
print(f"\n{len(result.sites)} more sites bring {result.coverage(20_000):.1%} within 20 km:")
for number, (lon, lat) in enumerate(to_map.itransform(result.xy, direction="INVERSE"), 1):
    print(f"{number:4}  {lat:.3f} N  {lon:.3f} E")
save(result.plot(max_cost=20_000, demand_name="people"), options.output / "belgium_how_many.png")
