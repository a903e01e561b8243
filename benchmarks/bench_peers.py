"""Quality against time, beside FasterPAM restarts and spopt. The chart goes to out/peers.png."""

import time
from pathlib import Path

import numpy as np

import weberpcm as wp
from benchmarks import cases, peers, published
from benchmarks.timing import THREADS, seconds_to

SECONDS = 10


def on_grid(problem, sides, coarse_side):
    runs = [peers.fasterpam_on_grid(problem, side, SECONDS) for side in sides]
    began = time.perf_counter()
    cells, weights, costs, allowed = peers.thinned(problem, coarse_side)
    weights = weights / weights.sum()
    sites, _ = peers.spopt_solve("PMedian", costs[:, allowed], weights, problem.n_facilities)
    exact = [(time.perf_counter() - began, problem.evaluate(cells[allowed][sites]))]
    return problem, {
        "FasterPAM restarts": min(runs, key=lambda history: history[:, 1].min()),
        "spopt with HiGHS": np.array(exact),
    }


def on_points(data, instance, p):
    points = published.tsplib(data, instance)
    costs = published.floor_costs(points, points).astype(np.float32)
    problem = wp.Problem.from_matrix(costs, p)
    return problem, {"FasterPAM restarts": peers.fasterpam(costs, p, SECONDS, problem.evaluate)}


def test_quality_against_time(data, report):
    import matplotlib.pyplot as plt

    contests = {
        "paper map, 10 sites": on_grid(wp.datasets.paper_map(), (3, 4, 6), 16),
        "Belgium, 20 sites": on_grid(cases.belgium(data), (2, 3, 4), 14),
        "fl1400, 100 sites": on_points(data, "fl1400", 100),
        "pcb3038, 100 sites": on_points(data, "pcb3038", 100),
    }
    figure, axes = plt.subplots(
        2, 2, figsize=(8, 5.5), sharex=True, sharey=True, layout="constrained"
    )
    for ax, (name, (problem, rivals)) in zip(axes.flat, contests.items(), strict=True):
        ours = wp.solve(problem, time_limit=SECONDS, n_threads=THREADS).history
        best = min(history[:, 1].min() for history in (ours, *rivals.values()))
        for label, history in {"weberpcm": ours, **rivals}.items():
            seconds, values = history[:, 0], np.minimum.accumulate(history[:, 1])
            above = 100 * (values / best - 1)
            end = max(SECONDS, seconds[-1])
            ax.step([*seconds, end], [*above, above[-1]], ".-", where="post", label=label)
            if history is not ours:
                ratio = end / seconds_to(ours, values[-1])
                report(
                    f"{name}: {label} ends {above[-1]:.2f}% above, after {end:.0f} s",
                    f"matched {ratio:.0f} times sooner",
                    "10 times",
                    ratio >= 10,
                )
        ax.set_xscale("log")
        ax.set_yscale("symlog", linthresh=0.01)
        ax.set(title=name, ylim=(-0.002, 20))
        ax.set_yticks([0, 0.01, 0.1, 1, 10], ["0", "0.01%", "0.1%", "1%", "10%"])
        ax.grid(alpha=0.3)
    axes[0, 0].set_xlim(left=0.01)
    figure.supxlabel("seconds")
    figure.supylabel("above the best found")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/peers.png", dpi=100)
