"""Judge LargeKMeans' centres on rows that it did not see: by the objective, and as the lists of an index.

python -m bench.quality.new_rows [CASE ...]

The other centres are those of 25 of Lloyd's iterations from random rows, which is how faiss trains an index.
"""

import sys

import faiss
import numpy as np

from bench.harness.data import workloads
from protomeans import LargeKMeans, assign, nearest_centers

N_HELD_OUT, N_QUERIES, MOST_PROBES = 10_000, 2000, 128
SCANNED_SHARES = 0.005, 0.02


def recalls(X: np.ndarray, queries: np.ndarray, truth: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Recall@10 of an inverted file when it scans each of SCANNED_SHARES of the rows, on average."""
    labels, probes = assign(X, centres), nearest_centers(queries, centres, MOST_PROBES)[0]
    scanned = np.bincount(labels, minlength=len(centres))[probes].mean(axis=0).cumsum() / len(X)
    found = (labels[truth][:, :, np.newaxis] == probes[:, np.newaxis]).mean(axis=(0, 1)).cumsum()
    return np.interp(SCANNED_SHARES, [0, *scanned], [0, *found])


def main() -> None:
    print(f"held-out objective over faiss, and recall@10 (ours / faiss) at {SCANNED_SHARES} of the rows")
    for name in sys.argv[1:] or [*workloads.VECTORS, "embeddings", *workloads.FURTHER_VECTORS]:
        case = workloads.load(name)
        held_out, X = np.split(np.random.default_rng(0).permutation(case.X), [N_HELD_OUT])
        queries = held_out[:N_QUERIES]
        truth = nearest_centers(queries, X, 10)[0]
        peer = faiss.Kmeans(X.shape[1], case.k)
        peer.train(X)
        both = (
            LargeKMeans(case.k, compute_labels=False, random_state=0).fit(X).cluster_centers_,
            peer.centroids,
        )
        ours, theirs = (
            np.square(assign(held_out, centres, return_distance=True)[1]).sum() for centres in both
        )
        pairs = zip(*(recalls(X, queries, truth, centres) for centres in both), strict=True)
        print(f"{name:<12}{ours / theirs:.4f}", *(f"  {a:.3f} / {b:.3f}" for a, b in pairs), flush=True)


if __name__ == "__main__":
    main()
