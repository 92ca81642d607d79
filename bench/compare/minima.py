"""Compare refinement, mini-batch seeding and MiniBatchKMeans with peers. Objectives are means over seeds.

python -m bench.compare.minima --jobs refine
python -m bench.compare.minima --jobs seeding
python -m bench.compare.minima --jobs mini-batch
"""

from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from bench.harness import cli, libraries
from bench.harness.cases import Case, cached
from bench.harness.data import datasets, workloads
from bench.harness.model import Call, Job, Library
from bench.harness.objective import sum_of_squares

# As listed by Bagirov (2008), for each TSPLIB instance and number of clusters.
BEST_KNOWN = {
    "u1060-10": 1.7548e9,
    "u1060-20": 7.9179e8,
    "u1060-30": 4.8125e8,
    "u1060-50": 2.5551e8,
    "pcb3038-10": 5.6025e8,
    "pcb3038-20": 2.6681e8,
    "pcb3038-30": 1.7557e8,
    "pcb3038-50": 9.8400e7,
}
# Data of the workloads' kinds on which no constant was chosen.
HELD_OUT = {
    "patches6": (partial(datasets.patches, 6, 40_000), 400),
    "embeddings64": (partial(datasets.embeddings, 64), 500),
    "fashion-test": (partial(datasets.fashion, "t10k"), 100),
}


def load(name: str) -> Case:
    if name in BEST_KNOWN:
        stem, k = name.split("-")
        return Case(name, datasets.table(stem), int(k))
    if name in HELD_OUT:
        make, k = HELD_OUT[name]
        return Case(name, cached(name, make), k)
    return workloads.load(name)


def fits(module: str, estimator: str, n_seeds: int, case: Case, **parameters: Any) -> Call:
    make = partial(getattr(import_module(module), estimator), case.k, **parameters)
    return lambda: [make(random_state=seed).fit(case.X).cluster_centers_ for seed in range(n_seeds)]


def e_means(case: Case) -> Call:
    from faiss.contrib.e_means import NumpyEmeans

    X = np.float32(case.X)
    return lambda: [NumpyEmeans(X.shape[1], case.k).train(X)[0]]


def score(case: Case, results: list[np.ndarray]) -> float:
    """Over the best known value, where there is one."""
    return float(np.mean([sum_of_squares(case.X, centres) for centres in results])) / BEST_KNOWN.get(
        case.name, 1
    )


JOBS = [
    Job(
        "refine",
        "refine=True against ten restarts, five seeds",
        [
            Library("protomeans", partial(fits, "protomeans", "KMeans", 5, refine=True)),
            Library("sklearn", partial(fits, "sklearn.cluster", "KMeans", 5, n_init=10)),
        ],
        score,
        {"tsplib": list(BEST_KNOWN)},
        slack=0.001,
        load=load,
    ),
    Job(
        "seeding",
        'init="mini-batch" and five iterations against e-means',
        [
            Library("protomeans", partial(fits, "protomeans", "KMeans", 1, init="mini-batch", max_iter=5)),
            Library("e-means", e_means, libraries.faiss_environment()),
        ],
        score,
        {"workloads": ["patches", "embeddings", "fashion256"], "held-out": list(HELD_OUT)},
        slack=0.001,
        load=load,
    ),
    Job(
        "mini-batch",
        "MiniBatchKMeans, two seeds",
        [
            Library("protomeans", partial(fits, "protomeans", "MiniBatchKMeans", 2)),
            Library("sklearn", partial(fits, "sklearn.cluster", "MiniBatchKMeans", 2)),
        ],
        score,
        {"workloads": list(workloads.WORKLOADS)},
        slack=0.01,  # The luck of two seeds. The claim is about the mean over the cases.
        load=load,
    ),
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
