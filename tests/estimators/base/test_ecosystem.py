"""Every estimator among scikit-learn's tools, joblib's workers, and with neither installed."""

import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_array_equal
from public import LOCAL, each_local_estimator, is_quantizer, labeller, small
from sklearn.base import clone, is_classifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import protomeans
from protomeans._config import default_threads

y = np.arange(120) % 3
X = np.random.default_rng(0).normal(size=(120, 3)) + 12 * np.eye(3)[y]


@pytest.fixture(scope="module", autouse=True)
def end_the_workers():
    yield
    get_reusable_executor(reuse=True).shutdown()


def pipeline(kind):
    return make_pipeline(StandardScaler(), small(kind, random_state=0))


@each_local_estimator
def test_a_pipeline_is_cloned_fitted_and_saved(kind, tmp_path):
    scaled = StandardScaler().fit_transform(X)
    expected = labeller(small(kind, random_state=0).fit(scaled, y))(scaled)
    joblib.dump(clone(pipeline(kind)).fit(X, y), tmp_path / "model")
    loaded = joblib.load(tmp_path / "model", mmap_mode="r")
    assert_array_equal((loaded.transform if is_quantizer(kind) else loaded.predict)(X), expected)


@each_local_estimator
def test_a_search_in_two_processes_equals_one_in_this(kind):
    name = kind.__name__.lower()
    sized = "n_clusters" in kind().get_params()
    grid = {f"{name}__n_clusters": [2, 3, 6]} if sized else {f"{name}__random_state": [0, 1]}
    scoring = None if is_classifier(kind()) or is_quantizer(kind) else "adjusted_rand_score"
    here, there = (
        GridSearchCV(pipeline(kind), grid, scoring=scoring, cv=2, n_jobs=n_jobs, error_score="raise").fit(
            X, y
        )
        for n_jobs in (1, 2)
    )
    assert_array_equal(there.cv_results_["mean_test_score"], here.cv_results_["mean_test_score"])
    assert there.best_score_ > (-10 if is_quantizer(kind) else 0.9)


def test_joblib_workers_take_only_their_share_of_the_cores():
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        assert joblib.Parallel(2)(joblib.delayed(default_threads)() for _ in range(2)) == [1, 1]


@pytest.mark.parametrize("kind", [protomeans.KMeans, protomeans.SphericalKMeans])
def test_a_text_pipeline(kind):
    texts = [
        "cats purr",
        "cats nap and purr",
        "my cats purr",
        "stock prices",
        "stock prices fell",
        "low prices",
    ]
    model = make_pipeline(TfidfVectorizer(), kind(2, n_init=5, random_state=0))
    labels = model.fit_predict(texts)
    assert_array_equal(labels == labels[0], [True] * 3 + [False] * 3)
    assert model.predict(["cats", "prices"]).tolist() == [labels[0], labels[3]]


def test_a_pipeline_carries_frames_and_weights():
    frame, weights = pd.DataFrame(X, columns=list("abc"), index=np.arange(120) + 7), 1.0 + y
    model = pipeline(protomeans.KMeans).set_params(kmeans__n_clusters=2).set_output(transform="pandas")
    distances = model.fit_transform(frame, kmeans__sample_weight=weights)
    assert list(distances.columns) == model.get_feature_names_out().tolist() == ["kmeans0", "kmeans1"]
    assert distances.index.equals(frame.index)
    assert model[-1].inertia_ == pytest.approx(weights @ distances.min(axis=1) ** 2)


WITH_NUMPY_ALONE = """
import pickle, sys
sys.modules.update(dict.fromkeys(["sklearn", "scipy", "threadpoolctl", "joblib", "pandas"]))
import protomeans

parameters, X, y = pickle.load(sys.stdin.buffer)
models = [getattr(protomeans, name)().set_params(**given).fit(X, y) for name, given in parameters.items()]
labels = [(model.predict if hasattr(model, "predict") else model.encode)(X) for model in models]
pickle.dump((models, labels, protomeans.vq.kmeans2(X, 3, minit="++", rng=0)[1]), sys.stdout.buffer)
"""


def test_without_scikit_learn_and_scipy_every_estimator_gives_the_same_labels():
    request = pickle.dumps(
        ({kind.__name__: small(kind, random_state=0).get_params() for kind in LOCAL}, X, y)
    )
    reply = subprocess.run(
        [sys.executable, "-c", WITH_NUMPY_ALONE], input=request, stdout=subprocess.PIPE, check=True
    )
    models, labels, codes = pickle.loads(reply.stdout)
    for kind, model, found in zip(LOCAL, models, labels, strict=True):
        assert_array_equal(found, labeller(small(kind, random_state=0).fit(X, y))(X))
        assert_array_equal(found, labeller(model)(X))
    assert_array_equal(codes, protomeans.vq.kmeans2(X, 3, minit="++", rng=0)[1])
