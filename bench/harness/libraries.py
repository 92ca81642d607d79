"""How to call each k-means library at its best. Each function returns the call to time.

Imports are inside the functions, so that a process loads one library alone. A peer that takes only
float32 gets its copy outside the timing.
"""

from importlib import import_module
from typing import Any

import numpy as np

from .cases import Case, cached
from .machine import cpu_field
from .model import Call

ITERATIONS = 25
RABITQ_MIN_FEATURES = 64
# Twice as fast as the default breadths, for 0.2% of the objective. Narrower ones lose 2%, and codes of
# 4 or 8 bits for the centres are slower than float32.
QG_FAST_SEARCH = {"ef_search": 8, "ef_construction": 64}


def faiss_environment() -> dict[str, str]:
    """faiss bundles an old OpenBLAS, which picks slow kernels on a CPU newer than itself unless told."""
    flags = cpu_field("flags").split()
    if "avx512vl" in flags:
        return {"OPENBLAS_CORETYPE": "SkylakeX"}
    return {"OPENBLAS_CORETYPE": "Haswell"} if "avx2" in flags else {}


def trained_centres(case: Case) -> np.ndarray:
    """Centres to predict with, the same for everyone: scikit-learn's, from a sample of the rows."""

    def train() -> np.ndarray:
        from sklearn.cluster import KMeans

        sample = case.X[:: max(1, len(case.X) // max(20_000, 20 * case.k))]
        return KMeans(case.k, init=case.init, max_iter=10).fit(sample).cluster_centers_

    return cached(f"{case.name}-{case.k}-centres", train)


def _require_room_for_all_distances(case: Case) -> None:
    """For peers that keep an n x k table: filling the machine's memory would spoil the other times."""
    import psutil

    needed = len(case.X) * case.k * case.X.itemsize
    if needed > psutil.virtual_memory().total / 2:
        raise MemoryError(f"its table of distances would take {needed / 1e9:.0f} GB")


# `module` is any that has scikit-learn's interface.


def iterate(module: str, case: Case, **parameters: Any) -> Call:
    KMeans = import_module(module).KMeans
    parameters |= {"init": case.init, "n_init": 1, "max_iter": ITERATIONS, "tol": 0}
    return lambda: KMeans(case.k, **parameters).fit(case.X).cluster_centers_


def default_fit(module: str, case: Case) -> Call:
    KMeans = import_module(module).KMeans
    return lambda: KMeans(case.k, random_state=0).fit(case.X).cluster_centers_


def seed(module: str, case: Case) -> Call:
    kmeans_plusplus = import_module(module).kmeans_plusplus
    return lambda: kmeans_plusplus(case.X, case.k, random_state=0)[0]


def predict(module: str, case: Case, n_rows: int | None = None) -> Call:
    # intelex ignores centres set by hand, but a fit to two copies of each leaves them where they are.
    centres = trained_centres(case)
    model = import_module(module).KMeans(case.k, init=centres, n_init=1, max_iter=1)
    model.fit(np.repeat(centres, 2, axis=0))
    rows = case.X[:n_rows]
    return lambda: model.predict(rows)


def sklearn_elkan_iterate(case: Case) -> Call:
    _require_room_for_all_distances(case)
    return iterate("sklearn.cluster", case, algorithm="elkan")


def faiss_iterate(case: Case, *, pruned: bool = False) -> Call:
    import faiss

    X = np.float32(case.X)
    method, init = (faiss.SuperKmeans, None) if pruned else (faiss.Kmeans, np.float32(case.init))
    all_rows = {"min_points_per_centroid": 1, "max_points_per_centroid": len(X)}

    def call() -> np.ndarray:
        model = method(X.shape[1], case.k, niter=ITERATIONS, **all_rows)
        model.train(X, init_centroids=init)
        return model.centroids

    return call


def faiss_predict(case: Case) -> Call:
    import faiss

    X = np.float32(case.X)
    index = faiss.IndexFlatL2(X.shape[1])
    index.add(np.float32(trained_centres(case)))
    return lambda: index.search(X, 1)[1].ravel()


def superkmeans_iterate(case: Case) -> Call:
    from superkmeans import SuperKMeans

    X = np.float32(case.X)
    all_rows = {"sampling_fraction": 1.0, "max_points_per_cluster": len(X)}
    all_iterations = {"hierarchical": False, "iters": ITERATIONS, "early_termination": False}
    return lambda: SuperKMeans(case.k, X.shape[1], **all_rows, **all_iterations).train(X)


def rabitq_iterate(estimator: str, case: Case, **parameters: Any) -> Call:
    """Narrow rows are padded with zeros, untimed, to the least width that rabitqlib takes."""
    make = getattr(import_module("rabitqlib"), estimator)
    n_features = case.X.shape[1]
    X = np.pad(np.float32(case.X), ((0, 0), (0, max(0, RABITQ_MIN_FEATURES - n_features))))
    all_rows = {"min_points_per_centroid": 1, "max_points_per_centroid": 0}

    def call() -> np.ndarray:
        model = make(X.shape[1], case.k, niter=ITERATIONS, **all_rows, **parameters)
        model.train(X)
        return model.centroids[:, :n_features]

    return call


def scipy_predict(case: Case) -> Call:
    from scipy.cluster.vq import vq

    _require_room_for_all_distances(case)
    centres = trained_centres(case)
    return lambda: vq(case.X, centres, check_finite=False)[0]
