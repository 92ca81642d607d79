"""Compare sparse KMeans with scikit-learn's, and vq.kmeans2 with SciPy's.

python -m bench.compare.drop_in
python -m bench.compare.drop_in --jobs kmeans2 --cases pixels
"""

import warnings
from functools import partial
from importlib import import_module

import numpy as np

from bench.harness import cli
from bench.harness.cases import Case
from bench.harness.data import text
from bench.harness.data.workloads import WORKLOADS
from bench.harness.libraries import default_fit, iterate
from bench.harness.model import Call, Job, Library
from bench.harness.objective import sum_of_squares


def kmeans2(module: str, case: Case, *, given_start: bool) -> Call:
    function = import_module(module).kmeans2
    warnings.filterwarnings("ignore", "One of the clusters is empty")
    start = case.init if given_start else case.k
    return lambda: function(case.X, start, rng=0)[0]


def score_dense(case: Case, centres: np.ndarray) -> float:
    return sum_of_squares(case.X, centres)


def score_sparse(case: Case, centres: np.ndarray) -> float:
    X, centres = case.X.astype(np.float64), centres.astype(np.float64)
    scores = (centres**2).sum(axis=1) - 2 * (X @ centres.T)
    return float((X.data**2).sum() + scores.min(axis=1).sum())


def sparse_job(name: str, title: str, call: Call) -> Job:
    libraries = [
        Library("protomeans", partial(call, "protomeans")),
        Library("sklearn", partial(call, "sklearn.cluster")),
    ]
    return Job(name, title, libraries, score_sparse, {"text": list(text.CASES)}, slack=0.01, load=text.load)


def kmeans2_job(name: str, title: str, *, given_start: bool) -> Job:
    libraries = [
        Library("protomeans", partial(kmeans2, "protomeans.vq", given_start=given_start)),
        Library("scipy", partial(kmeans2, "scipy.cluster.vq", given_start=given_start)),
    ]
    return Job(name, title, libraries, score_dense, {"workloads": list(WORKLOADS)}, slack=0.01)


JOBS = [
    sparse_job("sparse-iterations", "25 iterations on TF-IDF from given centres", iterate),
    sparse_job("sparse-fit", "default fit on TF-IDF", default_fit),
    kmeans2_job("kmeans2", "kmeans2 from given centres", given_start=True),
    kmeans2_job("kmeans2-default", "kmeans2 from its Gaussian start", given_start=False),
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
