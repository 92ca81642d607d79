"""ResidualQuantizer: codebooks whose entries add up to the row."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from protomeans._algorithms.quantize.residual import (
    decode_residual,
    encode_residual,
    residual_errors,
    train_residual,
)
from protomeans._arrays import Array, Doubles, Floats, Labels
from protomeans._estimators.base.faiss_indexes import residual_index
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.quantizers.quantizer import Quantizer, fitted_attributes, training_rows
from protomeans._machine import require_memory
from protomeans._public import PublicModule
from protomeans._validation import constraints
from protomeans._validation.data import make_source
from protomeans._validation.parameters import check_integer, require_enough_rows
from protomeans._validation.randomness import RandomStateLike, check_random_state


class ResidualQuantizer(Quantizer):
    """Residual quantisation: each level codes what the levels before it left, so a prefix is a coarser code.

    The search for the codebooks is approximate, and one seed gives the same bits on any threads and CPU.

    Parameters
    ----------
    n_levels : int, default=4
    n_clusters : int, default=256
        The codes in each codebook.
    beam_width : int, default=5
        How many partial codes a row keeps from level to level, in training and in `encode`. 1 takes the
        nearest entry at each level. It may be changed after the fit, to encode faster or better.
    max_samples : int or "auto", default="auto"
        The most rows to train on. "auto" is 1,024 for each code of a codebook, and no fewer than 65,536.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream.
    n_threads, progress
        As in `KMeans`. Neither changes the result.

    Attributes
    ----------
    codebooks_ : list of ndarray of shape (n_clusters, n_features)
        One for each level: float32 for float32 input, and otherwise float64.
    distortions_ : ndarray of shape (n_levels,)
        The error that each prefix of the codes leaves. The last is `inertia_`.
    inertia_ : float
        The sum of w·|x - decode(encode(x))|² over all the rows.
    cluster_sizes_ : integer ndarray of shape (n_levels, n_clusters)
        The number of rows that take each code.
    usage_ : ndarray of shape (n_levels,)
        The share of each codebook that some row takes. Where it is under 1, the fit warns.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    ProductQuantizer : A codebook for each of some runs of the features, quicker to train and to encode.
    TSVQ : A tree of codes, in which each node has children of its own.

    Examples
    --------
    >>> import numpy as np
    >>> from protomeans import ResidualQuantizer
    >>> X = np.random.default_rng(0).normal(size=(2000, 6))
    >>> model = ResidualQuantizer(3, 16, random_state=0).fit(X)
    >>> codes = model.encode(X)
    >>> coarse, fine = (np.square(X - model.decode(codes[:, :levels])).sum() for levels in (1, 3))
    >>> codes.shape, bool(fine < coarse)
    ((2000, 3), True)
    """

    __module__ = PublicModule("protomeans", __name__)

    class _Constraints(constraints.Table):
        n_levels = constraints.integer(minimum=1)
        n_clusters = constraints.integer(minimum=1)
        beam_width = constraints.integer(minimum=1)
        max_samples = constraints.integer_or_auto(minimum=1)
        random_state = constraints.random_state()
        n_threads = constraints.n_threads()
        progress = constraints.flag()

    def __init__(
        self,
        n_levels: int = 4,
        n_clusters: int = 256,
        *,
        beam_width: int = 5,
        max_samples: int | str = "auto",
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self.n_levels = n_levels
        self.n_clusters = n_clusters
        self.beam_width = beam_width
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_threads = n_threads
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Train the codebooks. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Finite real numbers, in any dtype and layout, in memory or in a file.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Finite, not negative, and not all 0.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        source = make_source(X, sample_weight, n_threads=params.n_threads)
        require_enough_rows(params.n_clusters, source.n_rows)
        n_levels, k = params.n_levels, params.n_clusters
        require_memory(
            n_levels * (8 * k * source.n_features + 4 * source.n_rows),
            f"{n_levels:,} levels",
            "Ask for fewer.",
        )
        width = _useful_width(params.beam_width, k, n_levels)

        rng = check_random_state(params.random_state)
        copies = _copies(width, k, n_levels, source.n_features)
        rows, weights = training_rows(source, k, params.max_samples, copies, rng)
        with Progress("ResidualQuantizer", n_levels, progress=params.progress, verbose=False) as progress:
            trained = train_residual(
                rows, weights, n_levels, k, width, rng, params.n_threads, progress.on_step
            )
            fitted = fitted_attributes(source, _ResidualCoder(trained.codebooks, width), trained)
        return self._commit(X, source.n_features, **fitted)

    def to_faiss(self) -> Any:
        """Make a trained, empty faiss index that holds these codebooks, and encodes with this beam.

        Needs faiss.
        Returns
        -------
        index : faiss.IndexResidualQuantizer

        Raises
        ------
        ValueError
            Unless `n_clusters` is a power of two from 2 to 65,536.
        """
        coder = self._coder()
        return residual_index(coder.codebooks, coder.width)

    def _coder(self) -> _ResidualCoder:
        codebooks = self._codebooks()
        if len({codebook.shape for codebook in codebooks}) > 1:
            raise ValueError("The tables in codebooks_ must have one shape. Fit again.")
        width = _useful_width(check_integer("beam_width", self.beam_width), len(codebooks[0]), len(codebooks))
        coder = _ResidualCoder(codebooks, width)
        require_memory(8 * coder.copies * coder.n_features, f"A beam of {width:,} codes", "Lower beam_width.")
        return coder


@dataclass(frozen=True)
class _ResidualCoder:
    codebooks: list[Floats]
    width: int

    @property
    def n_features(self) -> int:
        return int(self.codebooks[0].shape[1])

    @property
    def copies(self) -> int:
        return _copies(self.width, len(self.codebooks[0]), len(self.codebooks), self.n_features)

    def encode(self, rows: Floats, n_threads: int) -> Labels:
        return encode_residual(rows, self.codebooks, self.width, n_threads)

    def decode(self, codes: Array) -> Floats:
        if codes.ndim == 0 or not 1 <= codes.shape[-1] <= len(self.codebooks):
            raise ValueError(
                f"codes has shape {codes.shape}. Give 1 to {len(self.codebooks)} columns, a level each."
            )
        return decode_residual(self.codebooks, codes)

    def errors(self, rows: Floats, weights: Doubles | None, codes: Labels, n_threads: int) -> Doubles:
        return residual_errors(rows, weights, self.codebooks, codes, n_threads)

    def total(self, errors: Doubles) -> float:
        return float(errors[-1])


def _useful_width(width: int, n_clusters: int, n_levels: int) -> int:
    """No beam is wider than the number of codes before the last level."""
    return min(width, int(n_clusters ** min(n_levels - 1, 64)))


def _copies(width: int, n_clusters: int, n_levels: int, n_features: int) -> int:
    """A beam's memory in float32 rows: the residuals before and after a level, and the candidates."""
    return 1 + width * (3 + (7 * min(width, n_clusters) + 3 * n_levels) // n_features)
