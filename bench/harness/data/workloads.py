"""The named inputs: the eight workloads of the headline figures, real vectors, and awkward shapes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..cases import Case, cached
from . import datasets, drawn, synthetic, vectors

Recipe = tuple[Callable[[], np.ndarray], int]

WORKLOADS: dict[str, Recipe] = {
    "pixels": (datasets.pixels, 64),
    "birch": (partial(datasets.table, "birch1"), 100),
    "letter": (partial(datasets.table, "letter"), 26),
    "patches": (datasets.patches, 256),
    "noise": (partial(synthetic.noise, 200_000, 32), 64),
    "embeddings": (datasets.embeddings, 1024),
    "fashion10": (datasets.fashion, 10),
    "fashion256": (datasets.fashion, 256),
}
SHAPES: dict[str, Recipe] = {
    "odd": (partial(synthetic.blobs, 150_001, 37, 50), 83),
    "wide64": (partial(synthetic.blobs, 30_000, 201, 70, np.float64), 45),
    "heavy-tails": (partial(synthetic.heavy_tails, 200_000, 11), 100),
    "sorted": (partial(synthetic.sorted_rows, 300_000, 5), 75),
    "duplicates": (partial(synthetic.duplicates, 300_000, 9, 20_000), 50),
    "large-k": (partial(synthetic.blobs, 60_000, 24, 500), 2000),
    "small-k": (partial(synthetic.blobs, 1_000_000, 7, 40, np.float64), 5),
}
VECTORS: dict[str, Recipe] = {
    "sentences": (vectors.sentences, 1024),
    "tokens": (vectors.tokens, 2048),
    "sift": (vectors.sift, 4096),
}
FURTHER_VECTORS: dict[str, Recipe] = {  # These played no part in choosing any constant.
    "words": (vectors.words, 1000),
    "squares": (partial(datasets.squares, 150_000, 12), 2000),
}
RECIPES: dict[str, Recipe] = {
    **WORKLOADS,
    **SHAPES,
    **VECTORS,
    **FURTHER_VECTORS,
    "weights": (vectors.weights, 16),  # For quantizers, which cluster the values of each row on their own.
    "tiny": (partial(synthetic.blobs, 150, 4, 3, np.float64), 3),
}


def load(name: str) -> Case:
    """One named input. Raises `Unavailable` where its data is missing."""
    if name.startswith("drawn-"):
        return drawn.load(name)
    if name == "sift-65536":
        return Case(name, load("sift").X, 65_536)
    make, k = RECIPES[name]
    return Case(name, cached(name, make), k)
