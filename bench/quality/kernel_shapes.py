"""The adjusted Rand index on non-convex shapes, given only the number of clusters. Prints a Markdown table.

PROTOMEANS_BENCH_DATA=folder python -m bench.quality.kernel_shapes
"""

import os
import signal
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

from protomeans import KernelKMeans, KMeans

SEEDS = range(5)
CPU_SECONDS = 3  # for one fit; an eigensolver can take far longer on a graph that falls apart
TABLES = "jain", "spiral", "flame", "atom", "chainlink", "ring"
GENERATED = {
    "moons, noise 0.05": partial(make_moons, 1000, noise=0.05),
    "moons, noise 0.1": partial(make_moons, 1000, noise=0.1),
    "circles, noise 0.05": partial(make_circles, 1000, noise=0.05, factor=0.5),
    "circles, noise 0.08": partial(make_circles, 1000, noise=0.08, factor=0.5),
}
METHODS = {
    "normalised cut": partial(KernelKMeans, objective="normalized_cut"),
    "inertia": KernelKMeans,
    "`KMeans`": KMeans,
    "`SpectralClustering`": SpectralClustering,
    'with `affinity="nearest_neighbors"`': partial(SpectralClustering, affinity="nearest_neighbors"),
}


def shapes() -> Iterator[tuple[str, list[tuple[np.ndarray, np.ndarray]]]]:
    """Each shape's rows and true labels, once for each seed."""
    for name in TABLES:
        path = Path(os.environ.get("PROTOMEANS_BENCH_DATA", ""), f"{name}.csv.gz")
        if path.exists():
            cells = np.loadtxt(path, delimiter=",", skiprows=1)
            yield name, [(cells[:, :-1], cells[:, -1])] * len(SEEDS)
        else:
            print(f"| {name} | skipped: set PROTOMEANS_BENCH_DATA to a folder that holds {path.name} |")
    for name, make in GENERATED.items():
        yield name, [make(random_state=seed) for seed in SEEDS]


def give_up(*_: object) -> None:
    raise TimeoutError


def cell(method: Callable[..., Any], draws: list[tuple[np.ndarray, np.ndarray]]) -> str:
    """The mean score, and the worst where it differs."""
    scores = []
    try:
        for seed, (X, truth) in zip(SEEDS, draws, strict=True):
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
            scores.append(
                adjusted_rand_score(truth, method(len(set(truth)), random_state=seed).fit_predict(X))
            )
    except TimeoutError:
        return f"stopped after {CPU_SECONDS} s"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    mean, worst = f"{np.mean(scores):z.2f}", f"{min(scores):z.2f}"
    return mean if mean == worst else f"{mean} ({worst})"


def main() -> None:
    warnings.filterwarnings("ignore", module="sklearn")
    signal.signal(signal.SIGPROF, give_up)
    print(f"| data | {' | '.join(METHODS)} |\n{'| --- ' * (len(METHODS) + 1)}|")
    for name, draws in shapes():
        print(f"| {name} | {' | '.join(cell(method, draws) for method in METHODS.values())} |", flush=True)


if __name__ == "__main__":
    main()
