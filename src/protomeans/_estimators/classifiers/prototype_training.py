"""From a classifier's parameters and training data to prototypes, on all the rows or on a fold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Protocol

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.lloyd import Clustering
from protomeans._algorithms.prototypes import (
    Prototypes,
    cell_counts,
    cell_variance,
    default_count,
    frequencies,
)
from protomeans._algorithms.refine.refine import refine
from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._sources.source import Source, whole_moments
from protomeans._sources.subsets import copied, is_large, is_whole, masked, variance_share
from protomeans._validation.methods.classes import check_labels, number_classes
from protomeans._validation.parameters import check_integer
from protomeans._validation.starts import check_given_centers, count_runs, gives_centers, make_seeding

SCHEMES = ("pooled", "per_class")


class TrainingParameters(Protocol):
    """The checked parameters that the two classifiers share."""

    scheme: str
    init: Any
    n_init: int | Literal["auto"]
    max_iter: int
    tol: float
    refine: bool


class Trainer:
    """The rows and their classes, checked once for any number of fits."""

    def __init__(self, source: Source, y: Any, params: TrainingParameters) -> None:
        whole_moments(source)  # NaN is refused before any fit, even in a row that none would read.
        self.source, self.all_rows = source, np.arange(source.n_rows)
        self.classes, self.class_of_row = number_classes(check_labels(y, source.n_rows))
        self.pooled = params.scheme == "pooled"
        self.init, self.n_init = params.init, count_runs(params.n_init, params.init)
        self.max_iter, self.tol, self.refine = params.max_iter, params.tol, params.refine

    def train(self, rows: Indices, n_prototypes: Any, rng: RandomState) -> Prototypes:
        """Fit to `rows`, which ascend. `n_prototypes` is as the user gave it."""
        if self.pooled:
            return self._train_pooled(rows, self._total_count(rows, n_prototypes), rng)
        by_class = rows[np.argsort(self.class_of_row[rows], kind="stable")]
        members = np.split(
            by_class, np.searchsorted(self.class_of_row[by_class], range(1, len(self.classes)))
        )
        return self._train_per_class(rows, members, self._counts_by_class(members, n_prototypes), rng)

    def fitted_attributes(self, prototypes: Prototypes) -> dict[str, Any]:
        """Those of a classifier that has these prototypes."""
        return {
            "classes_": self.classes,
            "prototypes_": prototypes.centers,
            "prototype_classes_": self.classes[prototypes.classes],
            "prototype_counts_": prototypes.counts,
            "n_iter_": prototypes.n_iter,
            "_class_numbers_": prototypes.classes,
            "_variance_": None if self.pooled else cell_variance(prototypes),
        }

    def n_weighted(self, rows: Indices) -> int:
        """How many of these rows have weight."""
        return len(rows) if self.source.weights is None else int(np.count_nonzero(self.source.weights[rows]))

    def _train_pooled(self, rows: Indices, total: int, rng: RandomState) -> Prototypes:
        (init,) = self._starts([total])
        fit = self._cluster(rows, total, init, rng)
        centers = _occupied(fit)
        counts = self._cell_counts(rows, centers)
        return Prototypes(centers, frequencies(counts).argmax(axis=1), counts, fit.inertia, fit.n_iter)

    def _train_per_class(
        self, rows: Indices, members: list[Indices], numbers: list[int], rng: RandomState
    ) -> Prototypes:
        tables, classes, inertia, n_iter = [], [], 0.0, 0
        for place, (own, number, init) in enumerate(
            zip(members, numbers, self._starts(numbers), strict=True)
        ):
            if self.n_weighted(own):
                fit = self._cluster(own, number, init, rng)
                tables.append(_occupied(fit))
                classes += [place] * len(tables[-1])
                inertia, n_iter = inertia + fit.inertia, max(n_iter, fit.n_iter)
        centers = np.concatenate(tables)
        return Prototypes(
            centers, np.array(classes, np.intp), self._cell_counts(rows, centers), inertia, n_iter
        )

    def _cluster(self, rows: Indices, number: int, init: Any, rng: RandomState) -> Clustering:
        number = min(number, self.n_weighted(rows))
        source, tol = self.source, self.tol
        if not is_whole(source, rows):
            # A large share of the rows is selected by zero weights, to save a copy. But a callable `init`
            # reads X itself, so it needs a source that holds no other row.
            if is_large(source, rows) and not callable(init):
                source, tol = masked(source, rows), tol * variance_share(source, rows)
            else:
                source = copied(source, rows)
        seeding = make_seeding(init[:number] if gives_centers(init) else init, source.X)
        fit = kmeans(source, number, seeding, rng, n_init=self.n_init, max_iter=self.max_iter, tol=tol).best
        return refine(source, fit, rng) if self.refine else fit

    def _cell_counts(self, rows: Indices, centers: Floats) -> Doubles:
        cells: Labels = self.source.nearest(centers)[rows]
        weights = None if self.source.weights is None else self.source.weights[rows]
        return cell_counts(cells, self.class_of_row[rows], weights, (len(centers), len(self.classes)))

    def _starts(self, numbers: list[int]) -> list[Any]:
        """`init` for each run of k-means. Given centres are dealt out in order."""
        if not gives_centers(self.init):
            return [self.init] * len(numbers)
        centers = check_given_centers(self.init, "init", self.source.dtype)
        if centers.shape != (shape := (sum(numbers), self.source.n_features)):
            raise ValueError(
                f"The shape of init is {centers.shape}, and must be {shape}: a row for each prototype. "
                "Set n_prototypes to match it."
            )
        return np.split(centers, np.cumsum(numbers[:-1], dtype=np.intp))

    def _total_count(self, rows: Indices, n_prototypes: Any) -> int:
        if n_prototypes is None:
            return default_count(self.n_weighted(rows), len(self.classes))
        if isinstance(n_prototypes, Mapping) or _is_sequence(n_prototypes):
            raise ValueError(
                'A number for each class needs scheme="per_class". Or give n_prototypes one total.'
            )
        total = check_integer("n_prototypes", n_prototypes, alternative="None")
        if total > len(rows):
            raise ValueError(
                f"n_prototypes={total} is more than the rows of X (n_samples={len(rows)}). "
                "Ask for fewer prototypes, or give more rows."
            )
        return total

    def _counts_by_class(self, members: list[Indices], n_prototypes: Any) -> list[int]:
        if n_prototypes is None:
            sizes = [self.n_weighted(own) for own in members]
            n_rows = sum(sizes)
            total = default_count(n_rows, len(sizes))
            return [max(total * size // n_rows, 1) for size in sizes]
        # A pandas Series, as from value_counts, is read by its index and not in its order.
        if isinstance(n_prototypes, Mapping) or (
            hasattr(n_prototypes, "keys") and np.ndim(n_prototypes) == 1
        ):
            if absent := [label for label in self.classes if label not in n_prototypes]:
                raise ValueError(
                    f"n_prototypes has no number for the class {absent[0]}. Give each class one."
                )
            n_prototypes = [n_prototypes[label] for label in self.classes]
        if not _is_sequence(n_prototypes):
            return [check_integer("n_prototypes", n_prototypes, alternative="None")] * len(members)
        if len(n_prototypes) != len(members):
            raise ValueError(
                f"n_prototypes has {len(n_prototypes)} numbers, but y has {len(members)} classes. "
                "Give one for each, in the classes' sorted order."
            )
        return [check_integer("Each number in n_prototypes", number) for number in n_prototypes]


def _is_sequence(value: object) -> bool:
    return np.asarray(value, object).ndim > 0


def _occupied(fit: Clustering) -> Floats:
    """The centres, without the repeats that fill the table when there are too few distinct rows."""
    centers: Floats = fit.centers[fit.cluster_weights > 0]
    return centers
