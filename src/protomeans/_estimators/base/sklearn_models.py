"""Fitted models to and from scikit-learn's own classes, which are the only ones that some tools know."""

from __future__ import annotations

import copy
from typing import Any, TypeVar

import numpy as np

from protomeans._arrays import Doubles, Floats
from protomeans._estimators.base.cluster_sizes import recover_sizes
from protomeans._estimators.base.estimator import Estimator
from protomeans._sklearn import NotFittedError
from protomeans._validation.arrays import check_centers
from protomeans._validation.parameters import invalid

Model = TypeVar("Model", bound=Estimator)

# Both libraries give these attributes and these values of parameters the same meaning.
_SHARED_ATTRIBUTES = ("labels_", "inertia_", "n_iter_", "n_steps_", "feature_names_in_")
_SHARED_CHOICES = {"init": ("k-means++", "random"), "algorithm": ("lloyd", "elkan")}


def export_kmeans(model: Estimator, centers: Floats) -> Any:
    corners = _corners(len(centers), centers.dtype)
    peer = _peer_class("KMeans")(len(centers), init=corners, n_init=1, max_iter=1)
    return _take_over(peer.fit(corners), model, centers)


def export_mini_batch(model: Estimator, centers: Floats, masses: Doubles | None) -> Any:
    """One step on rows that weigh `masses` makes scikit-learn remember that weight for each centre."""
    corners = _corners(len(centers), centers.dtype)
    limits = np.finfo(centers.dtype)
    # scikit-learn refuses weights that are all 0.
    weights = np.clip(np.zeros(len(centers)) if masses is None else masses, limits.tiny, limits.max)
    peer = _peer_class("MiniBatchKMeans")(
        len(centers), init=corners, n_init=1, reassignment_ratio=0, compute_labels=False
    )
    with np.errstate(all="ignore"):
        return _take_over(peer.partial_fit(corners, sample_weight=weights), model, centers)


def import_model(kind: type[Model], peer: Any, class_name: str) -> Model:
    """Make a `kind` with the state of `peer`, a fitted model of scikit-learn's class `class_name`."""
    if not isinstance(peer, _peer_class(class_name)):
        raise invalid("model", peer, f"a fitted sklearn.cluster.{class_name}")
    if not hasattr(peer, "cluster_centers_"):
        raise NotFittedError(f"scikit-learn's {class_name} is not fitted yet. Call its fit first.")
    centers = check_centers(peer.cluster_centers_, "cluster_centers_")
    model = kind()
    model.set_params(**_shared_parameters(peer, model))
    vars(model).update(_shared_attributes(peer, centers))
    recover_sizes(vars(model), len(centers))
    return model


def _peer_class(name: str) -> Any:
    try:
        from sklearn import cluster
    except ImportError:
        raise ImportError("Converting a model needs scikit-learn: pip install scikit-learn") from None
    return getattr(cluster, name)


def _corners(count: int, dtype: np.dtype[Any]) -> Floats:
    """Distinct corners of a cube, which no rounding can confuse.

    scikit-learn's methods need private state that only a fit sets up. A fit on these is tiny, and unlike
    one on the centres it cannot warn of repeats or overflow.
    """
    return (np.arange(count)[:, np.newaxis] >> np.arange(count.bit_length()) & 1).astype(dtype)


def _take_over(peer: Any, model: Estimator, centers: Floats) -> Any:
    """Give `peer`, which was fitted on `_corners`, the model's parameters and fitted attributes."""
    defaults = type(peer)().get_params()
    parameters = defaults | _shared_parameters(model, peer) | {"n_clusters": len(centers)}
    for name, choices in _SHARED_CHOICES.items():
        if isinstance(parameters.get(name), str) and parameters[name] not in choices:
            parameters[name] = defaults[name]
    if isinstance(generator := parameters["random_state"], np.random.Generator):
        parameters["random_state"] = int(generator.integers(2**32))
    for name in _SHARED_ATTRIBUTES:
        vars(peer).pop(name, None)
    vars(peer).update(_shared_attributes(model, centers))
    return peer.set_params(**parameters)


def _shared_parameters(giver: Any, taker: Any) -> dict[str, Any]:
    known = taker.get_params(deep=False)
    given = giver.get_params(deep=False)
    return {name: _own_copy(value) for name, value in given.items() if name in known}


def _shared_attributes(giver: Any, centers: Floats) -> dict[str, Any]:
    attributes = {name: getattr(giver, name) for name in _SHARED_ATTRIBUTES if hasattr(giver, name)}
    if not isinstance(attributes.get("labels_"), np.ndarray):
        attributes.pop("labels_", None)  # Dask's lazy labels refer to all of X.
    return copy.deepcopy(attributes) | {
        "cluster_centers_": centers.copy(),
        "n_features_in_": centers.shape[1],
    }


def _own_copy(value: Any) -> Any:
    """Copy a parameter. A callable is shared instead, since it may hold things that cannot be copied."""
    return value if callable(value) else copy.deepcopy(value)
