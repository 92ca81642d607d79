"""Generated tables whose number of groups is known: well-separated groups of awkward shapes, or none."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Table:
    name: str
    X: np.ndarray
    k: int


def with_groups(count: int, seed: int) -> Iterator[Table]:
    """2 to 20 groups in 2 to 50 dimensions, with sizes that differ fivefold and breadths up to twofold.

    Each has its own axes, in ratios up to 5, and the tails of Student's t with 3 to 10 degrees of freedom.
    """
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        k, d = int(rng.integers(2, 21)), round(2 * 25 ** rng.random())
        freedom, gap = int(rng.choice([3, 4, 6, 10])), rng.uniform(3, 5)
        sizes = (rng.integers(30, 100) * 5 ** np.r_[0, 1, rng.random(k - 2)]).astype(int)
        shapes = [_axes(rng, d, rng.uniform(1, 5)) * rng.uniform(1, 2) for _ in range(k)]
        groups = [
            center + _student(rng, size, d, freedom) @ shape
            for center, size, shape in zip(_centers(rng, shapes, gap), sizes, shapes, strict=True)
        ]
        yield Table(
            f"k={k} d={d} n={sizes.sum()} t{freedom} gap={gap:.1f}", rng.permutation(np.vstack(groups)), k
        )


def without_groups(count: int, seed: int) -> Iterator[Table]:
    """In turn a Gaussian, a uniform box, Student's t and a box again, each stretched up to fivefold."""
    for index in range(count):
        rng = np.random.default_rng([seed, index, 1])
        n, d = round(100 * 40 ** rng.random()), round(2 * 25 ** rng.random())
        kind = ["Gaussian", "box", "t4", "box"][index % 4]
        if kind == "box":
            rows = rng.random((n, d))
        else:
            rows = rng.normal(size=(n, d)) if kind == "Gaussian" else _student(rng, n, d, 4)
        yield Table(f"{kind} d={d} n={n}", rows @ _axes(rng, d, rng.uniform(1, 5)), 1)


def _student(rng: np.random.Generator, n: int, d: int, freedom: int) -> np.ndarray:
    """With unit variance."""
    return rng.normal(size=(n, d)) * np.sqrt((freedom - 2) / rng.chisquare(freedom, (n, 1)))


def _axes(rng: np.random.Generator, d: int, ratio: float) -> np.ndarray:
    """Perpendicular axes in random directions. The longest is 1, and the shortest 1 / ratio."""
    lengths = ratio ** -np.r_[0, 1, rng.random(d - 2)]
    return lengths[:, np.newaxis] * np.linalg.qr(rng.normal(size=(d, d)))[0]


def _centers(rng: np.random.Generator, shapes: list[np.ndarray], gap: float) -> list[np.ndarray]:
    """Any two are `gap` times the sum of their groups' deviations apart, along the line that joins them."""
    d = len(shapes[0])
    centers, reach = [np.zeros(d)], 1.0
    while len(centers) < len(shapes):
        point, own = reach * rng.normal(size=d), shapes[len(centers)]
        lines = [(point - center, shape) for center, shape in zip(centers, shapes, strict=False)]
        if all(u @ u >= gap * (np.linalg.norm(own @ u) + np.linalg.norm(shape @ u)) for u, shape in lines):
            centers.append(point)
        else:
            reach *= 1.02
    return centers
