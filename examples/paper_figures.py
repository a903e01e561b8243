"""Draw the paper's three figures: the map, the probability matrix, and the coverage."""

from _options import read_options, save

import weberpcm as wp

options = read_options(__doc__)
problem = wp.datasets.paper_map()
matrices = {}


def keep(progress):
    if progress.iteration in (1, 10, 50):
        matrices[f"Generation {progress.iteration}"] = progress.probabilities


result = wp.solve(problem, method="pcm", time_limit=options.time_limit, callback=keep)
matrices["The end"] = result.probabilities
print(result)

save(wp.plotting.plot_problem(problem), options.output / "paper_map.png")
save(wp.plotting.plot_probabilities(problem, matrices), options.output / "paper_probabilities.png")
save(wp.plotting.plot_coverage(result), options.output / "paper_coverage.png")
