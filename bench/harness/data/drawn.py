"""Ten shapes drawn from a seed. With a new seed they are data that nothing can have been tuned to."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..cases import Case, cached
from . import datasets, synthetic

N_SHAPES = 10
ROWS = 10_000, 2_000_000
CLUSTERS = 4, 4096
MIN_ROWS_PER_CLUSTER = 20
MAX_BYTES = 400e6
PEER_SECONDS = 0.45, 1.6  # Of the estimate. Measured times are mostly 0.7 to 3 times as long.


@dataclass(frozen=True)
class Kind:
    """A generator of (rows, features, seed), and the range of features that suits it."""

    make: Callable[[int, int, int], np.ndarray]
    features: tuple[int, int]
    is_image: bool = False


def _patches(n: int, d: int, seed: int) -> np.ndarray:
    return datasets.patches(math.isqrt(d), math.ceil(n / 4), seed)[:n]


KINDS = {
    "blobs": Kind(lambda n, d, seed: synthetic.blobs(n, d, 10 + seed % 300, seed=seed), (2, 512)),
    "noise": Kind(synthetic.noise, (2, 256)),
    "heavy-tails": Kind(synthetic.heavy_tails, (2, 256)),
    "sorted": Kind(synthetic.sorted_rows, (2, 128)),
    "duplicates": Kind(lambda n, d, seed: synthetic.duplicates(n, d, n // 4, seed), (6, 64)),
    "unit-vectors": Kind(synthetic.unit_vectors, (64, 1024)),
    "small-patches": Kind(_patches, (9, 100), is_image=True),
    "wide-patches": Kind(_patches, (256, 1024), is_image=True),
}
MAX_PATCHES = 400_000  # The smallest photograph has few more places than a quarter of these.


@dataclass(frozen=True)
class Shape:
    kind: str
    n: int
    d: int
    k: int
    dtype: type
    seed: int

    @property
    def peer_seconds(self) -> float:
        """A rough time for the fastest peer's 25 iterations on two cores. It only sizes the shapes."""
        products = min(self.d, 64 + (self.d - 64) / 3)  # From 64 features on, approximate peers take over.
        nanoseconds_per_row = 10 + self.d / 2 + self.k * (products + 20) / 70
        return 25 * self.n * nanoseconds_per_row / 1e9

    @property
    def is_usable(self) -> bool:
        return (
            PEER_SECONDS[0] <= self.peer_seconds <= PEER_SECONDS[1]
            and self.n >= MIN_ROWS_PER_CLUSTER * self.k
            and self.n * self.d * np.dtype(self.dtype).itemsize <= MAX_BYTES
            and (self.n <= MAX_PATCHES or not KINDS[self.kind].is_image)
        )

    def rows(self) -> np.ndarray:
        return KINDS[self.kind].make(self.n, self.d, self.seed).astype(self.dtype, copy=False)


def _draw(kind: str, rng: np.random.Generator) -> Shape:
    """Rows, features and clusters are log-uniform, and are drawn again until the job has a usable size."""
    dtype = (np.float32, np.float64)[rng.integers(2)]
    while True:
        n, d, k = (
            round(math.exp(rng.uniform(*np.log(ends)))) for ends in (ROWS, KINDS[kind].features, CLUSTERS)
        )
        if KINDS[kind].is_image:
            d = round(math.sqrt(d)) ** 2
        shape = Shape(kind, n, d, k, dtype, int(rng.integers(2**31)))
        if shape.is_usable:
            return shape


def shapes(seed: int) -> dict[str, Shape]:
    """By name. Every kind of data comes once, and the remaining places go to kinds drawn at random."""
    rng = np.random.default_rng(seed)
    kinds = rng.permutation([*KINDS, *rng.choice(list(KINDS), N_SHAPES - len(KINDS))]).tolist()
    return {f"drawn-{seed}-{place}-{kind}": _draw(kind, rng) for place, kind in enumerate(kinds)}


def load(name: str) -> Case:
    """The name holds the seed, so that every process can make the same case from it."""
    shape = shapes(int(name.split("-")[1]))[name]
    return Case(name, cached(name, shape.rows), shape.k)
