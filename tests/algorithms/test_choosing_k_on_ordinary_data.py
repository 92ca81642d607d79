"""The criterion "auto", the named indices, and columns that add nothing."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.datasets import load_iris, load_wine
from sklearn.preprocessing import scale

from protomeans import XMeans, select_k
from protomeans._algorithms.choose_k.dimension import count_dimensions
from protomeans._validation.data import make_source

ROUND = np.random.default_rng(0).normal(size=(300, 3)) + 20 * np.eye(3).repeat(100, axis=0)
each_search = pytest.mark.parametrize(
    "choose",
    [
        lambda X, **options: select_k(X, random_state=0, **options).k,
        lambda X, **options: XMeans(criterion="auto", random_state=0).fit(X, **options).n_clusters_,
    ],
    ids=["select_k", "XMeans"],
)


def awkward_groups(k, d):
    """Stretched fivefold in random directions, with heavy tails and sizes from 60 to 300."""
    rng = np.random.default_rng([k, d])
    centers = rng.normal(size=(k, d))
    centers *= 14 / min(
        (np.linalg.norm(centers[i] - centers[j]) for i in range(k) for j in range(i)), default=1
    )
    shapes = np.geomspace(1, 0.2, d)[:, np.newaxis] * np.linalg.qr(rng.normal(size=(k, d, d)))[0]
    groups = zip(centers, np.geomspace(300, 60, k).astype(int), shapes, strict=True)
    return np.vstack([center + rng.standard_t(5, (size, d)) @ shape for center, size, shape in groups])


@each_search
@pytest.mark.parametrize(("k", "d"), [(1, 2), (1, 30), (2, 2), (4, 20), (7, 3), (14, 6)])
def test_awkward_groups_are_counted(choose, k, d):
    assert choose(awkward_groups(k, d)) == k


@each_search
@pytest.mark.parametrize("d", [1, 2, 10])
def test_a_box_has_no_groups(choose, d):
    assert choose(np.random.default_rng(d).random((700, d)) * np.geomspace(5, 1, d)) == 1


@each_search
def test_rows_without_weight_make_no_group(choose):
    assert choose(ROUND, sample_weight=(np.arange(300) >= 100) / 1000) == 2


@pytest.mark.parametrize("seed", range(10))
def test_iris_and_wine(seed):
    assert select_k(load_iris().data, random_state=seed).k in (2, 3)
    assert select_k(scale(load_wine().data), random_state=seed).k == 3


@pytest.mark.parametrize("name", ["s1", "s4", "a1", "d31", "unbalance", "r15"])
def test_public_benchmarks(shared_table, name):
    X, labels = shared_table(name)
    assert select_k(X, random_state=0).k == labels.max() + 1


def test_the_range_widens_with_the_groups_and_keeps_to_a_limit():
    assert select_k(ROUND, random_state=0).ks.tolist() == list(range(1, 11))
    assert len(select_k(awkward_groups(14, 6), random_state=0).ks) > 16
    with pytest.warns(UserWarning, match="largest offered, 2"):
        assert (selection := select_k(ROUND, 2, random_state=0)).criterion == "auto"
    assert selection.ks.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("name", "sign"), [("silhouette", -1), ("calinski_harabasz", -1), ("davies_bouldin", 1)]
)
def test_named_indices_have_the_values_of_scikit_learn(name, sign):
    selection = select_k(ROUND, range(1, 7), criterion=name, random_state=0)
    assert (selection.k, selection.scores[0]) == (3, np.inf)
    assert_allclose(
        selection.scores[2], sign * getattr(metrics, f"{name}_score")(ROUND, selection.model.labels_), 1e-5
    )


def test_the_gap_finds_groups_and_their_absence():
    assert select_k(ROUND, 6, criterion="gap", random_state=0).k == 3
    assert select_k(ROUND[:100], 6, criterion="gap", random_state=0).k == 1


def test_the_result_says_how_sure_it_is():
    selection = select_k(ROUND, random_state=0)
    assert selection.runner_up == selection.ks[selection.scores.argsort()[1]]
    assert (list(selection.votes.values()), selection.criteria_agree) == ([3] * 5, True)
    heading, _, *lines = str(selection).splitlines()
    assert heading == "k=3 by 'auto'; most criteria agree"
    assert [line.split()[0] for line in lines] == list("12345")
    assert lines[2].endswith("chosen, bic, silhouette, calinski_harabasz, davies_bouldin")
    assert_allclose(selection.plot(ax=Figure().subplots()).lines[0].get_ydata(), selection.scores)
    assert select_k(awkward_groups(1, 2), random_state=0).criteria_agree is False
    assert select_k(ROUND, [2, 3, 4], random_state=0).criteria_agree is None


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "extra", [np.zeros((300, 2)), 0 * ROUND + 7, ROUND, ROUND @ np.linalg.qr(ROUND[::100])[0] + 5]
)
def test_columns_that_add_nothing_are_no_dimensions(extra, dtype):
    X = np.c_[ROUND, extra].astype(dtype)
    assert count_dimensions(make_source(X)) == 3
    assert (
        select_k(X, range(1, 12), random_state=0).k
        == XMeans(k_max=12, random_state=0).fit(X).n_clusters_
        == 3
    )


def test_small_rare_and_many_columns_are_dimensions():
    rng = np.random.default_rng(0)
    assert count_dimensions(make_source(np.c_[ROUND * [1e-9, 1, 1e9], np.arange(300) == 7])) == 4
    assert count_dimensions(make_source(np.c_[rng.normal(size=(9000, 2)), np.arange(9000) == 7])) == 3
    assert count_dimensions(make_source(rng.normal(size=(20, 50)))) == 50


def grid(n_across, n_down):
    middles = 10 * np.mgrid[:n_across, :n_down].reshape(2, -1).T
    return middles.repeat(30, axis=0) + np.random.default_rng(0).normal(size=(30 * len(middles), 2))


@pytest.mark.parametrize("shape", [(5, 5), (6, 5), (7, 6)])
def test_a_grid_of_groups_is_not_given_up_on_at_small_k(shape):
    assert select_k(grid(*shape), random_state=0).k == np.prod(shape)


def test_another_criterion_tries_every_k_up_to_a_limit():
    selection = select_k(grid(6, 5), 36, criterion="bic", random_state=0)
    assert (selection.k, len(selection.ks)) == (30, 36)


@pytest.mark.parametrize("k_max", [5, 20])
def test_xmeans_fills_k_max_where_there_are_more_groups(k_max):
    assert XMeans(k_max=k_max, criterion="auto", random_state=0).fit(grid(6, 5)).n_clusters_ == k_max


@each_search
def test_heavy_weights_dig_no_valleys(choose):
    assert choose(ROUND, sample_weight=np.full(300, 100.0)) == 3


def test_a_range_that_cannot_be_scored_warns():
    with pytest.warns(UserWarning, match="can score none"):
        select_k(ROUND, [1], criterion="silhouette")
