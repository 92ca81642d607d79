"""What holds for every estimator. One that joins the export table is tested here with no further line."""

import copy
import io
import pickle
import pickletools

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal, assert_equal
from public import LOCAL, labeller, small
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

import protomeans
from protomeans._estimators.base.estimator import PICKLE_FORMAT

# A weighted draw and a draw from repeated rows pick different seeds.
EXCUSED = {
    "check_sample_weight_equivalence_on_dense_data": "seeding is random",
    "check_sample_weight_equivalence_on_sparse_data": "seeding is random",
}

y = np.arange(120) % 3
X = np.random.default_rng(0).normal(size=(120, 3)) + 8 * np.eye(3)[y]
COLUMNS = ["a", "b", "c"]


@pytest.fixture(params=LOCAL, ids=lambda kind: kind.__name__)
def model(request):
    return small(request.param, random_state=0)


def test_the_export_table_is_read():
    assert protomeans.KMeans in LOCAL


@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_checks(model):
    results = check_estimator(small(type(model)), expected_failed_checks=EXCUSED, on_skip=None, on_fail=None)
    assert len(results) > 30
    assert {each["check_name"]: each["exception"] for each in results if each["status"] == "failed"} == {}


def test_unfitted_model_says_so(model):
    with pytest.raises(NotFittedError, match="fit"):
        labeller(model)(X)


def test_clone_fits_to_the_same_labels(model):
    assert_array_equal(labeller(clone(model).fit(X, y))(X), labeller(model.fit(X, y))(X))


@pytest.mark.parametrize("seed", [0, np.random.RandomState(0), np.random.default_rng(0)], ids=type)
def test_pickle_names_only_public_classes_and_arrays(model, seed):
    model.set_params(random_state=copy.deepcopy(seed)).fit(pd.DataFrame(X, columns=COLUMNS), y)
    # Protocol 2 spells out every global as "module name".
    stream = pickletools.genops(pickle.dumps(model, protocol=2, fix_imports=False))
    names = {argument for opcode, argument, _ in stream if opcode.name == "GLOBAL"}
    ours = {f"protomeans {name}" for name in protomeans.__all__}
    for_arrays = {"_reconstruct", "ndarray", "dtype", "scalar", "encode", "bytes"}
    assert f"protomeans {type(model).__name__}" in names
    assert {name for name in names - ours if name.split()[1] not in for_arrays} == set()


def test_pickle_and_joblib_keep_the_predictions(model):
    expected = labeller(model.fit(X, y))(X)
    file = io.BytesIO()
    joblib.dump(model, file)
    file.seek(0)
    for loaded in pickle.loads(pickle.dumps(model)), joblib.load(file), copy.deepcopy(model):
        assert vars(loaded).keys() == vars(model).keys()
        assert_array_equal(labeller(loaded)(X), expected)


def test_newer_pickle_is_refused(model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("protomeans._estimators.base.estimator.PICKLE_FORMAT", PICKLE_FORMAT + 1)
        saved = pickle.dumps(model)
    with pytest.raises(ValueError, match="Upgrade protomeans"):
        pickle.loads(saved)


def test_failed_fit_keeps_the_earlier_state(model):
    expected = labeller(model.fit(X, y))(X)
    before = dict(vars(model))
    wider = np.c_[X, X]
    wider[77, 4] = np.nan
    with pytest.raises(ValueError, match="row 77"):
        model.fit(wider, y)
    assert vars(model).keys() == before.keys()
    assert all(vars(model)[name] is value for name, value in before.items())
    assert_array_equal(labeller(model)(X), expected)


def test_read_only_input_is_enough(model):
    rows, weights = X.copy(), np.linspace(1, 2, len(X))
    rows.flags.writeable = weights.flags.writeable = False
    labeller(model.fit(rows, y, sample_weight=weights))(rows)
    assert_equal((rows, weights), (X, np.linspace(1, 2, len(X))))


@pytest.mark.parametrize(
    "frame", [pd.DataFrame(X, columns=COLUMNS), pl.DataFrame(X, COLUMNS)], ids=["pd", "pl"]
)
def test_feature_names_are_kept_checked_and_forgotten(model, frame):
    labels = labeller(model.fit(frame, y))(frame)
    assert model.feature_names_in_.tolist() == COLUMNS
    with pytest.raises(ValueError, match="another order"):
        labeller(model)(frame[COLUMNS[::-1]])
    assert_array_equal(labeller(model.fit(X, y))(X), labels)
    assert not hasattr(model, "feature_names_in_")


def test_parameters_set_after_a_fit_do_not_change_its_answers(model):
    others = {
        **dict.fromkeys(["n_clusters", "n_prototypes", "k_min", "k_max", "max_depth", "n_landmarks"], 2),
        **{"kernel": "polynomial", "gamma": 9.0, "objective": "normalized_cut", "scheme": "per_class"},
    }
    names = [name for name in ("predict", "predict_proba", "transform", "encode") if hasattr(model, name)]
    model.fit(X, y)
    before = [getattr(model, name)(X) for name in names], model.score(X, y)
    model.set_params(**{name: others[name] for name in others.keys() & model.get_params().keys()})
    assert_equal(([getattr(model, name)(X) for name in names], model.score(X, y)), before)
