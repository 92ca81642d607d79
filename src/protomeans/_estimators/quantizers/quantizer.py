"""What a model with several codebooks can do once it is fitted, and the parts of its fit that they share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Literal, Protocol, Self

import numpy as np
from numpy.random import RandomState
from numpy.typing import ArrayLike

from protomeans._algorithms.minibatch.batches import draw_sample
from protomeans._algorithms.quantize.product import Coding
from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._estimators.base.estimator import Estimator
from protomeans._machine import require_memory
from protomeans._sklearn import ConvergenceWarning, TransformerMixin
from protomeans._sources.float_range import finite
from protomeans._sources.source import Source, whole_moments
from protomeans._sources.subsets import is_whole
from protomeans._validation.arrays import check_centers, check_indices
from protomeans._validation.caller import warn
from protomeans._validation.data import make_source
from protomeans._validation.parameters import require_enough_samples

_BLOCK_VALUES = 1 << 22  # Rows are coded about so many values at a time.
_SAMPLED_PER_CODE, _FEWEST_SAMPLED = 1024, 65_536


class Coder(Protocol):
    """A model's codebooks, at work on dense rows."""

    @property
    def codebooks(self) -> list[Floats]: ...

    @property
    def n_features(self) -> int: ...

    @property
    def copies(self) -> int:
        """How many copies of a row its coding holds at once."""

    def encode(self, rows: Floats, n_threads: int) -> Labels: ...

    def decode(self, codes: Array) -> Floats:
        """The codes lie within the codebooks, and their number of columns is not yet checked."""

    def errors(self, rows: Floats, weights: Doubles | None, codes: Labels, n_threads: int) -> Doubles:
        """The weighted error that goes with each codebook."""

    def total(self, errors: Doubles) -> float:
        """The error of the whole codes."""


