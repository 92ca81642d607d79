"""to_sklearn and from_sklearn, and the tools that need them."""

import pickle
import sys

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from public import ESTIMATORS
from skl2onnx import to_onnx
from sklearn import cluster
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from protomeans import KMeans, MiniBatchKMeans

rng = np.random.default_rng(0)
X, NEW = (rng.normal(size=(n_rows, 4)) + 5 * np.eye(4)[np.arange(n_rows) % 4] for n_rows in (200, 80))
COLUMNS = list("abcd")
FLAT = [
    "KMeans",
    "LBG",
    "LargeKMeans",
    "MiniBatchKMeans",
    "SphericalKMeans",
    "XMeans",
    "dask.KMeans",
    "dask.LargeKMeans",
]
each_flat_model = pytest.mark.parametrize("name", FLAT)


def frame(rows):
    return pd.DataFrame(rows, columns=COLUMNS)


def test_only_models_that_label_by_the_nearest_centre_convert():
    assert sorted(name for name, kind in ESTIMATORS.items() if hasattr(kind, "to_sklearn")) == FLAT


@pytest.mark.parametrize("name", [name for name in FLAT if "Large" not in name])  # These take no max_iter.
def test_scikit_learn_s_model_answers_as_ours(name):
    model = ESTIMATORS[name](max_iter=17, random_state=3).fit(frame(X))
    peer, new = model.to_sklearn(), frame(NEW)
    assert type(peer) is getattr(cluster, type(model).__name__, cluster.KMeans)
    assert (peer.n_clusters, peer.max_iter, peer.random_state) == (len(model.cluster_centers_), 17, 3)
    assert (peer.inertia_, peer.n_iter_, peer.n_features_in_) == (model.inertia_, model.n_iter_, 4)
    assert_array_equal(peer.predict(new), model.predict(new))
    if name == "SphericalKMeans":
        new = new.div(np.linalg.norm(NEW, axis=1), axis=0)
    assert_allclose(peer.transform(new), model.transform(new), atol=1e-10)
    assert peer.score(new) == pytest.approx(model.score(new))
    assert len(peer.get_feature_names_out()) == peer.n_clusters
    with pytest.raises(ValueError, match="same order"):
        peer.predict(new[COLUMNS[::-1]])
    if name == "dask.KMeans":
        assert not hasattr(peer, "labels_")
    else:
        assert_array_equal(peer.labels_, model.labels_)
    assert not np.shares_memory(peer.cluster_centers_, model.cluster_centers_)
    assert b"protomeans" not in pickle.dumps(peer)
    assert len(clone(peer).fit(X).cluster_centers_) == peer.n_clusters


@each_flat_model
def test_onnx_and_skops_give_our_labels(name):
    rows, new = X.astype(np.float32), NEW.astype(np.float32)
    model = ESTIMATORS[name](random_state=np.random.default_rng(0)).fit(rows)
    session = onnxruntime.InferenceSession(
        to_onnx(model.to_sklearn(), rows[:1]).SerializeToString(), providers=["CPUExecutionProvider"]
    )
    assert_array_equal(session.run(["label"], {"X": new})[0], model.predict(new))
    assert_array_equal(skops.io.loads(skops.io.dumps(model.to_sklearn())).predict(new), model.predict(new))


def test_skops_opens_our_own_class_once_it_is_trusted():
    model = KMeans(4, random_state=0).fit(X)
    saved = skops.io.dumps(model)
    assert skops.io.get_untrusted_types(data=saved) == ["protomeans.KMeans"]
    assert_array_equal(skops.io.loads(saved, trusted=["protomeans.KMeans"]).predict(X), model.labels_)


def test_choices_that_scikit_learn_lacks_become_its_defaults():
    generator = np.random.default_rng(0)
    model = KMeans(4, init="farthest", refine=True, random_state=generator).fit(X)
    state = generator.bit_generator.state
    peer = model.to_sklearn()
    assert (peer.init, peer.algorithm, type(peer.random_state)) == ("k-means++", "lloyd", int)
    assert generator.bit_generator.state == state
    peer = KMeans(4, init=X[:4], algorithm="elkan").fit(X).to_sklearn()
    assert (peer.init.tolist(), peer.algorithm) == (X[:4].tolist(), "elkan")


@pytest.mark.parametrize("kind", [KMeans, MiniBatchKMeans])
@pytest.mark.parametrize("centers", [X[:1], X[[0, 1, 1, 2]], X.astype(np.float32)], ids=len)
def test_centres_set_by_hand_convert_without_a_trace_of_the_tiny_fit(kind, centers):
    model = kind()
    model.cluster_centers_ = centers
    peer, new = model.to_sklearn(), NEW.astype(centers.dtype)
    assert_array_equal(peer.predict(new), model.predict(new))
    assert {name for name in vars(peer) if name.endswith("_")} == {"cluster_centers_", "n_features_in_"}
    assert peer.get_params() == type(peer)(len(centers)).get_params()


@pytest.mark.parametrize("name", ["KMeans", "MiniBatchKMeans", "dask.KMeans"])
def test_a_model_arrives_whole(name):
    kind = ESTIMATORS[name]
    peer = getattr(cluster, kind.__name__)(5, init="random", n_init=2, tol=0.01, random_state=1).fit(frame(X))
    model = pickle.loads(pickle.dumps(kind.from_sklearn(peer)))
    assert type(model) is kind
    assert peer.get_params().items() <= model.get_params().items()
    assert (model.inertia_, model.n_iter_) == (peer.inertia_, peer.n_iter_)
    assert model.feature_names_in_.tolist() == COLUMNS
    assert_array_equal(model.cluster_sizes_, np.bincount(peer.labels_))
    assert_array_equal(model.predict(frame(NEW)), peer.predict(frame(NEW)))
    assert model.to_sklearn().get_params() == peer.get_params()
    assert not np.shares_memory(kind.from_sklearn(peer).cluster_centers_, peer.cluster_centers_)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_stream_goes_on_across_both_conversions(dtype):
    first, second, third = np.split(X[:180].astype(dtype), 3)
    whole, part = (MiniBatchKMeans(4, init=X[:4], reassignment_ratio=0).partial_fit(first) for _ in "ab")
    crossed = MiniBatchKMeans.from_sklearn(part.to_sklearn().partial_fit(second)).partial_fit(third)
    whole.partial_fit(second).partial_fit(third)
    assert_allclose(crossed.cluster_centers_, whole.cluster_centers_, atol=1e-5)
    assert crossed.n_steps_ == 3


def test_what_cannot_be_converted_is_named(monkeypatch):
    for other in cluster.BisectingKMeans(2).fit(X), cluster.MiniBatchKMeans(2).fit(X), KMeans(2).fit(X), X:
        with pytest.raises(TypeError, match=r"must be a fitted sklearn\.cluster\.KMeans"):
            KMeans.from_sklearn(other)
    for call in KMeans().to_sklearn, lambda: KMeans.from_sklearn(cluster.KMeans()):
        with pytest.raises(NotFittedError, match="not fitted"):
            call()
    model = KMeans(2).fit(X)
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(ImportError, match="pip install scikit-learn"):
        model.to_sklearn()
