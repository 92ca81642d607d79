"""Pictures of fitted models. Each function draws on `ax`, or on a new figure, and returns the axes.

This module needs matplotlib: ``pip install "protomeans[plot]"``.
"""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from protomeans._arrays import Array
from protomeans._estimators.base.center_model import CenterModel
from protomeans._estimators.base.estimator import Estimator
from protomeans._estimators.classifiers.prototype_classifier_cv import PrototypeClassifierCV
from protomeans._estimators.classifiers.prototype_model import PrototypeModel
from protomeans._estimators.flat.mini_batch import MiniBatchKMeans
from protomeans._estimators.flat.selection import KSelection
from protomeans._estimators.trees.tree_model import TreeModel
from protomeans._plot.canvas import Canvas, check_axes, colours
from protomeans._plot.planar import borders
from protomeans._sources.source import Source, whole_moments
from protomeans._validation.data import make_source
from protomeans._validation.methods.classes import check_labels, number_classes
from protomeans._validation.parameters import check_flag, invalid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["boundary", "clusters", "convergence", "cv_curve", "k_curve", "restarts", "tree"]

_SCORE_NAMES = {"bic": "BIC", "simplified_bic": "simplified BIC", "elbow": "log objective above its chord"}
_MOST_LEGEND_ENTRIES = 10
_MOST_LEAF_LABELS = 32


