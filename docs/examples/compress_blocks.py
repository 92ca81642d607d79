"""Compress a grey photograph's 4 x 4 blocks with KMeans, LBG and TSVQ, and plot them against the bits."""

import argparse
import timeit
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageOps

from protomeans import LBG, TSVQ, KMeans

SIDE = 4
SHOWN_BITS = 6
MARKERS = {"KMeans": "o-", "LBG": "x--", "TSVQ": "s-"}


def sample_photo():
    """A photograph by danielbuechele (CC BY 2.0), as scikit-learn ships it."""
    return files("sklearn") / "datasets" / "images" / "china.jpg"


def to_blocks(pixels):
    height, width = pixels.shape
    return pixels.reshape(height // SIDE, SIDE, width // SIDE, SIDE).swapaxes(1, 2).reshape(-1, SIDE * SIDE)


def to_pixels(blocks, shape):
    return blocks.reshape(shape[0] // SIDE, shape[1] // SIDE, SIDE, SIDE).swapaxes(1, 2).reshape(shape)


def with_centers(centers):
    model = KMeans(len(centers))
    model.cluster_centers_ = centers
    return model


def fit_every_size(blocks, sizes):
    """KMeans needs a fit for each size. One fit of LBG or TSVQ holds all the smaller codebooks."""
    levels = LBG(sizes[-1], random_state=0).fit(blocks).codebooks_[1:]
    tree = TSVQ(sizes[-1], random_state=0).fit(blocks)
    return {
        "KMeans": [KMeans(size, random_state=0).fit(blocks) for size in sizes],
        "LBG": [with_centers(codebook) for codebook in levels],
        "TSVQ": [tree.cut(min(size, len(tree.cluster_centers_))) for size in sizes],
    }


def measure(model, blocks):
    """The mean squared error of a pixel, and the nanoseconds that a block takes to encode."""
    error = np.mean(np.square(blocks - model.decode(model.encode(blocks))))
    return error, 1e9 * min(timeit.repeat(lambda: model.encode(blocks), number=1, repeat=7)) / len(blocks)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", nargs="?", help="a picture file (default: one that scikit-learn ships)")
    parser.add_argument("--bits", type=int, default=11, help="the most bits for a block (default: 11)")
    parser.add_argument("--output", default="blocks.png", help="the figure's file (default: blocks.png)")
    options = parser.parse_args()
    try:
        with Image.open(options.photo or sample_photo()) as file:
            pixels = np.asarray(ImageOps.exif_transpose(file).convert("L"), np.float32)
    except OSError as error:
        parser.error(str(error))
    pixels = pixels[: len(pixels) // SIDE * SIDE, : pixels.shape[1] // SIDE * SIDE]
    blocks = to_blocks(pixels)
    if not 1 <= options.bits < len(blocks).bit_length():
        parser.error(f"--bits must be at least 1, and 2**bits at most the picture's {len(blocks)} blocks")

    bits, shown = range(1, options.bits + 1), min(SHOWN_BITS, options.bits)
    layout = [["error"] * 3 + ["time"] * 3, [name for name in MARKERS for _ in range(2)]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(10, 6), height_ratios=[3, 2], layout="constrained")
    for name, models in fit_every_size(blocks, [2**count for count in bits]).items():
        errors, times = zip(*(measure(model, blocks) for model in models), strict=True)
        print(f"{name} at {options.bits} bits: squared error {errors[-1]:.1f}, {times[-1]:.0f} ns a block")
        axes["error"].plot(bits, errors, MARKERS[name], label=name)
        axes["time"].plot(bits, times, MARKERS[name], label=name)
        model = models[shown - 1]
        decoded = to_pixels(model.decode(model.encode(blocks)), pixels.shape)
        axes[name].imshow(decoded, cmap="gray", vmin=0, vmax=255)
        axes[name].set(title=f"{name}, {shown} bits a block", xticks=[], yticks=[])
    for name, label in ("error", "distortion (squared error a pixel)"), ("time", "search time (ns a block)"):
        axes[name].set(xlabel="bits a block (log₂ of the codebook's size)", ylabel=label, yscale="log")
        axes[name].set_xticks(bits)
        axes[name].legend()
    figure.savefig(options.output, dpi=90)
    plt.close(figure)
    print(f"saved {options.output}")


if __name__ == "__main__":
    main()
