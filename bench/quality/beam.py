"""What a wider beam gains in a TSVQ, and what it costs, on rows that the tree did not see.

python -m bench.quality.beam
python -m bench.quality.beam --data sentences --leaves 1024
"""

import argparse
import timeit
from functools import partial

import numpy as np

from bench.harness.data import workloads
from protomeans import TSVQ, assign

N_TRAINING_ROWS = 65_536
N_QUERIES = 20_000
WIDTHS = 1, 2, 4, 8, 16, 32


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", default="sift", choices=workloads.VECTORS)
    parser.add_argument("--leaves", type=int, nargs="+", default=[256, 4096])
    options = parser.parse_args()
    X = workloads.load(options.data).X
    queries = X[-N_QUERIES:]
    for n_leaves in options.leaves:
        model = TSVQ(n_leaves, random_state=0).fit(X[:N_TRAINING_ROWS])
        nearest, distances = assign(queries, model.cluster_centers_, return_distance=True)
        print(f"{n_leaves} leaves: beam, nearest leaf found, excess distortion, time a row")
        for width in (*WIDTHS, n_leaves):
            labels = model.predict(queries, width)
            error = np.square(queries - model.decode(labels)).sum(dtype=np.float64)
            seconds = min(timeit.repeat(partial(model.predict, queries, width), number=1, repeat=5))
            print(
                f"{width:6} {np.mean(labels == nearest):8.1%} {error / np.square(distances).sum() - 1:8.2%} "
                f"{1e9 * seconds / N_QUERIES:8.0f} ns"
            )


if __name__ == "__main__":
    main()
