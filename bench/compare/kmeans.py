"""Compare protomeans' k-means with the installed peers.

python -m bench.compare.kmeans --json results.json
python -m bench.compare.kmeans --jobs iterations --cases shapes --libraries ours peers
python -m bench.compare.kmeans --jobs iterations predict --cases vectors
python -m bench.compare.kmeans --jobs iterations --cases drawn --seed 7
python -m bench.compare.kmeans --jobs fit --cases tokens --libraries protomeans --against FOLDER
python -m bench.compare.kmeans --jobs avx2
"""

from functools import partial

import numpy as np

from bench.harness import cli, libraries
from bench.harness.cases import Case
from bench.harness.data.workloads import SHAPES, VECTORS, WORKLOADS
from bench.harness.libraries import QG_FAST_SEARCH, default_fit, iterate, predict, rabitq_iterate, seed
from bench.harness.model import Job, Library
from bench.harness.objective import quick_sum_of_squares, sum_of_squares

OURS = "protomeans"
SKLEARN = "sklearn.cluster"
INTELEX = "sklearnex.cluster"
FAISS_ENV = libraries.faiss_environment()

SAME_START = 0.01  # Rounding and the handling of empty clusters still differ.
SEEDED_BY_PLUSPLUS = 0.05
SEEDED_BY_RANDOM_ROWS = 0.25

ON_REQUEST = {"optional_cases": {"vectors": list(VECTORS)}, "takes_drawn_shapes": True}


def score_centres(case: Case, centres: np.ndarray) -> float:
    return (quick_sum_of_squares if case.k >= 1000 else sum_of_squares)(case.X, centres)


def score_labels(case: Case, labels: np.ndarray) -> float:
    return sum_of_squares(case.X[: len(labels)], libraries.trained_centres(case), labels)


JOBS = [
    Job(
        "iterations",
        "25 iterations from given centres",
        [
            Library("protomeans", partial(iterate, OURS)),
            Library("protomeans-lloyd", partial(iterate, OURS, algorithm="lloyd"), optional=True),
            Library("protomeans-elkan", partial(iterate, OURS, algorithm="elkan"), optional=True),
            Library("sklearn", partial(iterate, SKLEARN)),
            Library("intelex", partial(iterate, INTELEX)),
            Library("rabitq", partial(rabitq_iterate, "RaBitQKMeans"), slack=SEEDED_BY_RANDOM_ROWS),
            Library(
                "rabitq-qg",
                partial(rabitq_iterate, "QGKMeans", **QG_FAST_SEARCH),
                slack=SEEDED_BY_RANDOM_ROWS,
            ),
            Library("superkmeans", libraries.superkmeans_iterate, slack=SEEDED_BY_RANDOM_ROWS),
            Library(
                "faiss-super", partial(libraries.faiss_iterate, pruned=True), FAISS_ENV, SEEDED_BY_RANDOM_ROWS
            ),
            Library("faiss", libraries.faiss_iterate, FAISS_ENV),
            Library("sklearn-elkan", libraries.sklearn_elkan_iterate),
        ],
        score_centres,
        {"workloads": list(WORKLOADS), "shapes": list(SHAPES)},
        SAME_START,
        **ON_REQUEST,
    ),
    Job(
        "predict",
        "predict",
        [
            Library("protomeans", partial(predict, OURS)),
            Library("sklearn", partial(predict, SKLEARN)),
            Library("intelex", partial(predict, INTELEX)),
            Library("faiss", libraries.faiss_predict, FAISS_ENV),
            Library("scipy", libraries.scipy_predict),
        ],
        score_labels,
        {"workloads": list(WORKLOADS)},
        slack=1e-4,
        **ON_REQUEST,
    ),
    Job(
        "tiny-fit",
        "default fit of 150 x 4",
        [
            Library("protomeans", partial(default_fit, OURS)),
            Library("sklearn", partial(default_fit, SKLEARN)),
        ],
        score_centres,
        {"small": ["tiny"]},
        SEEDED_BY_PLUSPLUS,
    ),
    Job(
        "one-row",
        "predict of one row",
        [
            Library("protomeans", partial(predict, OURS, n_rows=1)),
            Library("sklearn", partial(predict, SKLEARN, n_rows=1)),
        ],
        score_labels,
        {"small": ["tiny"]},
        slack=1e-4,
    ),
    Job(
        "seeding",
        "kmeans_plusplus",
        [Library("protomeans", partial(seed, OURS)), Library("sklearn", partial(seed, SKLEARN))],
        score_centres,
        {"workloads": list(WORKLOADS)},
        slack=0.15,  # No iteration has yet evened out the luck of the draw.
        **ON_REQUEST,
    ),
    Job(
        "fit",
        "default fit",
        [
            Library("protomeans", partial(default_fit, OURS)),
            Library("sklearn", partial(default_fit, SKLEARN)),
            Library("intelex", partial(default_fit, INTELEX)),
        ],
        score_centres,
        {"workloads": list(WORKLOADS)},
        SEEDED_BY_PLUSPLUS,
        **ON_REQUEST,
    ),
    Job(
        "avx2",
        "25 iterations, both held to AVX2",
        [
            Library("protomeans", partial(iterate, OURS), {"PROTOMEANS_ISA": "avx2"}),
            Library("sklearn", partial(iterate, SKLEARN), {"OPENBLAS_CORETYPE": "Haswell"}),
        ],
        score_centres,
        {"workloads": list(WORKLOADS)},
        SAME_START,
        optional=True,
    ),
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
