"""The time and the peak memory of one large KernelKMeans fit. The peak is the whole process's, on Linux.

python -m bench.scale.kernel_size exact
"""

import argparse
import resource
import time

from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score

from bench.harness.data import datasets, synthetic
from protomeans import KernelKMeans

CUT = {"n_clusters": 2, "objective": "normalized_cut"}
FITS = {
    "exact": ("patches", 50_000, {"n_clusters": 20}),
    "landmarks": ("blobs", 1_000_000, {"n_clusters": 20, "n_landmarks": 100}),
    "graph-cut": ("moons", 50_000, CUT),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit", choices=FITS)
    name, n_rows, parameters = FITS[parser.parse_args().fit]
    if name == "moons":
        X, truth = make_moons(n_rows, noise=0.05, random_state=0)
    elif name == "blobs":
        X, truth = synthetic.blobs(n_rows, 16, 40), None
    else:
        X, truth = datasets.patches(per_photograph=n_rows // 4), None

    start = time.perf_counter()
    model = KernelKMeans(random_state=0, **parameters).fit(X)
    seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"{len(X):,} x {X.shape[1]} {name}, {parameters}")
    print(f"{seconds:.1f} s, {model.n_iter_} iterations, peak {megabytes:.0f} MB")
    if truth is not None:
        print(f"adjusted Rand index {adjusted_rand_score(truth, model.labels_):.3f}")


if __name__ == "__main__":
    main()
