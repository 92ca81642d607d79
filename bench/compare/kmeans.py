"""Race protomeans' k-means against the installed peers.

python bench/race.py --json race.json
python bench/race.py --jobs iterations --cases shapes --entrants ours peers
python bench/race.py --jobs avx2
"""

from functools import partial

import numpy as np
from harness import cli, libraries
from harness.cases import Case
from harness.libraries import default_fit, iterate, predict, seed
from harness.model import Entrant, Job
from harness.objective import sum_of_squares
from harness.workloads import SHAPES, WORKLOADS

OURS = "protomeans"
SKLEARN = "sklearn.cluster"
INTELEX = "sklearnex.cluster"
FAISS_ENV = libraries.faiss_environment()

SAME_START = 0.01  # Rounding and the handling of empty clusters still differ.
SEEDED_BY_PLUSPLUS = 0.05
SEEDED_BY_RANDOM_ROWS = 0.25


def score_centres(case: Case, centres: np.ndarray) -> float:
    return sum_of_squares(case.X, centres)


def score_labels(case: Case, labels: np.ndarray) -> float:
    return sum_of_squares(case.X[: len(labels)], libraries.trained_centres(case), labels)


JOBS = [
    Job(
        "iterations",
        "25 iterations from given centres",
        [
            Entrant("protomeans", partial(iterate, OURS)),
            Entrant("protomeans-lloyd", partial(iterate, OURS, algorithm="lloyd"), optional=True),
            Entrant("protomeans-elkan", partial(iterate, OURS, algorithm="elkan"), optional=True),
            Entrant("sklearn", partial(iterate, SKLEARN)),
            Entrant("intelex", partial(iterate, INTELEX)),
            Entrant("superkmeans", libraries.superkmeans_iterate, slack=SEEDED_BY_RANDOM_ROWS),
            Entrant(
                "faiss-super", partial(libraries.faiss_iterate, pruned=True), FAISS_ENV, SEEDED_BY_RANDOM_ROWS
            ),
            Entrant("faiss", libraries.faiss_iterate, FAISS_ENV),
            Entrant("sklearn-elkan", partial(iterate, SKLEARN, algorithm="elkan")),
        ],
        score_centres,
        {"workloads": list(WORKLOADS), "shapes": list(SHAPES)},
        SAME_START,
    ),
    Job(
        "predict",
        "predict",
        [
            Entrant("protomeans", partial(predict, OURS)),
            Entrant("sklearn", partial(predict, SKLEARN)),
            Entrant("intelex", partial(predict, INTELEX)),
            Entrant("faiss", libraries.faiss_predict, FAISS_ENV),
            Entrant("scipy", libraries.scipy_predict),
        ],
        score_labels,
        {"workloads": list(WORKLOADS)},
        slack=1e-4,
    ),
    Job(
        "tiny-fit",
        "default fit of 150 x 4",
        [
            Entrant("protomeans", partial(default_fit, OURS)),
            Entrant("sklearn", partial(default_fit, SKLEARN)),
        ],
        score_centres,
        {"small": ["tiny"]},
        SEEDED_BY_PLUSPLUS,
    ),
    Job(
        "one-row",
        "predict of one row",
        [
            Entrant("protomeans", partial(predict, OURS, n_rows=1)),
            Entrant("sklearn", partial(predict, SKLEARN, n_rows=1)),
        ],
        score_labels,
        {"small": ["tiny"]},
        slack=1e-4,
    ),
    Job(
        "seeding",
        "kmeans_plusplus",
        [Entrant("protomeans", partial(seed, OURS)), Entrant("sklearn", partial(seed, SKLEARN))],
        score_centres,
        {"workloads": list(WORKLOADS)},
        slack=0.15,  # No iteration has yet evened out the luck of the draw.
    ),
    Job(
        "fit",
        "default fit",
        [
            Entrant("protomeans", partial(default_fit, OURS)),
            Entrant("sklearn", partial(default_fit, SKLEARN)),
            Entrant("intelex", partial(default_fit, INTELEX)),
        ],
        score_centres,
        {"workloads": list(WORKLOADS)},
        SEEDED_BY_PLUSPLUS,
    ),
    Job(
        "avx2",
        "25 iterations, both held to AVX2",
        [
            Entrant("protomeans", partial(iterate, OURS), {"PROTOMEANS_ISA": "avx2"}),
            Entrant("sklearn", partial(iterate, SKLEARN), {"OPENBLAS_CORETYPE": "Haswell"}),
        ],
        score_centres,
        {"workloads": list(WORKLOADS)},
        SAME_START,
        optional=True,
    ),
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
