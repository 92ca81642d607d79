"""Compare KernelKMeans with tslearn's, with the same gamma, from one random partition.

python -m bench.compare.kernel --budget 10
"""

from functools import partial

import numpy as np

from bench.harness import cli
from bench.harness.cases import Case
from bench.harness.data import workloads
from bench.harness.model import Call, Job, Library

N_ROWS, N_CLUSTERS = 5000, 20


def load(name: str) -> Case:
    return Case(name, workloads.load("patches").X[:N_ROWS], N_CLUSTERS)


def gamma_of(name: str) -> float:
    return float(name.split("-")[2])


def ours(case: Case, **parameters: object) -> Call:
    from protomeans import KernelKMeans

    parameters |= {"gamma": gamma_of(case.name), "init": "random", "n_init": 1, "random_state": 0}
    return lambda: KernelKMeans(case.k, **parameters).fit(case.X).labels_


def tslearn(case: Case) -> Call:
    from tslearn.clustering import KernelKMeans

    is_warm_up = len(case.X) < N_ROWS
    X = (case.X[:100] if is_warm_up else case.X)[:, :, np.newaxis]  # It takes rows as time series.
    model = KernelKMeans(case.k, kernel="rbf", kernel_params={"gamma": gamma_of(case.name)}, random_state=0)

    def call() -> np.ndarray:
        if model.fit(X).labels_ is None and not is_warm_up:
            raise RuntimeError("every attempt emptied a cluster, so there are no labels")
        return model.labels_

    return call


def inertia(case: Case, labels: np.ndarray) -> float:
    from scipy.spatial.distance import cdist

    clusters = [case.X[labels == cluster] for cluster in np.unique(labels)]
    gamma = gamma_of(case.name)
    return sum(len(X) - np.exp(-gamma * cdist(X, X, "sqeuclidean")).sum() / len(X) for X in clusters)


JOBS = [
    Job(
        "kernel",
        "kernel k-means from a random partition",
        [
            Library("protomeans", ours),
            Library("protomeans-recomputed", partial(ours, memory_limit=0)),
            Library("tslearn", tslearn),
        ],
        inertia,
        {"patches": ["patches-gamma-10"]},  # At gamma 1 tslearn gives no labels.
        slack=1e-12,
        load=load,
    )
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
