"""Curves of an objective, a score or an error: by iteration, by run and by the number of clusters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from protomeans._arrays import Array
from protomeans._estimators.base.estimator import Estimator
from protomeans._estimators.classifiers.prototype_classifier_cv import PrototypeClassifierCV
from protomeans._estimators.flat.mini_batch import MiniBatchKMeans
from protomeans._estimators.flat.selection import KSelection
from protomeans._plot.canvas import check_axes, tick_at_integers
from protomeans._plot.fitted import fitted_array
from protomeans._public import public_in
from protomeans._validation.parameters import check_flag, invalid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCORE_NAMES = {
    "auto": "spare clusters, less groups and silhouette",
    "bic": "BIC",
    "simplified_bic": "simplified BIC",
    "elbow": "log objective above its chord",
    "silhouette": "minus the silhouette",
    "calinski_harabasz": "minus the Calinski-Harabasz index",
    "davies_bouldin": "Davies-Bouldin index",
    "gap": "minus the gap",
}


@public_in("protomeans.plot")
def convergence(model: Estimator, *, ax: Axes | None = None) -> Axes:
    """Draw the best run's objective after each iteration, or its estimate after each mini-batch.

    Parameters
    ----------
    model : a fitted estimator with `inertia_history_`, such as KMeans or MiniBatchKMeans
    ax : Axes, optional

    Returns
    -------
    ax : Axes

    See Also
    --------
    protomeans.plot.restarts : Draws each run's final objective.
    """
    history = fitted_array(model, "inertia_history_", "KMeans")
    if not len(history):
        raise ValueError("This model has no history to draw, since partial_fit keeps none. Call fit first.")
    counts = np.arange(1, len(history) + 1)
    if isinstance(model, MiniBatchKMeans):
        return _curve(ax, counts, history, "mini-batch", "estimated objective")
    return _curve(ax, counts, history, "iteration", "objective")


@public_in("protomeans.plot")
def restarts(model: Estimator, *, ax: Axes | None = None) -> Axes:
    """Draw each run's final objective, from best to worst.

    Parameters
    ----------
    model : a fitted estimator with `run_inertias_`, such as ``KMeans(n_init=20)``
    ax : Axes, optional

    Returns
    -------
    ax : Axes

    See Also
    --------
    protomeans.plot.convergence : Draws the objective after each iteration.
    """
    objectives = np.sort(fitted_array(model, "run_inertias_", "KMeans"))
    ranks = np.arange(1, len(objectives) + 1)
    return _curve(ax, ranks, objectives, "runs, from best to worst", "final objective", line="none")


@public_in("protomeans.plot")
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

    See Also
    --------
    protomeans.select_k : Fits a range of k, and chooses one.
    """
    if not isinstance(selection, KSelection):
        raise invalid("selection", selection, "the result of select_k")
    if not check_flag("show_objective", show_objective):
        return _curve(ax, selection.ks, selection.scores, "k", _SCORE_NAMES[selection.criterion], selection.k)
    ax = _curve(ax, selection.ks, selection.objectives, "k", "objective", selection.k)
    if selection.objectives.all():
        ax.set_yscale("log")
    return ax


@public_in("protomeans.plot")
def cv_curve(model: PrototypeClassifierCV, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated error of each number of prototypes, and ring the one chosen.

    Parameters
    ----------
    model : a fitted PrototypeClassifierCV
    ax : Axes, optional

    Returns
    -------
    ax : Axes

    See Also
    --------
    protomeans.PrototypeClassifierCV : Chooses the number of prototypes by cross-validation.
    protomeans.plot.boundary : Draws a classifier's regions and prototypes.
    """
    errors = fitted_array(model, "cv_errors_", "PrototypeClassifierCV")
    counted = "prototypes per class" if model.scheme == "per_class" else "prototypes"
    return _curve(ax, model.candidates_, errors, counted, "cross-validated error", model.n_prototypes_)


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
        tick_at_integers(ax.xaxis)
    return ax
