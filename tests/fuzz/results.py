"""What an accepted call must have returned, worked out from its arguments without the package."""

import numpy as np
import scipy.sparse as sp
from calling import assert_no_nan
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from public import is_quantizer, labeller
from reference.distance import nearest, squared_distances
from sklearn import metrics

import protomeans
from protomeans import KSelection


def dense(rows):
    rows = np.asarray(rows.toarray() if sp.issparse(rows) else rows, float)
    return rows[:, np.newaxis] if rows.ndim == 1 else rows


def weights_of(given, n_rows):
    weights = given.get("sample_weight")
    return np.broadcast_to(np.asarray(1 if weights is None else weights, float), n_rows)


def contents(result):
    """The arrays and numbers of a result or a model, for comparing two of them."""
    if hasattr(result, "fit"):
        names = "cluster_centers_", "labels_", "inertia_", "n_iter_", "prototypes_", "distortions_"
        return [np.asarray(getattr(result, name)) for name in names if hasattr(result, name)]
    if isinstance(result, KSelection):
        return [result.k, result.scores, result.objectives]
    return list(result) if isinstance(result, tuple) else [result]


def assert_same(result, expected):
    assert_equal(contents(result), contents(expected))


def check_objective(given, centers, labels, objective):
    X = dense(given["X"])
    squared = squared_distances(X, centers)[np.arange(len(X)), labels]
    assert_allclose(objective, weights_of(given, len(X)) @ squared, rtol=1e-6, atol=1e-12)


def check_model(model, given):
    for value in vars(model).values():
        assert_no_nan(value)
    X, labels = dense(given["X"]), np.asarray(labeller(model)(given["X"]))
    assert labels.shape == ((len(X), len(model.codebooks_)) if is_quantizer(model) else (len(X),))
    assert model.n_features_in_ == X.shape[1]
    if is_quantizer(model):
        errors = np.square(X - model.decode(labels)).sum(axis=1)
        assert_allclose(model.inertia_, weights_of(given, len(X)) @ errors, rtol=1e-6, atol=1e-12)
    elif hasattr(model, "prices_"):  # Rows that tie are shared out.
        check_objective(given, model.cluster_centers_, model.labels_, model.inertia_)
    elif getattr(model, "spherical", False):
        assert_array_equal(labels, model.labels_)
    elif hasattr(model, "classes_"):
        assert np.isin(labels, model.classes_).all()
    elif hasattr(model, "labels_"):
        assert_array_equal(labels, np.asarray(model.labels_))
        if hasattr(model, "cluster_centers_") and "Spherical" not in type(model).__name__:
            check_objective(given, model.cluster_centers_, labels, model.inertia_)
            if not hasattr(model, "to_linkage"):  # A tree labels by descent.
                assert_array_equal(labels, nearest(X, model.cluster_centers_))


def check_method(name, model, result, given):
    if name in ("fit", "partial_fit"):
        assert result is model
        check_model(model, given)
    elif name in ("decode", "inverse_transform") and is_quantizer(model):
        assert result.shape == (*np.shape(given["codes"])[:-1], model.n_features_in_)
    elif name == "decode":
        assert_array_equal(result, model.cluster_centers_[np.asarray(given["codes"], int)])
    elif name == "predict_proba":
        assert_allclose(result.sum(axis=1), np.ones(len(dense(given["X"]))))
    elif name == "fit_predict":
        assert_array_equal(result, np.asarray(model.labels_))
    elif name == "encode":
        assert_array_equal(result, labeller(model)(**given))
    elif name in ("predict", "transform", "fit_transform"):
        assert len(result) == len(dense(given["X"]))
    elif name == "cut":
        assert len(result.cluster_centers_) == given["n_clusters"]


def _assign(result, given):
    labels = result[0] if given.get("return_distance") else result
    assert_array_equal(labels, nearest(dense(given["X"]), dense(given["centers"])))


