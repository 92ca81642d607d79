"""ProductQuantizer: a codebook for each of some runs of the features."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from protomeans._algorithms.quantize.product import (
    decode_product,
    encode_product,
    even_widths,
    product_errors,
    train_product,
)
from protomeans._algorithms.quantize.rotation import N_ROUNDS, learn_rotation, rotated
from protomeans._arrays import Array, Doubles, Floats, Labels
from protomeans._estimators.base.faiss_indexes import product_index
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.quantizers.quantizer import Quantizer, fitted_attributes, training_rows
from protomeans._public import PublicModule
from protomeans._validation import constraints
from protomeans._validation.arrays import check_centers
from protomeans._validation.data import make_source
from protomeans._validation.parameters import require_enough_rows
from protomeans._validation.randomness import RandomStateLike, check_random_state


class ProductQuantizer(Quantizer):
    """Product quantisation: the features are cut into subspaces, and each is coded by its nearest centre.

    The search for the codebooks is approximate, and the codes are exact for them. Without `rotate`, one seed
    gives the same bits on any threads and CPU.

    Parameters
    ----------
    n_subspaces : int, default=8
        If it does not divide the features, the first subspaces take one more each.
    n_clusters : int, default=256
        The codes in each codebook.
    rotate : bool, default=False
        First learn an orthogonal rotation that lowers the error (OPQ; Ge et al. 2013). That uses NumPy's BLAS
        and its threads, so the result may differ from one machine to another.
    max_samples : int or "auto", default="auto"
        The most rows to train on. "auto" is 1,024 for each code of a codebook, and no fewer than 65,536.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream.
    n_threads, progress
        As in `KMeans`. Neither changes the result.

    Attributes
    ----------
    codebooks_ : list of ndarray of shape (n_clusters, width)
        One for each subspace: float32 for float32 input, and otherwise float64.
    rotation_ : ndarray of shape (n_features, n_features) or None
        What is coded is ``X @ rotation_``.
    distortions_ : ndarray of shape (n_subspaces,)
        Each subspace's part of `inertia_`.
    inertia_ : float
        The sum of w·|x - decode(encode(x))|² over all the rows.
    cluster_sizes_ : integer ndarray of shape (n_subspaces, n_clusters)
        The number of rows that take each code.
    usage_ : ndarray of shape (n_subspaces,)
        The share of each codebook that some row takes. Where it is under 1, the fit warns.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    ResidualQuantizer : Codebooks that add up, with less error at few bytes.
    k_means_batch : Many small k-means problems at once.

    Examples
    --------
    >>> import numpy as np
    >>> from protomeans import ProductQuantizer
    >>> X = np.random.default_rng(0).normal(size=(2000, 10))
    >>> model = ProductQuantizer(4, 16, random_state=0).fit(X)
    >>> codes = model.encode(X)
    >>> codes.shape, codes.dtype.name, model.decode(codes).shape
    ((2000, 4), 'uint8', (2000, 10))
    """

    __module__ = PublicModule("protomeans", __name__)

    rotation_: Floats | None

    class _Constraints(constraints.Table):
        n_subspaces = constraints.integer(minimum=1)
        n_clusters = constraints.integer(minimum=1)
        rotate = constraints.flag()
        max_samples = constraints.integer_or_auto(minimum=1)
        random_state = constraints.random_state()
        n_threads = constraints.n_threads()
        progress = constraints.flag()

    def __init__(
        self,
        n_subspaces: int = 8,
        n_clusters: int = 256,
        *,
        rotate: bool = False,
        max_samples: int | str = "auto",
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self.n_subspaces = n_subspaces
        self.n_clusters = n_clusters
        self.rotate = rotate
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
        if params.n_subspaces > source.n_features:
            raise ValueError(
                f"n_subspaces={params.n_subspaces} is more than the {source.n_features} feature(s) of X, and "
                "each subspace needs one. Ask for fewer."
            )

        k, widths = params.n_clusters, even_widths(source.n_features, params.n_subspaces)
        rng = check_random_state(params.random_state)
        rows, weights = training_rows(source, k, params.max_samples, 7 if params.rotate else 3, rng)
        n_steps = len(widths) + N_ROUNDS * params.rotate
        with Progress("ProductQuantizer", n_steps, progress=params.progress, verbose=False) as progress:
            task = weights, widths, k, rng, params.n_threads, progress.on_step
            rotation = learn_rotation(rows, *task) if params.rotate else None
            trained = train_product(rotated(rows, rotation), *task)
            fitted = fitted_attributes(source, _ProductCoder(trained.codebooks, rotation), trained)
        return self._commit(X, source.n_features, **fitted, rotation_=rotation)

    def to_faiss(self) -> Any:
        """Make a trained, empty faiss index that holds these codebooks and the rotation. Needs faiss.

        Returns
        -------
        index : faiss.IndexPQ, or a faiss.IndexPreTransform around one

        Raises
        ------
        ValueError
            Unless the subspaces have one width, and `n_clusters` is a power of two from 2 to 65,536.
        """
        coder = self._coder()
        return product_index(coder.codebooks, coder.rotation)

    def _coder(self) -> _ProductCoder:
        codebooks, given = self._codebooks(), vars(self).get("rotation_")
        coder = _ProductCoder(
            codebooks, None if given is None else check_centers(given, "rotation_", codebooks[0].dtype)
        )
        if coder.rotation is not None and coder.rotation.shape != (coder.n_features,) * 2:
            raise ValueError(f"rotation_ must be a square of side {coder.n_features}, or None. Fit again.")
        return coder


@dataclass(frozen=True)
class _ProductCoder:
    codebooks: list[Floats]
    rotation: Floats | None
    copies: int = 1

    @property
    def n_features(self) -> int:
        return sum(codebook.shape[1] for codebook in self.codebooks)

    def encode(self, rows: Floats, n_threads: int) -> Labels:
        return encode_product(rotated(rows, self.rotation), self.codebooks, n_threads)

    def decode(self, codes: Array) -> Floats:
        if codes.shape[-1:] != (len(self.codebooks),):
            raise ValueError(
                f"codes has shape {codes.shape}. Give {len(self.codebooks)} columns, one for each subspace."
            )
        return rotated(
            decode_product(self.codebooks, codes), None if self.rotation is None else self.rotation.T
        )

    def errors(self, rows: Floats, weights: Doubles | None, codes: Labels, n_threads: int) -> Doubles:
        return product_errors(rotated(rows, self.rotation), weights, self.codebooks, codes, n_threads)

    def total(self, errors: Doubles) -> float:
        return sum(errors.tolist(), 0.0)
