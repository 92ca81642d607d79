import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference.prototypes import pooled_cv_error
from sklearn.decomposition import PCA
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, StratifiedKFold, cross_val_predict
from sklearn.preprocessing import scale

from protomeans import PrototypeClassifier, PrototypeClassifierCV
from protomeans._validation.methods.folds import stratified_folds

rng = np.random.default_rng(0)
y = np.repeat([0, 1, 2], [60, 40, 21])
X = rng.normal(size=(len(y), 2)) + 2 * np.eye(3, 2)[y]
weights = rng.uniform(0.5, 2, len(y))


def first_rows(X, n_clusters, random_state):
    return X[:n_clusters]


def test_errors_match_the_reference(instruction_set):
    folds = list(StratifiedKFold(3).split(X, y))
    model = PrototypeClassifierCV([6, 1, 3], cv=folds, init=first_rows, tol=0).fit(X, y, weights)
    assert_allclose(model.cv_errors_, [pooled_cv_error(X, y, weights, folds, number) for number in (6, 1, 3)])


@pytest.mark.parametrize("scheme", ["pooled", "per_class"])
@pytest.mark.parametrize(
    "cv", [KFold(3), StratifiedKFold(2, shuffle=True, random_state=1), GroupKFold(3)], ids=type
)
def test_errors_and_refit_are_those_of_the_plain_classifier(scheme, cv):
    groups = np.arange(len(y)) % 7 if isinstance(cv, GroupKFold) else None
    plain = {number: PrototypeClassifier(number, scheme=scheme, random_state=3) for number in (9, 2, 5, 1)}
    errors = [np.mean(cross_val_predict(each, X, y, cv=cv, groups=groups) != y) for each in plain.values()]
    model = PrototypeClassifierCV(list(plain), cv=cv, scheme=scheme, random_state=3).fit(X, y, groups=groups)
    assert_allclose(model.cv_errors_, errors)
    assert model.n_prototypes_ == min(zip(errors, plain, strict=True))[1]
    assert_array_equal(model.predict_proba(X), plain[model.n_prototypes_].fit(X, y).predict_proba(X))


@pytest.mark.parametrize("cv", [4, ShuffleSplit(3, random_state=0)], ids=type)
def test_tie_goes_to_the_smaller_number(cv):
    model = PrototypeClassifierCV([8, 3, 1, 5], cv=cv, random_state=0).fit(X + 50 * y[:, None], y)
    assert (model.cv_errors_ == 0).tolist() == [True, True, False, True]
    assert model.n_prototypes_ == len(model.prototypes_) == 3


def test_folds_are_stratified_and_cover_each_row_once():
    folds = stratified_folds(y, 4, np.random.RandomState(0))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(y)))
    for train, test in folds:
        assert_array_equal(np.setdiff1d(range(len(y)), test), train)
        assert (abs(np.bincount(y[test]) - np.bincount(y) / 4) < 1).all()


@pytest.mark.parametrize(("scheme", "per_candidate"), [("pooled", 1), ("per_class", 3)])
def test_default_candidates_leave_five_rows_a_cell(scheme, per_candidate):
    candidates = PrototypeClassifierCV(scheme=scheme, random_state=0).fit(X, y).candidates_
    assert candidates[0] == 1
    assert 5 <= 0.8 * len(y) / (per_candidate * candidates[-1]) < 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": []}, "empty"),
        ({"candidates": 5}, "list or range"),
        ({"candidates": [1, 0]}, "Each of candidates"),
        ({"candidates": [61], "cv": 2}, "smallest training fold"),
        ({"cv": 1}, "at least 2"),
        ({"cv": 122}, "more folds"),
        ({"cv": "five"}, "cv must be"),
        ({"cv": []}, "no folds"),
        ({"cv": [1, 2]}, "a pair"),
        ({"cv": [([0, 1], [121])]}, "from 0 to 120"),
        ({"cv": [([], [1])]}, "to train on"),
        ({"init": X[:2]}, "number varies"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        PrototypeClassifierCV(**options).fit(X, y)


def test_groups_are_not_silently_ignored():
    with pytest.raises(ValueError, match="GroupKFold"):
        PrototypeClassifierCV().fit(X, y, groups=y)


def test_error_on_two_gaussians_is_near_the_least_possible():
    """With means two deviations apart, the best rule errs on the 15.87% that lie beyond one deviation."""
    labels = np.arange(3000) % 2
    features = np.random.default_rng(1).normal(size=(3000, 2)) + np.outer(labels, [2, 0])
    model = PrototypeClassifierCV(range(1, 21), cv=2, random_state=0).fit(features, labels)
    assert model.cv_errors_[0] == pytest.approx(0.5, abs=0.01)
    assert model.cv_errors_.min() == pytest.approx(0.1587, abs=0.02)


def test_pima_error_is_near_that_of_the_lecture_notes(shared_table):
    features, labels = shared_table("pima")
    model = PrototypeClassifierCV(range(1, 21), cv=2, random_state=0).fit(
        PCA(2).fit_transform(scale(features)), labels
    )
    assert model.cv_errors_.min() == pytest.approx(0.2734, abs=0.02)