class Quantizer(TransformerMixin, Estimator):
    """The methods read `codebooks_` afresh, so codebooks set by hand are the ones used."""

    n_threads: int | None
    codebooks_: list[Floats]
    distortions_: Doubles
    inertia_: float
    cluster_sizes_: Indices
    usage_: Doubles

    @abstractmethod
    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Train the codebooks."""

    @abstractmethod
    def _coder(self) -> Coder:
        """The fitted state, checked."""

    def fit_transform(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Array:
        """Fit, and return ``encode(X)``. The parameters are those of `fit`."""
        return self.fit(X, sample_weight=sample_weight).encode(X)

    def encode(self, X: Any) -> Array:
        """Code each row.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        codes : uint8, uint16 or uint32 ndarray of shape (n_samples, n_codebooks)
            In the smallest of these dtypes that holds every code.
        """
        source, coder = self._query(X)
        shape, dtype = (source.n_rows, len(coder.codebooks)), np.min_scalar_type(len(coder.codebooks[0]) - 1)
        require_memory(shape[0] * shape[1] * dtype.itemsize, "The codes", "Encode fewer rows at a time.")
        codes = np.empty(shape, dtype)
        for part, rows in _blocks(source, coder):
            codes[part] = coder.encode(rows, source.n_threads)
        return codes

    def transform(self, X: Any) -> Array:
        """The same as `encode`."""
        return self.encode(X)

    def decode(self, codes: ArrayLike) -> Floats:
        """Turn codes back into rows.

        Parameters
        ----------
        codes : integer array-like of shape (..., n_codebooks)
            A residual quantiser also takes the first few columns alone, and gives coarser rows.

        Returns
        -------
        rows : ndarray of shape (..., n_features)
        """
        coder = self._coder()
        indices = check_indices(codes, "codes", len(coder.codebooks[0]))
        n_rows = indices.size // max(indices.shape[-1], 1) if indices.ndim else 1
        require_memory(24 * n_rows * coder.n_features, "The decoded rows", "Decode fewer codes at a time.")
        return coder.decode(indices.astype(np.intp, copy=False))

    def inverse_transform(self, codes: ArrayLike) -> Floats:
        """The same as `decode`."""
        return self.decode(codes)

    def score(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the weighted sum of squared distances from the rows to their decoded codes.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional

        Returns
        -------
        score : float
            Higher is better.
        """
        source, coder = self._query(X, sample_weight)
        return -coder.total(_tally(source, coder)[0])

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name the columns of `transform`: the class in lower case, and the number of a codebook.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the features of the fit.

        Returns
        -------
        names : object ndarray of shape (n_codebooks,)
        """
        return self._output_names(len(self._codebooks()), input_features)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        tags.input_tags.sparse = True
        return tags

    def _codebooks(self) -> list[Floats]:
        given = self._fitted("codebooks_")
        books = (
            [check_centers(book, "each of codebooks_") for book in given] if isinstance(given, list) else []
        )
        if len({(len(book), book.dtype) for book in books}) != 1:
            raise ValueError("codebooks_ must be a list of tables with one length and dtype. Fit again.")
        return books

    def _query(self, X: Any, sample_weight: ArrayLike | None = None) -> tuple[Source, Coder]:
        coder = self._coder()
        self._check_feature_names(X)
        source = make_source(X, sample_weight, n_threads=self.n_threads)
        self._check_n_features(source.n_features, coder.n_features)
        return source, coder


def training_rows(
    source: Source, n_clusters: int, max_samples: int | Literal["auto"], copies: int, rng: RandomState
) -> tuple[Floats, Doubles | None]:
    """A dense sample and its weights. Training holds about so many `copies` of it."""
    size = max(_SAMPLED_PER_CODE * n_clusters, _FEWEST_SAMPLED) if max_samples == "auto" else max_samples
    require_enough_samples(size, n_clusters)
    rows, weights = draw_sample(source, size, rng)
    n_bytes = copies * len(rows) * source.n_features * source.dtype.itemsize
    require_memory(n_bytes, f"Training on {len(rows):,} rows", "Lower max_samples.")
    if len(rows) < n_clusters:  # So few have weight.
        rows, weights = (
            np.resize(rows, n_clusters),
            None if weights is None else np.resize(weights, n_clusters),
        )
    if is_whole(source, rows) and isinstance(source.X, np.ndarray) and source.X.dtype == source.dtype:
        whole_moments(source)  # This names any NaN.
        return np.require(source.X, requirements=["C", "A"]), weights
    return source.take(rows), weights


def fitted_attributes(source: Source, coder: Coder, trained: Coding) -> dict[str, Any]:
    """The codebooks, and their errors and use on all the rows. Warns of codes that no row takes."""
    n_clusters = len(coder.codebooks[0])
    if len(trained.codes) == source.n_rows and source.weights is None:
        errors, sizes = trained.distortions, _count_codes(trained.codes, n_clusters)
    else:
        errors, sizes = _tally(source, coder)
    if (n_used := np.count_nonzero(sizes, axis=1)).min() < n_clusters:
        warn(
            f"Codebook {n_used.argmin()} uses only {n_used.min()} of its {n_clusters} codes, because what it "
            "has to code takes too few distinct values. Lower n_clusters, or give more rows.",
            ConvergenceWarning,
        )
    return {
        "codebooks_": coder.codebooks,
        "distortions_": errors,
        "inertia_": finite(coder.total(errors)),
        "cluster_sizes_": sizes,
        "usage_": n_used / n_clusters,
    }


def _blocks(source: Source, coder: Coder) -> Iterator[tuple[slice, Floats]]:
    """The rows in a dtype that holds the codebooks too."""
    step, dtype = (
        _BLOCK_VALUES // (coder.copies * source.n_features) + 1,
        np.promote_types(source.dtype, coder.codebooks[0].dtype),
    )
    for start in range(0, source.n_rows, step):
        rows = source.take(np.arange(start, min(start + step, source.n_rows)))
        yield slice(start, start + step), rows.astype(dtype, copy=False)


def _tally(source: Source, coder: Coder) -> tuple[Doubles, Indices]:
    shape = len(coder.codebooks), len(coder.codebooks[0])
    errors, sizes = np.zeros(shape[0]), np.zeros(shape, np.intp)
    for part, rows in _blocks(source, coder):
        codes = coder.encode(rows, source.n_threads)
        with np.errstate(over="ignore"):
            errors += coder.errors(
                rows, None if source.weights is None else source.weights[part], codes, source.n_threads
            )
        sizes += _count_codes(codes, shape[1])
    finite(float(errors.max()) * len(errors))
    return errors, sizes


def _count_codes(codes: Labels, n_clusters: int) -> Indices:
    return np.array([np.bincount(column, minlength=n_clusters) for column in codes.T])
