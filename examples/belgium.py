"""Place 20 sites as near as can be to the people of Belgium and its borderlands.

Data: the Global Human Settlement Layer, cropped by flexurba.
"""

from _options import data_file, read_options, save

import weberpcm as wp

options = read_options(__doc__)
people = wp.io.read_raster(data_file("population/belgium_POP.tif"))

problem = wp.Problem.from_grid(
    people.values, 20, forbidden=people.nodata, transform=people.transform, crs=people.crs
)
result = wp.solve(problem, time_limit=options.time_limit)
print(result)
save(result.plot(demand_name="people"), options.output / "belgium.png")
