import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import criteria as reference
from sklearn.exceptions import ConvergenceWarning

from protomeans import XMeans

X = np.random.default_rng(0).normal(size=(180, 6)) + 12 * np.eye(6).repeat(30, axis=0)


@pytest.mark.parametrize(
    ("k_min", "k_max", "found"),
    [(1, 1, 1), (1, 5, 5), (1, 6, 6), (2, None, 6), (9, 9, 9), (9, 30, 9), (100, None, 100)],
)
def test_answer_is_within_the_limits_with_no_empty_cluster(k_min, k_max, found):
    model = XMeans(k_min, k_max, random_state=0).fit(X)
    assert model.n_clusters_ == len(model.cluster_centers_) == len(set(model.labels_)) == found
    assert_array_equal(model.labels_, model.predict(X))
    assert model.inertia_ == -model.score(X)


def test_bic_matches_the_reference(instruction_set):
    model = XMeans(k_max=10, random_state=0).fit(X)
    assert model.bic_ == pytest.approx(reference.bic(X, model.labels_, model.cluster_centers_))


def test_broad_cluster_is_not_cut_to_the_size_of_narrow_ones():
    rng = np.random.default_rng(0)
    rows = np.vstack(
        [rng.normal(mean, deviation, (300, 2)) for mean, deviation in [(0, 1), (12, 1), (50, 5)]]
    )
    assert XMeans(k_max=20, random_state=0).fit(rows).n_clusters_ == 3


def test_default_search_goes_past_its_look_ahead():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(150, 8)).repeat(10, axis=0) + rng.normal(0, 0.02, (1500, 8))
    assert XMeans(random_state=0).fit(rows).n_clusters_ == 150


def test_too_few_distinct_rows_for_k_min():
    with pytest.warns(ConvergenceWarning, match="only 2 distinct"):
        model = XMeans(4, random_state=0).fit(np.tile(np.eye(2), (5, 1)))
    assert np.bincount(model.labels_).tolist() == [5, 5]


def test_threads_do_not_change_the_bits():
    rows = np.random.default_rng(0).exponential(size=(20_000, 4)).astype(np.float32)
    one, three = (XMeans(k_max=8, random_state=0, n_threads=n).fit(rows).cluster_centers_ for n in (1, 3))
    assert one.dtype == np.float32
    assert_array_equal(one, three)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ((0,), "k_min must be"),
        ((1, 2.5), "k_max must be"),
        ((5, 4), "less than k_min"),
        ((181,), "more than the rows"),
    ],
)
def test_bad_limits_are_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        XMeans(*limits).fit(X)
