"""Compare TSVQ with scikit-learn's BisectingKMeans: 256 leaves, under the same growth rule.

python -m bench.compare.trees
python -m bench.compare.trees --jobs fit-by-size --cases patches
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bench.harness import cli
from bench.harness.cases import Case
from bench.harness.data import workloads
from bench.harness.model import Call, Job, Library
from bench.harness.objective import sum_of_squares

N_LEAVES = 256
CASES = {"workloads": ["patches", "embeddings"]}
SLACK = 0.02

Maker = Callable[[int], Any]


def load(name: str) -> Case:
    return Case(name, workloads.load(name).X, N_LEAVES)


def tsvq(k: int, **parameters: Any) -> Any:
    from protomeans import TSVQ

    return TSVQ(k, random_state=0, **parameters)


def bisecting(k: int, **parameters: Any) -> Any:
    from sklearn.cluster import BisectingKMeans

    return BisectingKMeans(k, random_state=0, **parameters)


def fit(make: Maker, case: Case) -> Call:
    make(case.k)  # The import is not timed.

    def call() -> tuple[np.ndarray, np.ndarray]:
        model = make(case.k).fit(case.X)
        return model.cluster_centers_, model.labels_

    return call


def predict(make: Maker, case: Case) -> Call:
    model = make(case.k).fit(case.X)
    return lambda: (model.cluster_centers_, model.predict(case.X))


def score(case: Case, result: tuple[np.ndarray, np.ndarray]) -> float:
    """The distortion of the leaves reached, which need not be the nearest."""
    return sum_of_squares(case.X, *result)


def job(name: str, title: str, task: Callable[[Maker, Case], Call], ours: Maker, theirs: Maker) -> Job:
    libraries = [Library("protomeans", partial(task, ours)), Library("sklearn", partial(task, theirs))]
    return Job(name, title, libraries, score, CASES, SLACK, load)


JOBS = [
    job("fit", "fit, greatest distortion first", fit, tsvq, bisecting),
    job("predict", "predict by descent", predict, tsvq, bisecting),
    job(
        "fit-by-size",
        "fit, most rows first",
        fit,
        partial(tsvq, growth="size"),
        partial(bisecting, bisecting_strategy="largest_cluster"),
    ),
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
