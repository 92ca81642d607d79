"""The normalised cut finds shapes with no tuning."""

import runpy
import sys
from pathlib import Path

import numpy as np
import planted
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel

from protomeans import KernelKMeans

MOONS, SIDES = make_moons(600, noise=0.06, random_state=0)


def cut(n_clusters=2, **options):
    return KernelKMeans(n_clusters, objective="normalized_cut", random_state=0, **options)


@pytest.mark.parametrize("name", ["jain", "spiral", "flame", "atom", "chainlink", "ring"])
def test_public_shapes(shared_table, name):
    X, truth = shared_table(name)
    assert adjusted_rand_score(truth, cut(truth.max() + 1).fit_predict(X)) >= 0.95


@pytest.mark.parametrize(
    "make", [planted.spirals, planted.linked_rings, planted.core_in_shell, planted.uneven_crescents]
)
def test_generated_shapes(make):
    X, truth = make(np.random.default_rng(0))
    assert adjusted_rand_score(truth, cut(truth.max() + 1).fit_predict(X)) >= 0.95


@pytest.mark.parametrize("n_rows", [300, 1500])
@pytest.mark.parametrize("seed", range(3))
def test_noisy_moons_and_circles(n_rows, seed):
    moons = make_moons(n_rows, noise=0.08, random_state=seed)
    for X, truth in moons, make_circles(n_rows, noise=0.05, factor=0.5, random_state=seed):
        assert adjusted_rand_score(truth, cut().fit_predict(X)) >= 0.95


@pytest.mark.parametrize(
    "options", [{}, {"kernel": "laplacian"}, {"n_neighbors": 10}, {"n_landmarks": 9}], ids=str
)
def test_strays_copies_and_weightless_rows_do_not_become_clusters(options):
    strays = [[-3, 0.5], [-3.01, 0.5], [40, 0], [-50, 0]]
    X = np.r_[MOONS, MOONS[:1].repeat(30, axis=0), strays]
    model = cut(**options).fit(X, sample_weight=np.r_[np.ones(len(X) - 1), 0])
    assert adjusted_rand_score(SIDES, model.labels_[:600]) == 1
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize("n_neighbors", [None, 10])
def test_new_rows_join_the_nearest_shape_however_far(n_neighbors):
    model = cut(n_neighbors=n_neighbors).fit(MOONS)
    new, sides = make_moons(200, noise=0.06, random_state=1)
    new, sides = np.r_[new, [[-1e3, 0], [1e3, 0]]], np.r_[sides, 0, 1]
    assert adjusted_rand_score(np.r_[SIDES, sides], np.r_[model.labels_, model.predict(new)]) == 1
    assert_array_equal(model.transform(new).argmin(axis=1), model.predict(new))
    assert model.score(MOONS) == pytest.approx(-model.inertia_)


def test_many_rows_use_the_neighbour_graph():
    X, truth = make_moons(10_001, noise=0.07, random_state=0)
    model = cut().fit(X)
    assert adjusted_rand_score(truth, model.labels_) > 0.99
    assert model.inertia_ == cut(n_neighbors=10).fit(X).inertia_


@pytest.mark.parametrize("n_neighbors", [None, 10])
def test_many_features(n_neighbors):
    X, truth = make_blobs(2500 if n_neighbors else 600, 30, centers=3, cluster_std=5, random_state=0)
    assert adjusted_rand_score(truth, cut(3, n_neighbors=n_neighbors).fit_predict(X)) > 0.95


def test_a_narrow_precomputed_kernel():
    assert (
        adjusted_rand_score(SIDES, cut(kernel="precomputed").fit_predict(rbf_kernel(MOONS, gamma=300))) == 1
    )


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("size", [90, 900])
def test_communities_of_a_graph_with_no_loops_and_an_isolated_node(form, size):
    truth = np.arange(size) % 3
    chances = np.where(truth[:, None] == truth, 0.6, 0.03)
    edges = np.triu(np.random.default_rng(0).random((size, size)) < chances, 1)
    edges[0] = False
    model = cut(3, kernel="precomputed").fit(form(edges | edges.T))
    assert adjusted_rand_score(truth[1:], model.labels_[1:]) == 1
    assert_array_equal(model.predict(form(edges | edges.T)), model.labels_)


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_the_spectral_start_serves_the_inertia_too(kernel):
    X, truth = make_blobs(500, 5, centers=4, random_state=3)
    model = KernelKMeans(4, kernel=kernel, init="spectral", random_state=0).fit(X)
    assert adjusted_rand_score(truth, model.labels_) == 1


def test_the_example_draws_its_pictures(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr(sys, "argv", ["kernel_shapes.py", "--output", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[3] / "docs/examples/kernel_shapes.py"), run_name="__main__")
    assert capsys.readouterr().out.count("1.00 by KernelKMeans") == 3
    assert len(list(tmp_path.glob("*.png"))) == 2
