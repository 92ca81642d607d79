"""Compare BalancedKMeans with k-means-constrained, and with as many plain iterations of KMeans.

python -m bench.compare.balanced --cutoff inf
"""

import math
from functools import partial
from importlib import import_module

import numpy as np

from bench.harness import cli
from bench.harness.cases import Case
from bench.harness.data import workloads
from bench.harness.model import Call, Job, Library

N_ITERATIONS = 10


def load(name: str) -> Case:
    if name == "embeddings-20000":
        return Case(name, workloads.load("embeddings").X[:20_000].copy(), 50)
    if name.endswith("-tenth"):
        case = workloads.load(name.removesuffix("-tenth"))
        return Case(name, case.X[::10].copy(), case.k)
    return workloads.load(name)


def fit(module: str, estimator: str, slack: float, case: Case) -> Call:
    size = len(case.X) / case.k
    limits = {"size_min": math.floor(size * (1 - slack)), "size_max": math.ceil(size * (1 + slack))}
    model = getattr(import_module(module), estimator)(case.k, n_init=1, random_state=0, **limits)
    return lambda: model.fit_predict(case.X)


def iterate(estimator: str, case: Case) -> Call:
    model = getattr(import_module("protomeans"), estimator)(
        case.k, init=case.init, max_iter=N_ITERATIONS, tol=0
    )
    return lambda: model.fit_predict(case.X)


def scatter(case: Case, labels: np.ndarray) -> float:
    clusters = (case.X[labels == label].astype(np.float64) for label in np.unique(labels))
    return float(sum(len(rows) * rows.var(axis=0).sum() for rows in clusters))


def against_peer(name: str, title: str, slack: float) -> Job:
    libraries = [
        Library("protomeans", partial(fit, "protomeans", "BalancedKMeans", slack)),
        Library("k-means-constrained", partial(fit, "k_means_constrained", "KMeansConstrained", slack)),
    ]
    return Job(name, title, libraries, scatter, {"small": ["letter", "embeddings-20000"]}, 0.005, load)


JOBS = [
    against_peer("equal", "equal sizes", 0),
    against_peer("loose", "sizes within 15% of equal", 0.15),
    Job(
        "plain",
        f"{N_ITERATIONS} iterations, with equal sizes and without limits",
        [
            Library("protomeans", partial(iterate, "BalancedKMeans")),
            Library("KMeans", partial(iterate, "KMeans")),
        ],
        scatter,
        {"large": ["patches", "sentences"], "tenths": ["patches-tenth", "sentences-tenth"]},
        math.inf,
        load,
    ),
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