def clusters(model: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the rows coloured by cluster, the centres and their Voronoi cells.

    Above 2-D the picture is on the first two principal components of X. The cells are then those of the
    projected centres, and a row, which keeps its true colour, may lie in another's. A tree or a kernel
    model has other regions than Voronoi cells, and the plane is coloured by its `predict`.

    Parameters
    ----------
    model : a fitted clusterer of this package
    X : array-like or sparse matrix of shape (n_samples, n_features)
        At most 20,000 rows are drawn, taken at random.
    ax : Axes, optional

    Returns
    -------
    ax : Axes
    """
    if not isinstance(model, Estimator) or isinstance(model, PrototypeModel):
        raise invalid("model", model, "a protomeans clusterer (for a classifier, use plot.boundary)")
    if getattr(model, "kernel", None) == "precomputed":
        raise ValueError("A precomputed kernel has no coordinates to draw. Fit on the rows themselves.")
    centers = model._centers() if isinstance(model, CenterModel) else None
    n_features = model._fitted("n_features_in_") if centers is None else centers.shape[1]
    canvas = Canvas(ax, _rows_for(model, X, n_features), centers, getattr(model, "feature_names_in_", None))
    unnamed: Any = copy.copy(model)
    vars(unnamed).pop("feature_names_in_", None)
    palette = colours(unnamed.n_clusters if centers is None else len(centers))

    if centers is None or isinstance(model, TreeModel):
        canvas.draw_regions(unnamed.predict, palette)
    else:
        canvas.draw_cells(canvas.cells(centers, flattened=True), palette, edge="0.35")
    canvas.draw_rows(palette[unnamed.predict(canvas.rows)])
    if centers is not None:
        canvas.draw_centers(centers, palette, len(centers))
    return canvas.ax


def boundary(model: PrototypeModel, X: Any, y: ArrayLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a classifier's regions, the boundary between them, its prototypes and the rows.

    Above 2-D the picture is on the first two principal components of X. The regions are the true ones
    within that plane, and the rows and prototypes are projected on to it.

    Parameters
    ----------
    model : a fitted PrototypeClassifier or PrototypeClassifierCV
    X : array-like or sparse matrix of shape (n_samples, n_features)
        At most 20,000 rows are drawn, taken at random.
    y : array-like of shape (n_samples,), optional
        Colours the rows. Without it they are grey, as are those of a class that the fit did not see.
    ax : Axes, optional

    Returns
    -------
    ax : Axes
    """
    if not isinstance(model, PrototypeModel):
        raise invalid("model", model, "a PrototypeClassifier or a PrototypeClassifierCV")
    prototypes, classes = model._fitted("prototypes_"), model._class_numbers_
    source = _rows_for(model, X, prototypes.shape[1])
    class_of_row = np.full(source.n_rows, -1)
    if y is not None:
        labels, numbers = number_classes(check_labels(y, source.n_rows))
        places = {label: place for place, label in enumerate(model.classes_.tolist())}
        class_of_row = np.array([places.get(label, -1) for label in labels.tolist()])[numbers]

    canvas = Canvas(ax, source, prototypes, getattr(model, "feature_names_in_", None))
    palette = np.vstack([colours(len(model.classes_)), [0.55, 0.55, 0.55]])
    cells = canvas.cells(prototypes, flattened=False)
    canvas.draw_cells(cells, palette[classes], edge="white")
    canvas.draw_rows(palette[class_of_row[canvas.shown]])
    canvas.draw_lines(borders(cells, classes))
    for number in np.unique(classes):
        own = prototypes[classes == number]
        canvas.draw_centers(own, palette[[number]], len(prototypes), label=str(model.classes_[number]))
    if len(model.classes_) <= _MOST_LEGEND_ENTRIES:
        canvas.ax.legend(title="class", loc="upper left")
    return canvas.ax


def convergence(model: Estimator, *, ax: Axes | None = None) -> Axes:
    """Draw the best run's objective after each iteration, or its estimate after each mini-batch.

    Parameters
    ----------
    model : a fitted estimator with `inertia_history_`, such as KMeans or MiniBatchKMeans
    ax : Axes, optional

    Returns
    -------
    ax : Axes
    """
    history = _attribute(model, "inertia_history_", "KMeans")
    if not len(history):
        raise ValueError("This model has no history to draw, since partial_fit keeps none. Call fit first.")
    counts = np.arange(1, len(history) + 1)
    if isinstance(model, MiniBatchKMeans):
        return _curve(ax, counts, history, "mini-batch", "estimated objective")
    return _curve(ax, counts, history, "iteration", "objective")


def restarts(model: Estimator, *, ax: Axes | None = None) -> Axes:
    """Draw each run's final objective, from best to worst.

    Parameters
    ----------
    model : a fitted estimator with `run_inertias_`, such as ``KMeans(n_init=20)``
    ax : Axes, optional

    Returns
    -------
    ax : Axes
    """
    objectives = np.sort(_attribute(model, "run_inertias_", "KMeans"))
    ranks = np.arange(1, len(objectives) + 1)
    return _curve(ax, ranks, objectives, "runs, from best to worst", "final objective", line="none")


def k_curve(selection: KSelection, *, show_objective: bool = False, ax: Axes | None = None) -> Axes:
    """Draw the score of each k, and ring the one chosen.

    Parameters
    ----------
    selection : the result of `select_k`
    show_objective : bool, default=False
        Draw the objectives, on a logarithmic scale, in place of the scores.
    ax : Axes, optional

    Returns
    -------
    ax : Axes
    """
    if not isinstance(selection, KSelection):
        raise invalid("selection", selection, "the result of select_k")
    if not check_flag("show_objective", show_objective):
        return _curve(ax, selection.ks, selection.scores, "k", _SCORE_NAMES[selection.criterion], selection.k)
    ax = _curve(ax, selection.ks, selection.objectives, "k", "objective", selection.k)
    if selection.objectives.all():
        ax.set_yscale("log")
    return ax


def cv_curve(model: PrototypeClassifierCV, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated error of each number of prototypes, and ring the one chosen.

    Parameters
    ----------
    model : a fitted PrototypeClassifierCV
    ax : Axes, optional

    Returns
    -------
    ax : Axes
    """
    errors = _attribute(model, "cv_errors_", "PrototypeClassifierCV")
    counted = "prototypes per class" if model.scheme == "per_class" else "prototypes"
    return _curve(ax, model.candidates_, errors, counted, "cross-validated error", model.n_prototypes_)


def tree(model: Estimator, *, ax: Axes | None = None) -> Axes:
    """Draw a tree from the root down. A node's area is its weight, and a leaf is coloured as in `clusters`.

    Parameters
    ----------
    model : a fitted TSVQ
    ax : Axes, optional

    Returns
    -------
    ax : Axes
    """
    children = _attribute(model, "children_", "TSVQ")
    leaves, depths, weights = map(model._fitted, ("leaf_nodes_", "node_depths_", "node_weights_"))
    inner = np.flatnonzero(children[:, 0] >= 0)
    x = np.empty(len(children))
    x[leaves] = np.arange(len(leaves))
    for node in inner[::-1]:  # A child's number is above its parent's.
        x[node] = x[children[node]].mean()
    fill = np.full((len(children), 3), 0.45)
    fill[leaves] = colours(len(leaves))

    ax = check_axes(ax)
    # One line, which NaN breaks between the forks.
    forks = np.c_[children[inner, 0], inner, children[inner, 1]]
    gaps = np.full(len(inner), np.nan)
    ax.plot(np.c_[x[forks], gaps].ravel(), np.c_[depths[forks], gaps].ravel(), color="0.45", linewidth=0.8)
    ax.scatter(x, depths, s=np.maximum(500 * weights / weights[0], 4), color=fill, linewidths=0, zorder=3)
    ax.set(xlabel="leaf", ylabel="depth", ylim=(1.05 * depths.max() + 0.3, -0.08 * depths.max() - 0.3))
    _tick_at_integers(ax.xaxis)
    _tick_at_integers(ax.yaxis)
    if len(leaves) <= _MOST_LEAF_LABELS:
        ax.set_xticks(range(len(leaves)))
    return ax


def _rows_for(model: Estimator, X: Any, n_features: int) -> Source:
    model._check_feature_names(X)
    source = make_source(X)
    model._check_n_features(source.n_features, n_features)
    whole_moments(source)  # finds NaN in the rows that are not drawn too
    return source


def _attribute(model: object, name: str, example: str) -> Array:
    if isinstance(model, Estimator):
        model._fitted("n_features_in_")
    if not (isinstance(model, Estimator) and hasattr(model, name)):
        raise invalid("model", model, f"an estimator with {name}, such as a fitted {example}")
    return np.asarray(getattr(model, name))


def _curve(
    ax: Axes | None, x: Array, y: Array, xlabel: str, ylabel: str, chosen: int | None = None, line: str = "-"
) -> Axes:
    ax = check_axes(ax)
    x, first = np.unique(x, return_index=True)
    (curve,) = ax.plot(x, y[first], marker="o", markersize=3.5, linestyle=line)
    if chosen is not None:
        ring: dict[str, Any] = {"marker": "o", "markersize": 11, "fillstyle": "none", "linestyle": "none"}
        ax.plot(chosen, y[first][x == chosen], color=curve.get_color(), label=f"chosen: {chosen}", **ring)
        ax.legend()
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if ax.get_xscale() == "linear":
        _tick_at_integers(ax.xaxis)
    return ax


def _tick_at_integers(axis: Any) -> None:
    """With a new locator, since the caller's axes may have one of any kind."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
