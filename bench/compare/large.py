"""Compare LargeKMeans with the approximate libraries, on time and objective. Each time includes labels.

python -m bench.compare.large --cutoff inf --json large.json
python -m bench.compare.large --cases sift-65536 --libraries protomeans-low protomeans superkmeans --turns 1
python -m bench.compare.frontier large.json frontier.svg
"""

import math
from functools import partial

import numpy as np

from bench.harness import cli
from bench.harness.cases import Case
from bench.harness.data.workloads import FURTHER_VECTORS, VECTORS
from bench.harness.libraries import QG_FAST_SEARCH, faiss_environment
from bench.harness.model import Call, Job, Library
from bench.harness.objective import quick_sum_of_squares


def ours(effort: str, case: Case) -> Call:
    from protomeans import LargeKMeans

    return lambda: LargeKMeans(case.k, effort=effort, random_state=0).fit(case.X).cluster_centers_


def superkmeans(case: Case, **parameters: object) -> Call:
    from superkmeans import SuperKMeans

    def call() -> np.ndarray:
        model = SuperKMeans(case.k, case.X.shape[1], **parameters)
        centres = model.train(case.X)
        model.assign_training_points(case.X, centres)
        return centres

    return call


def rabitq(estimator: str, case: Case, **parameters: object) -> Call:
    """Its training ends with a label for every row."""
    import rabitqlib

    def call() -> np.ndarray:
        model = getattr(rabitqlib, estimator)(case.X.shape[1], case.k, niter=10, **parameters)
        model.train(case.X)
        return model.centroids

    return call


def faiss_kmeans(case: Case) -> Call:
    import faiss

    def call() -> np.ndarray:
        model = faiss.Kmeans(case.X.shape[1], case.k)
        model.train(case.X)
        model.assign(case.X)
        return model.centroids

    return call


def e_means(case: Case) -> Call:
    import faiss
    from faiss.contrib.e_means import NumpyEmeans

    def call() -> np.ndarray:
        centres = NumpyEmeans(case.X.shape[1], case.k).train(case.X)[0]
        faiss.knn(case.X, centres, 1)
        return centres

    return call


JOBS = [
    Job(
        "large",
        "many centres, and a label for each row",
        [
            Library("protomeans", partial(ours, "medium")),
            Library("protomeans-low", partial(ours, "low")),
            Library("protomeans-high", partial(ours, "high")),
            Library("superkmeans", partial(superkmeans, hierarchical=True)),
            Library("superkmeans-flat", partial(superkmeans, hierarchical=False)),
            Library("superkmeans-rabitq", partial(superkmeans, hierarchical=False, quantizer="rabitq")),
            Library("rabitq", partial(rabitq, "RaBitQKMeans")),
            Library("rabitq-qg", partial(rabitq, "QGKMeans", **QG_FAST_SEARCH)),
            Library("e-means", e_means, faiss_environment()),
            Library("faiss", faiss_kmeans, faiss_environment()),
        ],
        lambda case, centres: quick_sum_of_squares(case.X, centres),
        {"vectors": [*VECTORS, "embeddings"], "further": list(FURTHER_VECTORS)},
        slack=math.inf,  # Every time counts, and frontier.py pairs them by objective.
        optional_cases={"million": ["sift-65536"]},
    )
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
