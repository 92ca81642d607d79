"""Plot each quantiser's error on new rows against the bits of its code.

The rows are the 8 x 8 blocks of a photograph, or those of a .npy file that you name.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

from protomeans import KMeans, ProductQuantizer, ResidualQuantizer

BYTES = 1, 2, 4, 8
MODELS = {
    "KMeans": {bits: KMeans(2**bits, init="mini-batch", max_iter=5) for bits in (4, 8, 11)},
    "ProductQuantizer": {8 * size: ProductQuantizer(size) for size in BYTES},
    "ProductQuantizer, rotated": {8 * size: ProductQuantizer(size, rotate=True) for size in BYTES[1:]},
    "ResidualQuantizer": {8 * size: ResidualQuantizer(size) for size in BYTES},
}


def photo_blocks():
    grey = load_sample_image("china.jpg").mean(axis=2, dtype=np.float32)
    return np.lib.stride_tricks.sliding_window_view(grey, (8, 8))[::2, ::2].reshape(-1, 64)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="?", help="a .npy file with at least 8 columns")
    parser.add_argument("--output", default="error_against_bits.png")
    options = parser.parse_args()
    X = np.load(options.rows, mmap_mode="r") if options.rows else photo_blocks()
    order = np.random.default_rng(0).permutation(len(X))[:85_536]
    new, seen = (X[part] for part in np.split(order, [len(order) // 4]))

    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    for name, models in MODELS.items():
        scores = [model.set_params(random_state=0).fit(seen).score(new) for model in models.values()]
        errors = -np.array(scores) / (len(new) * new.var(axis=0, dtype=np.float64).sum())
        ax.plot(list(models), errors, "o-", label=name)
        print(name, dict(zip(models, errors.round(4).tolist(), strict=True)))
    ax.set(xlabel="bits a row", ylabel="squared error, as a share of the variance", ylim=0)
    ax.legend()
    figure.savefig(options.output, dpi=85)


if __name__ == "__main__":
    main()
