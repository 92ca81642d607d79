"""Race sparse KMeans against scikit-learn's, and vq.kmeans2 against SciPy's.

python bench/race_drop_in.py
python bench/race_drop_in.py --jobs kmeans2 --cases pixels
"""

import warnings
from functools import partial
from importlib import import_module

import numpy as np
from harness import cli, text
from harness.cases import Case
from harness.libraries import default_fit, iterate
from harness.model import Call, Entrant, Job
from harness.objective import sum_of_squares
from harness.workloads import WORKLOADS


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
    entrants = [
        Entrant("protomeans", partial(call, "protomeans")),
        Entrant("sklearn", partial(call, "sklearn.cluster")),
    ]
    return Job(name, title, entrants, score_sparse, {"text": list(text.CASES)}, slack=0.01, load=text.load)


def kmeans2_job(name: str, title: str, *, given_start: bool) -> Job:
    entrants = [
        Entrant("protomeans", partial(kmeans2, "protomeans.vq", given_start=given_start)),
        Entrant("scipy", partial(kmeans2, "scipy.cluster.vq", given_start=given_start)),
    ]
    return Job(name, title, entrants, score_dense, {"workloads": list(WORKLOADS)}, slack=0.01)


JOBS = [
    sparse_job("sparse-iterations", "25 iterations on TF-IDF from given centres", iterate),
    sparse_job("sparse-fit", "default fit on TF-IDF", default_fit),
    kmeans2_job("kmeans2", "kmeans2 from given centres", given_start=True),
    kmeans2_job("kmeans2-default", "kmeans2 from its Gaussian start", given_start=False),
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
