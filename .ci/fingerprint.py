"""Fit seeded problems with NumPy alone and print a digest of each result, to compare between CPUs."""

import argparse
import hashlib

import numpy as np

import protomeans
from protomeans._kernels.core import runtime

# (rows, features, dtype): both word formats of the filters, off the microkernel sizes.
SHAPES = [(3001, 3, np.uint8), (1203, 17, np.float32), (701, 67, np.float64)]
SIZES = {"n_clusters": 8, "n_subspaces": 3}


def blobs(n, d, dtype):
    """Made without the C library's exp and log, whose last bits depend on the CPU."""
    rng = np.random.default_rng(n)
    classes = rng.integers(4, size=n)
    return (100 * rng.random((4, d))[classes] + 60 * rng.random((n, d))).astype(dtype), classes


def digest(*arrays):
    return hashlib.sha256(b"".join(np.asarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def models():
    for algorithm in "auto", "lloyd", "elkan":
        yield f"KMeans {algorithm}", protomeans.KMeans(37, algorithm=algorithm, max_iter=20)
    for name in protomeans.__all__:
        if name != "KMeans" and hasattr(kind := getattr(protomeans, name), "fit"):
            model = kind()
            yield name, model.set_params(**{key: SIZES[key] for key in SIZES.keys() & model.get_params()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--expect", help="the instruction set that must have been chosen")
    expected = parser.parse_args().expect
    if expected not in (None, runtime.instruction_set()):
        parser.exit(1, f"Expected {expected}, but {runtime.instruction_set()} was chosen.\n")

    for n, d, dtype in SHAPES:
        X, y = blobs(n, d, dtype)
        for name, model in models():
            # The cost of the other methods grows faster with the rows, and an emulator is slow.
            count = n if name.startswith("KMeans") else 300
            model.set_params(random_state=0, n_threads=2).fit(X[:count], y[:count])
            results = [model.predict(X) if hasattr(model, "predict") else model.encode(X)]
            if hasattr(model, "cluster_centers_"):
                results += [model.cluster_centers_, model.inertia_, model.transform(X[:50])]
            print(digest(*results), name, f"{count}x{d}")
        silhouettes = protomeans.metrics.silhouette_samples(X[:300], y[:300], n_threads=2)
        print(digest(silhouettes, *protomeans.k_means_1d(X[:, 0], 5)), "silhouettes and 1-D", f"{n}x{d}")


if __name__ == "__main__":
    main()
