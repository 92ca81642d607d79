"""Pictures of rows in a plane, with the regions that a model divides it into."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from protomeans._estimators.base.center_model import CenterModel
from protomeans._estimators.base.estimator import Estimator
from protomeans._estimators.classifiers.prototype_model import PrototypeModel
from protomeans._estimators.flat.balanced import BalancedKMeans
from protomeans._estimators.quantizers.quantizer import Quantizer
from protomeans._estimators.trees.tree_model import TreeModel
from protomeans._plot.canvas import Canvas, colors
from protomeans._plot.planar import borders
from protomeans._public import public_in
from protomeans._sources.source import Source, whole_moments
from protomeans._validation.data import make_source
from protomeans._validation.methods.classes import check_labels, number_classes
from protomeans._validation.parameters import invalid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEGEND_ENTRIES = 10


@public_in("protomeans.plot")
def clusters(model: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the rows coloured by cluster, the centres and their Voronoi cells.

    Above 2-D the picture is on the first two principal components of X. The cells are then those of the
    projected centres, and a row, which keeps its true colour, may lie in another's. A tree, a kernel
    model or a balanced one has other regions than Voronoi cells, and the plane is coloured by its `predict`.

    Parameters
    ----------
    model : a fitted clusterer of this package
    X : array-like or sparse matrix of shape (n_samples, n_features)
        At most 20,000 rows are drawn, taken at random.
    ax : Axes, optional

    Returns
    -------
    ax : Axes

    See Also
    --------
    protomeans.plot.boundary : Draws a classifier's regions and prototypes.
    protomeans.plot.tree : Draws a fitted tree.
    """
    if not isinstance(model, Estimator) or isinstance(model, (PrototypeModel, Quantizer)):
        raise invalid("model", model, "a protomeans clusterer (for a classifier, use plot.boundary)")
    if getattr(model, "kernel", None) == "precomputed":
        raise ValueError("A precomputed kernel has no coordinates to draw. Fit on the rows themselves.")
    centers = model._centers() if isinstance(model, CenterModel) else None
    n_features = model._fitted("n_features_in_") if centers is None else centers.shape[1]
    canvas = Canvas(ax, _rows_for(model, X, n_features), centers, getattr(model, "feature_names_in_", None))
    unnamed: Any = copy.copy(model)
    vars(unnamed).pop("feature_names_in_", None)
    palette = colors(unnamed.n_clusters if centers is None else len(centers))

    if centers is None or isinstance(model, (TreeModel, BalancedKMeans)):
        canvas.draw_regions(unnamed.predict, palette)
    else:
        canvas.draw_cells(canvas.cells(centers, flattened=True), palette, edge="0.35")
    canvas.draw_rows(palette[unnamed.predict(canvas.rows)])
    if centers is not None:
        canvas.draw_centers(centers, palette, len(centers))
    return canvas.ax


@public_in("protomeans.plot")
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

    See Also
    --------
    protomeans.plot.clusters : Draws the rows, the centres and their regions.
    protomeans.plot.cv_curve : Draws the error of each number of prototypes.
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
    palette = np.vstack([colors(len(model.classes_)), [0.55, 0.55, 0.55]])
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


def _rows_for(model: Estimator, X: Any, n_features: int) -> Source:
    model._check_feature_names(X)
    source = make_source(X)
    model._check_n_features(source.n_features, n_features)
    whole_moments(source)  # This reads every row, so NaN is refused even in those that are not drawn.
    return source
