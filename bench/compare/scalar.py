"""Compare k_means_1d with the other optimal solvers in one dimension, on a layer of GPT-2's weights.

python -m bench.compare.scalar
python -m bench.compare.scalar --cases rows
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bench.harness import cli
from bench.harness.cases import Case
from bench.harness.data import workloads
from bench.harness.model import Call, Job, Library

CASES = {"one problem": ["million-16", "million-255", "million-256"], "many problems": ["rows"]}
SLACK = 1e-9  # Every time must be for the same optimum.


def load(name: str) -> Case:
    """The first million weights as one problem, or each of the 3,072 rows as its own.

    ckmeans stops at k=255.
    """
    weights = workloads.load("weights").X.astype(np.float64)
    if name == "rows":
        return Case(name, weights, 16)
    return Case(name, weights.reshape(-1, 1)[:1_000_000], int(name.partition("-")[2]))


def problems(case: Case) -> np.ndarray:
    return case.X.T if case.X.shape[1] == 1 else case.X


def ours(case: Case) -> Call:
    from protomeans import k_means_1d

    return lambda: k_means_1d(problems(case), case.k)[1]


def in_a_loop(solve: Callable[[np.ndarray, int], Any], case: Case) -> Call:
    return lambda: [solve(values, case.k) for values in problems(case)]


def by_ckmeans(values: np.ndarray, k: int) -> list[np.ndarray]:
    """The clusters' sorted values. Unlike the others, it labels nothing."""
    import ckmeans

    return ckmeans.ckmeans(values, k)


def by_ckwrap(values: np.ndarray, k: int) -> np.ndarray:
    import ckwrap

    return ckwrap.ckmeans(values, k).labels


def by_fast1dkmeans(values: np.ndarray, k: int) -> np.ndarray:
    import fast1dkmeans

    return fast1dkmeans.cluster(values, k, method="binary-search-interpolation")


def score(case: Case, results: Any) -> float:
    total = 0.0
    for values, result in zip(problems(case), results, strict=True):
        clusters = (
            result if isinstance(result, list) else [values[result == label] for label in np.unique(result)]
        )
        total += (
            sum(len(cluster) * cluster.var() for cluster in clusters) if len(clusters) <= case.k else np.inf
        )
    return total


LIBRARIES = [
    Library("protomeans", ours),
    Library("ckwrap", partial(in_a_loop, by_ckwrap)),
    Library("ckmeans", partial(in_a_loop, by_ckmeans)),
    Library("fast1dkmeans", partial(in_a_loop, by_fast1dkmeans)),
]

if __name__ == "__main__":
    cli.main([Job("optimum", "the optimum in one dimension", LIBRARIES, score, CASES, SLACK, load)], __doc__)