def _nearest_centers(result, given):
    assert result[0].shape == result[1].shape == (len(dense(given["X"])), given["m"])
    assert_array_equal(result[0][:, 0], nearest(dense(given["X"]), dense(given["centers"])))
    assert (np.diff(result[1]) >= 0).all()


def _centroids(result, given):
    X, labels = dense(given["X"]), np.asarray(given["labels"])
    weights = weights_of(given, len(X))
    for label in np.unique(labels):
        members = labels == label
        assert_allclose(
            result[label], np.average(X[members], 0, weights[members] / weights.max()), atol=1e-12
        )


def _k_means(result, given):
    centers, labels, objective = result[:3]
    assert len(centers) == given["n_clusters"]
    assert_array_equal(labels, nearest(dense(given["X"]), centers))
    check_objective(given, centers, labels, objective)


def _k_means_1d(result, given):
    values = np.atleast_2d(np.asarray(given["x"], float))
    weights = np.broadcast_to(
        1 if given.get("sample_weight") is None else given["sample_weight"], values.shape
    )
    for x, w, *parts in zip(
        values, weights, *map(np.atleast_2d, result[:2]), np.ravel(result[2]), strict=True
    ):
        _k_means((dense(parts[0]), *parts[1:]), given | {"X": x, "sample_weight": w})


def _k_means_batch(result, given):
    problems = np.asarray(given["X"], float)
    weights = np.broadcast_to(
        1 if given.get("sample_weight") is None else given["sample_weight"], problems.shape[:2]
    )
    for X, w, *parts in zip(problems, weights, *result, strict=True):
        _k_means(parts, given | {"X": X, "sample_weight": w})


def _metric(name):
    def check(result, given):
        if given.get("sample_weight") is None and given.get("sample_size") is None:
            expected = getattr(metrics, name)(dense(given["X"]), np.asarray(given["labels"]))
            assert_allclose(result, expected, rtol=1e-5, atol=1e-5)

    return check


def _kmeans_plusplus(result, given):
    centers, indices = result
    assert len(indices) == given["n_clusters"]
    assert_array_equal(centers, dense(given["X"])[indices])


def _select_k(result, given):
    assert result.k in result.ks
    assert len(result.objectives) == len(result.ks)
    assert np.ndim(given["ks"]) == 0 or sorted(given["ks"]) == list(result.ks)


def _vq(result, given):
    squared = squared_distances(dense(given["obs"]), dense(given["code_book"]))
    assert_array_equal(result[0], squared.argmin(axis=1))
    assert_allclose(result[1] ** 2, squared.min(axis=1))


def _kmeans(result, given):
    code_book, distortion = result
    squared = squared_distances(dense(given["obs"]), dense(code_book))
    assert_allclose(distortion, np.sqrt(squared.min(axis=1)).mean(), atol=1e-12)


def _kmeans2(result, given):
    code_book, labels = result
    assert_array_equal(labels, nearest(dense(given["data"]), dense(code_book)))


def _whiten(result, given):
    """Each feature has a deviation of one, or had none and is unchanged."""
    before = np.asarray(given["obs"], float)
    assert result.shape == before.shape
    if result.size:
        varies = (before != before[0]).any(axis=0)
        assert_allclose(result[:, varies].std(axis=0), 1)
        assert_array_equal(result[:, ~varies], before[:, ~varies])


# A new public function needs a line here.
FUNCTION_CHECKS = {
    "assign": _assign,
    "centroids": _centroids,
    "k_means": _k_means,
    "k_means_1d": _k_means_1d,
    "k_means_batch": _k_means_batch,
    **{f"metrics.{name}": _metric(name) for name in protomeans.metrics.__all__},
    "kmeans_plusplus": _kmeans_plusplus,
    "nearest_centers": _nearest_centers,
    "select_k": _select_k,
    "vq.vq": _vq,
    "vq.kmeans": _kmeans,
    "vq.kmeans2": _kmeans2,
    "vq.whiten": _whiten,
}
