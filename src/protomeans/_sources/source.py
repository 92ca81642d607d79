"""What the algorithms ask of the data, wherever and however its rows are stored.

Centres are C-contiguous, finite, float32 or float64, of shape (n_clusters, n_features).
A call that meets NaN or infinity in the rows, or whose result overflows, raises ValueError.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.moves.moving_means import MovingMeans


@dataclass(frozen=True)
class Settings:
    """What the caller allows a source to use. These decide time and memory, and never a result.

    `algorithm` names a set of strategies in strategies.py. budget.py says what `memory_limit` covers.
    """

    n_threads: int = 1
    algorithm: str = "auto"
    memory_limit: int | None = None


DEFAULT_SETTINGS = Settings()


@dataclass(frozen=True)
class Moments:
    """Each cluster's total weight, weighted mean and sum of w·|x - mean|². All are 0 for an empty one."""

    weights: Doubles
    means: Doubles
    scatters: Doubles


class Partition(Protocol):
    """A labelling of a source's rows, with the sums and bounds that make the next one cheap."""

    @property
    def labels(self) -> Labels:
        """The labels of the last `assign`. The next one overwrites them."""

    @property
    def moments(self) -> Moments:
        """The clusters after the last `assign` or `refill`. The next one overwrites them."""

    def assign(self, centers: Floats) -> int:
        """Move every row to its nearest centre, and count the rows that moved."""

    def refill(self, centers: Floats) -> None:
        """Give each empty cluster a row far from its centre, while there are distinct rows to give."""

    def objective(self, centers: Floats) -> float:
        """The sum of w·|x - centre|², from the sums and without reading a row."""

    def inertia(self, centers: Floats) -> float:
        """The same sum from each row's canonical distance."""

    def variance(self) -> float:
        """The mean over the features of the unweighted variance, once rows are assigned."""


class Seeder(Protocol):
    """Every row's squared distance D to the nearest of the rows chosen so far."""

    def choose(self, candidates: Indices) -> int:
        """Choose and return the candidate row that lowers the sum of w·D most, the first on a tie.

        `candidates` may be overwritten.
        """

    def draw(self, fractions: Doubles) -> Indices:
        """The rows found at these fractions, in [0, 1), of the running sum of w·D.

        Their weight is positive. Where the whole sum is 0, they are rows already chosen.
        """

    def farthest(self) -> int:
        """The row of positive weight with the largest D, the lowest on a tie."""


class BasicSource(Protocol):
    """All that Lloyd's iteration needs. A Dask array offers only this, as its rows stay on the workers."""

    n_rows: int
    n_features: int

    @property
    def dtype(self) -> np.dtype[Any]:
        """The dtype of the centres."""

    def partition(self, n_clusters: int) -> Partition:
        """A new partition with no row assigned yet."""

    def feature_summary(self) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        """Each feature's weighted mean and standard deviation, and its range over rows that have weight."""


class Source(BasicSource, Protocol):
    """Weighted rows on this machine: in an array, in a sparse matrix or in a file."""

    X: Any
    weights: Doubles | None  # None stands for a weight of 1 on every row.
    n_threads: int
    n_bytes: int  # This counts the stored values of X.
    has_random_access: bool  # It is False where rows can be read only a slice at a time.

    @property
    def dense_rows(self) -> Rows | None:
        """The rows as the dense kernels read them, or None if they are sparse.

        A method with a kernel of its own gives it these, and otherwise works through the calls below.
        """

    def nonfinite_error(self) -> ValueError:
        """The error to raise when a kernel's result is not finite. It names a bad value, if X has one."""

    def take(self, rows: Indices) -> Floats:
        """A dense copy of some rows, in `dtype`."""

    def subset(self, rows: Indices, weights: Doubles | None) -> Source:
        """A copy of one or more rows, which may repeat, with these weights. Sparse rows stay sparse."""

    def reweighted(self, weights: Doubles | None) -> Source:
        """The same rows, not copied, with other weights."""

    def nearest(self, centers: Floats) -> Labels:
        """Each row's nearest centre by the canonical distance, the lowest on a tie."""

    def neighbors(self, centers: Floats, count: int, prices: Doubles | None = None) -> tuple[Labels, Doubles]:
        """Each row's `count` nearest centres in order, the lowest first on a tie, and the squared distances.

        With `prices`, finite and one for each centre, the order is that of squared distance plus price.
        """

    def distances(self, centers: Floats, labels: Labels) -> Doubles:
        """Each row's canonical squared distance to the centre that its label names."""

    def inertia(self, centers: Floats, labels: Labels) -> float:
        """The weighted sum of `distances`."""

    def transform(self, centers: Floats, dtype: np.dtype[Any]) -> Floats:
        """Distances, not squared, from every row to every centre."""

    def moments(self, labels: Labels, n_clusters: int) -> Moments:
        """The clusters of a given labelling."""

    def moving_means(self, labels: Labels, n_clusters: int) -> MovingMeans:
        """The means of a given labelling, in a form that a kernel can update one row at a time."""

    def seeder(self, n_seeds: int) -> Seeder:
        """A new seeder with no row chosen yet."""


def center_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype of the centres of rows that have this one."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64)


def whole_moments(source: Source) -> Moments:
    """All the rows as one cluster. This reads every row, so it also refuses NaN and infinity."""
    return source.moments(np.zeros(source.n_rows, np.int32), 1)


def row_weights(source: Source) -> Doubles:
    """A weight for each row, even where all are 1."""
    return np.ones(source.n_rows) if source.weights is None else source.weights


def sample_size(source: Source) -> float:
    """Weights count as repeats, unless they average under 1: then each row that has any counts once."""
    if source.weights is None:
        return float(source.n_rows)
    return max(float(source.weights.sum()), float(np.count_nonzero(source.weights)))


def weighted_mean(source: Source, values: Doubles) -> float:
    """The mean of a value for each row."""
    if source.weights is None:
        return float(values.mean())
    with np.errstate(under="ignore"):
        return float((source.weights / source.weights.sum() * values).sum())


def total_scatter(moments: Moments) -> float:
    """The scatter of all rows about their mean: that within the clusters plus that between them."""
    filled = moments.weights > 0
    weights, means = moments.weights[filled, np.newaxis], moments.means[filled]
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        means -= means[0].copy()
        means -= (weights * means).sum(axis=0) / weights.sum()
        return float(moments.scatters.sum() + (weights * np.square(means)).sum())
