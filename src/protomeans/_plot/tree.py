"""The picture of a fitted tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from protomeans._estimators.base.estimator import Estimator
from protomeans._plot.canvas import check_axes, colors, tick_at_integers
from protomeans._plot.fitted import fitted_array
from protomeans._public import public_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEAF_LABELS = 32


@public_in("protomeans.plot")
def tree(model: Estimator, *, ax: Axes | None = None) -> Axes:
    """Draw a tree from the root down. A node's area is its weight, and a leaf is coloured as in `clusters`.

    Parameters
    ----------
    model : a fitted TSVQ
    ax : Axes, optional

    Returns
    -------
    ax : Axes

    See Also
    --------
    protomeans.TSVQ : A tree of codes, which labels a row in logarithmic time.
    protomeans.plot.clusters : Draws the rows, the centres and their regions.
    """
    children = fitted_array(model, "children_", "TSVQ")
    leaves, depths, weights = map(model._fitted, ("leaf_nodes_", "node_depths_", "node_weights_"))
    inner = np.flatnonzero(children[:, 0] >= 0)
    x = np.empty(len(children))
    x[leaves] = np.arange(len(leaves))
    for node in inner[::-1]:  # A child's number is above its parent's.
        x[node] = x[children[node]].mean()
    fill = np.full((len(children), 3), 0.45)
    fill[leaves] = colors(len(leaves))

    ax = check_axes(ax)
    # All the forks are drawn as one line, with a NaN between them to lift the pen.
    forks = np.c_[children[inner, 0], inner, children[inner, 1]]
    gaps = np.full(len(inner), np.nan)
    ax.plot(np.c_[x[forks], gaps].ravel(), np.c_[depths[forks], gaps].ravel(), color="0.45", linewidth=0.8)
    ax.scatter(x, depths, s=np.maximum(500 * weights / weights[0], 4), color=fill, linewidths=0, zorder=3)
    ax.set(xlabel="leaf", ylabel="depth", ylim=(1.05 * depths.max() + 0.3, -0.08 * depths.max() - 0.3))
    tick_at_integers(ax.xaxis)
    tick_at_integers(ax.yaxis)
    if len(leaves) <= _MOST_LEAF_LABELS:
        ax.set_xticks(range(len(leaves)))
    return ax
