"""The silhouettes of a labelling, cluster by cluster."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from protomeans._estimators.metrics import silhouette_samples
from protomeans._plot.canvas import check_axes
from protomeans._public import public_in
from protomeans._sources.source import row_weights, weighted_mean
from protomeans._validation.data import make_source
from protomeans._validation.methods.metrics import check_cluster_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 400  # in the outline of one cluster
_MOST_NAMES = 30
_SPACING = 0.1  # The gaps between the clusters take this share of the height.


@public_in("protomeans.plot")
def silhouette(
    X: Any,
    labels: ArrayLike,
    *,
    metric: str = "euclidean",
    sample_weight: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each cluster's silhouettes in falling order, and a line at their mean.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    labels : array-like of shape (n_samples,)
    metric : {"euclidean", "cosine"}, default="euclidean"
    sample_weight : array-like of shape (n_samples,), optional
        A row's bar is as thick as its weight.
    ax : Axes, optional

    Returns
    -------
    ax : Axes

    See Also
    --------
    protomeans.metrics.silhouette_samples : Gives each row's silhouette.
    """
    values = silhouette_samples(X, labels, metric=metric, sample_weight=sample_weight).astype(np.float64)
    source, ax = make_source(X, sample_weight), check_axes(ax)
    names, numbers = check_cluster_labels(labels, source)
    with np.errstate(under="ignore"):
        shares = row_weights(source) / row_weights(source).sum()
    top, middles = 0.0, []
    for rows in np.split(np.lexsort((-values, numbers)), np.bincount(numbers).cumsum()[:-1]):
        ends = np.r_[0, shares[rows].cumsum()]
        steps = np.linspace(0, len(rows), min(len(rows), _MOST_STEPS) + 1).astype(np.intp)
        ax.fill_betweenx(
            top + ends[steps], values[rows[np.minimum(steps, len(rows) - 1)]], step="post", linewidth=0
        )
        middles.append(top + ends[-1] / 2)
        top += ends[-1] + _SPACING / len(names)
    mean = weighted_mean(source, values)
    ax.axvline(mean, color="0.2", linestyle="--", linewidth=1, label=f"mean: {mean:.2f}")
    every = len(names) // _MOST_NAMES + 1
    ax.set_yticks(middles[::every], [str(name) for name in names[::every]], parse_math=False)
    ax.set(
        xlabel="silhouette",
        ylabel="cluster",
        xlim=(min(values.min(), 0) - 0.05, 1),
        ylim=(top, -_SPACING / len(names)),
    )
    ax.legend(loc="lower right")
    return ax
