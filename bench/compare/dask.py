"""Compare protomeans.dask.KMeans with dask-ml's, each on two worker processes of its own.

python -m bench.compare.dask --budget 20 --turns 2
"""

from functools import cache, partial
from importlib import import_module

import numpy as np

from bench.harness import cli, cluster
from bench.harness.cases import Case, cached
from bench.harness.data.synthetic import blobs
from bench.harness.model import Call, Job, Library
from bench.harness.objective import sum_of_squares

N_ROWS = 10_000_000
N_CHUNKS = 10
ITERATIONS = 5
SHAPES = {"16-features": (16, 64)}  # features, clusters

own_client = cache(cluster.start)


def load(name: str) -> Case:
    n_features, k = SHAPES[name]
    return Case(name, cached(f"dask-{name}", partial(blobs, N_ROWS, n_features, 40)), k)


def iterate(module: str, case: Case) -> Call:
    own_client()
    X = cluster.spread(case.X, N_CHUNKS)
    model = import_module(module).KMeans(case.k, init=case.init, max_iter=ITERATIONS, tol=0)

    def call() -> np.ndarray:
        model.fit(X)
        assert len(case.X) < N_ROWS or model.n_iter_ == ITERATIONS, "stopped early"
        return model.cluster_centers_

    return call


def score(case: Case, centres: np.ndarray) -> float:
    return sum_of_squares(case.X, centres)


LIBRARIES = [
    Library("protomeans", partial(iterate, "protomeans.dask")),
    Library("dask-ml", partial(iterate, "dask_ml.cluster")),
]
TITLE = f"{ITERATIONS} iterations from given centres on two workers"

if __name__ == "__main__":
    cli.main([Job("dask", TITLE, LIBRARIES, score, {"ten-million": list(SHAPES)}, 0.01, load)], __doc__)
