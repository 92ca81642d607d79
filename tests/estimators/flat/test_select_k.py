import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import criteria as reference

from protomeans import KMeans, select_k

rng = np.random.default_rng(0)
X = rng.normal(size=(120, 4)) + 9 * np.eye(4).repeat([50, 30, 25, 15], axis=0)


@pytest.mark.parametrize("criterion", ["bic", "simplified_bic"])
@pytest.mark.parametrize("k", [1, 4, 11])
def test_score_matches_the_reference_with_weights_as_repeats(instruction_set, criterion, k):
    repeats = np.arange(len(X)) % 4
    selection = select_k(X, [k], criterion=criterion, sample_weight=repeats, random_state=0)
    fit = X.repeat(repeats, axis=0), selection.model.labels_.repeat(repeats), selection.model.cluster_centers_
    assert_allclose(selection.objectives, [reference.scatter(*fit)])
    assert_allclose(selection.scores, [getattr(reference, criterion)(*fit)])


def test_elbow_matches_the_reference():
    ks = [2, 3, 4, 6, 10]
    selection = select_k(X, ks, criterion="elbow", random_state=0)
    assert_allclose(selection.scores, reference.elbow(ks, selection.objectives), atol=1e-12)
    assert selection.k == 4


@pytest.mark.parametrize("refine", [True, False])
def test_results_are_in_the_order_offered_and_objectives_fall(refine):
    ks = [9, 1, 4, 20, 3, 4]
    selection = select_k(X, ks, refine=refine, random_state=0)
    assert selection.ks.tolist() == ks
    assert selection.scores.argmin() == 2
    assert selection.scores[2] == selection.scores[5]
    assert (np.diff(selection.objectives[[1, 4, 2, 0, 3]]) < 0).all()


def test_model_is_the_fit_that_was_scored():
    frame = pd.DataFrame(X, columns=list("abcd"))
    selection = select_k(frame, range(1, 8), random_state=0)
    model = selection.model
    assert (selection.k, model.n_clusters, model.inertia_) == (4, 4, selection.objectives[3])
    assert model.score(frame) == -model.inertia_
    assert_array_equal(model.labels_, model.predict(frame))
    assert vars(model).keys() == vars(KMeans(4).fit(frame)).keys()


def test_pickle_names_the_public_class():
    selection = select_k(X, range(1, 8), random_state=0)
    saved = pickle.dumps(selection)
    assert b"_estimators" not in saved
    assert_array_equal(pickle.loads(saved).scores, selection.scores)


@pytest.mark.parametrize("criterion", ["bic", "simplified_bic"])
def test_warns_when_the_best_is_the_largest(criterion):
    with pytest.warns(UserWarning, match="largest offered, 3"):
        assert select_k(X, [3, 1, 2], criterion=criterion, random_state=0).k == 3


@pytest.mark.parametrize("d", [1, 2, 5, 30])
@pytest.mark.parametrize("kind", ["normal", "uniform"])
def test_warns_when_there_is_no_elbow(kind, d):
    rows = getattr(np.random.default_rng(d), kind)(size=(600, d))
    with pytest.warns(UserWarning, match="no elbow"):
        select_k(rows, range(1, 11), criterion="elbow", random_state=0)


@pytest.mark.parametrize("criterion", ["bic", "simplified_bic", "elbow"])
def test_first_perfect_fit_wins(criterion):
    assert select_k(np.tile(np.eye(3), (4, 1)), range(1, 13), criterion=criterion, random_state=0).k == 3


@pytest.mark.parametrize(
    ("ks", "options", "message"),
    [
        (5.0, {}, "ks must be an integer"),
        (0, {}, "ks must be"),
        ([], {}, "empty"),
        ([0, 1], {}, "Each of ks"),
        ([1.5], {}, "Each of ks"),
        ([2, 121], {}, "more than the rows"),
        ([2, 3, 3], {"criterion": "elbow"}, "three different"),
        ([2], {"criterion": "aic"}, "criterion must be"),
    ],
)
def test_bad_arguments_are_refused(ks, options, message):
    with pytest.raises(ValueError, match=message):
        select_k(X, ks, **options)
