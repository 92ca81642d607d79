"""Fit a file in a process whose own allocations are capped at 1 GB, and check the labels. Needs Linux.

python -m bench.scale.large_file capped      # 6 GB of float32 in overlapping clusters
python -m bench.scale.large_file elements    # more than 2**31 values of uint8 in clusters that are known
python -m bench.scale.large_file hdf5        # the 6 GB through h5py
"""

import argparse
import resource
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bench.harness import machine
from bench.harness.data.synthetic import blobs
from protomeans import KMeans

CAP = 10**9
N_FEATURES, BLOCK_ROWS, N_CLUSTERS, MAX_ITER = 128, 100_000, 16, 10
N_BLOCKS = {"capped": 118, "hdf5": 118, "elements": 170}


def overlapping_blocks(count: int) -> Iterator[np.ndarray]:
    """One block of blobs, shifted a little each time so that no two rows are equal."""
    rng, block = np.random.default_rng(0), blobs(BLOCK_ROWS, N_FEATURES, 40)
    for _ in range(count):
        yield block + 0.05 * rng.standard_normal(N_FEATURES, np.float32)


def planted_blocks(truth: np.ndarray) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(0)
    centres = rng.integers(250, size=(N_CLUSTERS, N_FEATURES), dtype=np.uint8)
    noise = rng.integers(3, size=(BLOCK_ROWS, N_FEATURES), dtype=np.uint8)
    for labels in truth.reshape(-1, BLOCK_ROWS):
        yield centres[labels] + noise


@contextmanager
def stored(blocks: Iterator[np.ndarray], count: int, folder: Path, *, hdf5: bool) -> Iterator[Any]:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path = Path(scratch) / "rows"
        with path.open("wb") as file:
            for block in blocks:
                block.tofile(file)
        shape = count * BLOCK_ROWS, N_FEATURES
        if hdf5:
            import h5py

            with h5py.File(Path(scratch) / "rows.h5", "w") as file:
                yield file.create_dataset("X", shape, block.dtype, external=[(path, 0, path.stat().st_size)])
        else:
            yield np.memmap(path, block.dtype, "r", shape=shape)


def capped_fit(X: Any) -> KMeans:
    # This limit counts the heap and private mappings, and not a file that is mapped to be read.
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    tracemalloc.start()
    start = time.perf_counter()
    model = KMeans(N_CLUSTERS, max_iter=MAX_ITER, tol=0, random_state=0).fit(X)
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{len(X):,} x {N_FEATURES} {X.dtype}: {X.nbytes / 1e9:.2f} GB, {X.size / 2**31:.2f} x 2**31")
    print(f"k-means++ and {model.n_iter_} iterations, k={N_CLUSTERS}: {seconds:.1f} s")
    print(f"peak of own allocations: {peak / 1e6:.0f} MB")
    print(f"inertia {model.inertia_!r}")
    return model


def count_not_nearest(X: Any, model: KMeans) -> int:
    """By NumPy alone, on 200 stretches of 500 rows from the first row to the last."""
    wrong = 0
    for start in np.linspace(0, len(X) - 500, 200).astype(int):
        steps = np.float64(X[start : start + 500])[:, np.newaxis] - model.cluster_centers_
        wrong += np.count_nonzero(np.square(steps).sum(axis=2).argmin(axis=1) != model.labels_[start:][:500])
    return wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=N_BLOCKS)
    parser.add_argument("--folder", type=Path, help="where the file is written, and removed afterwards")
    options = parser.parse_args()
    count, is_planted = N_BLOCKS[options.job], options.job == "elements"
    truth = np.random.default_rng(1).integers(N_CLUSTERS, size=count * BLOCK_ROWS, dtype=np.uint8)
    blocks = planted_blocks(truth) if is_planted else overlapping_blocks(count)
    print("{cpu}, {cores} cores".format(**machine.describe()))
    with stored(blocks, count, options.folder, hdf5=options.job == "hdf5") as X:
        model = capped_fit(X)
        wrong = count_not_nearest(X, model)
    print(f"{wrong} of 100,000 checked rows do not have their nearest centre")
    if is_planted:
        names = np.zeros(N_CLUSTERS, np.uint8)
        names[model.labels_[:BLOCK_ROWS]] = truth[:BLOCK_ROWS]
        misplaced = np.count_nonzero(names[model.labels_] != truth)
        print(f"{misplaced} of all {len(truth):,} rows are outside their planted cluster")
        wrong += misplaced
    if wrong:
        raise SystemExit("Some labels are wrong.")


if __name__ == "__main__":
    main()
