"""A fit replaces the package's own fitted attributes, and leaves those of a user's subclass."""

import pickle

import numpy as np
import pandas as pd
import pytest
from public import ESTIMATORS, small

from protomeans import TSVQ, KMeans, MiniBatchKMeans
from protomeans._estimators.base.estimator import _own_fitted_names

y = np.arange(60) % 3
X = np.random.default_rng(0).normal(size=(60, 3)) + 8 * np.eye(3)[y]
FRAME = pd.DataFrame(X, columns=list("abc"))


def shifted(kind):
    class Shifted(kind):
        shift_: float

        def fit(self, X, y=None):
            self.shift_, self._scale_ = 2.0, 3.0
            return super().fit(X - self.shift_, y)

    return small(Shifted, random_state=0)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_subclass_keeps_its_attributes_and_loses_stale_names(name):
    model = shifted(ESTIMATORS[name]).fit(FRAME, y)
    assert (model.shift_, model._scale_, list(model.feature_names_in_)) == (2, 3, ["a", "b", "c"])
    assert not hasattr(model.fit(X, y), "feature_names_in_")


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_fitted_attribute_is_declared(name):
    model = small(ESTIMATORS[name], random_state=0).fit(FRAME, y)
    assert vars(model).keys() - model.get_params().keys() == _own_fitted_names(type(model).__mro__)


def test_a_name_that_only_another_estimator_uses_is_the_user_s():
    model = KMeans(3)
    model.n_steps_ = model.classes_ = "mine"
    assert model.fit(X).n_steps_ == model.classes_ == "mine"


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_stale_labels_go_from_an_unpickled_model(method):
    model = MiniBatchKMeans(3, random_state=0).fit(X)
    model.note_ = "kept"
    model = pickle.loads(pickle.dumps(model)).set_params(compute_labels=False)
    getattr(model, method)(X)
    assert model.note_ == "kept"
    assert not hasattr(model, "labels_")


def test_derived_models_and_the_output_setting_keep_them():
    assert shifted(TSVQ).fit(X).cut(2).shift_ == 2
    assert shifted(ESTIMATORS["dask.KMeans"]).fit(X).to_local().shift_ == 2
    model = shifted(KMeans).set_output(transform="pandas").fit(X)
    assert isinstance(model.transform(X), pd.DataFrame)
    assert model.shift_ == 2
