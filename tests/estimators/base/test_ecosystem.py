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
from sklearn.base import clone, is_classifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import protomeans
from protomeans._config import default_threads
from protomeans._estimators.base.estimator import Estimator

EXPORTS = [getattr(protomeans, name) for name in protomeans.__all__]
ESTIMATORS = [value for value in EXPORTS if isinstance(value, type) and issubclass(value, Estimator)]
each_estimator = pytest.mark.parametrize("kind", ESTIMATORS, ids=lambda kind: kind.__name__)

y = np.arange(120) % 3
X = np.random.default_rng(0).normal(size=(120, 3)) + 12 * np.eye(3)[y]


@pytest.fixture(scope="module", autouse=True)
def end_the_workers():
    yield
    get_reusable_executor(reuse=True).shutdown()


def pipeline(kind):
    return make_pipeline(StandardScaler(), kind(random_state=0))


@each_estimator
def test_a_pipeline_is_cloned_fitted_and_saved(kind, tmp_path):
    scaled = StandardScaler().fit_transform(X)
    expected = kind(random_state=0).fit(scaled, y).predict(scaled)
    joblib.dump(clone(pipeline(kind)).fit(X, y), tmp_path / "model")
    assert_array_equal(joblib.load(tmp_path / "model", mmap_mode="r").predict(X), expected)


@each_estimator
def test_a_search_in_two_processes_equals_one_in_this(kind):
    name = kind.__name__.lower()
    sized = "n_clusters" in kind().get_params()
    grid = {f"{name}__n_clusters": [2, 3, 6]} if sized else {f"{name}__random_state": [0, 1]}
    scoring = None if is_classifier(kind()) else "adjusted_rand_score"
    here, there = (
        GridSearchCV(pipeline(kind), grid, scoring=scoring, cv=2, n_jobs=n_jobs, error_score="raise").fit(
            X, y
        )
        for n_jobs in (1, 2)
    )
    assert_array_equal(there.cv_results_["mean_test_score"], here.cv_results_["mean_test_score"])
    assert there.best_score_ > 0.9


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

names, X, y = pickle.load(sys.stdin.buffer)
models = [getattr(protomeans, name)().set_params(random_state=0).fit(X, y) for name in names]
labels = [model.predict(X) for model in models]
pickle.dump((models, labels, protomeans.vq.kmeans2(X, 3, minit="++", rng=0)[1]), sys.stdout.buffer)
"""


def test_without_scikit_learn_and_scipy_every_estimator_gives_the_same_labels():
    request = pickle.dumps(([kind.__name__ for kind in ESTIMATORS], X, y))
    reply = subprocess.run(
        [sys.executable, "-c", WITH_NUMPY_ALONE], input=request, stdout=subprocess.PIPE, check=True
    )
    models, labels, codes = pickle.loads(reply.stdout)
    for kind, model, found in zip(ESTIMATORS, models, labels, strict=True):
        assert_array_equal(found, kind(random_state=0).fit(X, y).predict(X))
        assert_array_equal(found, model.predict(X))
    assert_array_equal(codes, protomeans.vq.kmeans2(X, 3, minit="++", rng=0)[1])
