"""Each filter of k-means++, forced on data that it would not be chosen for, and the choice between them."""

import numpy as np
import pytest
from hard_data import KINDS, blobs, problems, thin_sheet
from numpy.testing import assert_allclose, assert_array_equal
from reference import seeding

from protomeans import kmeans_plusplus
from protomeans._kernels.assign.packing import Packing
from protomeans._kernels.seeding.filters import PanelFilter, ProjectedFilter, SketchFilter
from protomeans._kernels.seeding.greedy import SeedDistances
from protomeans._sources import seed_filters as seed_strategy
from protomeans._sources.dense import DenseSource
from protomeans._sources.principal_axes import evened_out, principal_axes
from protomeans._sources.seed_filters import GreedyChoice
from protomeans._sources.source import Settings


def random_axes(count, n_features):
    return np.random.default_rng(0).normal(size=(count, n_features))


FILTERS = {
    "panels": lambda packing, d: PanelFilter(packing, 1 << 30),
    "panels not kept": lambda packing, d: PanelFilter(packing, 0),
    "sketch": lambda packing, d: SketchFilter(packing),
    # A rotation loses nothing, so only the slack keeps its bound true.
    "rotation": lambda packing, d: ProjectedFilter(packing, np.linalg.qr(random_axes(d, d))[0]),
    "skew axes": lambda packing, d: ProjectedFilter(packing, random_axes(5, d) + 1),
}


def started(X, weights, name, n_threads=1):
    packing = Packing(DenseSource(X, weights, Settings(n_threads)).rows)
    distances = SeedDistances(packing)
    distances.choose(X[:1], None)
    return distances, FILTERS[name](packing, X.shape[1])


def check_steps(X, weights, name, n_threads, rng):
    distances, seed_filter = started(X, weights, name, n_threads)
    weights, seeds = np.ones(len(X)) if weights is None else weights, [0]
    for n_candidates in (1, 2, 7, 19):
        candidates = rng.integers(len(X), size=n_candidates)
        candidates[0] = max(distances.draw(rng.uniform()), 0)
        gains = seeding.gains(X, weights, seeds, candidates)
        chosen = distances.choose(X[candidates], seed_filter)
        seeds.append(candidates[chosen])
        assert gains[chosen] >= max(gains) * (1 - 1e-13)
        assert_array_equal(distances.squared, seeding.distances_to_seeds(X, seeds))


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_step_matches_the_reference(kind, name, instruction_set):
    rng = np.random.default_rng(2)
    for number, (X, _) in enumerate(problems(kind)):
        weights = rng.integers(3, size=len(X)) * 10.0 ** rng.integers(-60, 3, size=len(X))
        check_steps(X, weights if number % 2 else None, name, [1, 2, 5][number % 3], rng)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("n_features", [2, 64])
@pytest.mark.parametrize("lead", [1e-3, 1e-6, 1e-12])
def test_the_slightest_lead_wins(lead, n_features, name, instruction_set):
    half = np.random.default_rng(0).normal(size=(600, n_features)) + 3
    X = np.concatenate([np.zeros((1, n_features)), half, -half * (1 + lead)])
    for candidates in ([1, 601], [601, 1]):
        distances, seed_filter = started(X, None, name)
        assert candidates[distances.choose(X[candidates], seed_filter)] == 601


@pytest.mark.parametrize("name", FILTERS)
def test_the_first_of_equal_candidates_wins(name, instruction_set):
    X = np.array([[0.0], [1], [-1], [0.5]])
    for candidates in ([1, 1], [2, 2, 2]):
        distances, seed_filter = started(X, None, name)
        assert distances.choose(X[candidates], seed_filter) == 0


@pytest.mark.parametrize("name", ["panels", "sketch", "rotation"])
def test_a_filter_spares_most_distances(name, instruction_set):
    X = blobs(np.random.default_rng(0), 3000, 20)
    distances, seed_filter = started(X, None, name)
    for row in range(1, 40):
        distances.choose(X[[row]], seed_filter)
    assert distances.n_wasted < len(X) / 50


def test_a_filter_of_other_rows_is_refused():
    X = np.eye(4)
    with pytest.raises(ValueError, match="another packing"):
        started(X, None, "sketch")[0].choose(X[1:], started(X, None, "sketch")[1])


def last_filter(X, n_seeds, spare_bytes=1 << 30):
    choice = GreedyChoice(DenseSource(X).rows, X, n_seeds, spare_bytes)
    seeds = []
    for candidates in np.random.default_rng(0).integers(len(X), size=(n_seeds, 3)):
        seeds.append(candidates[choice.choose(X[candidates])])
    assert_array_equal(choice.distances.squared, seeding.distances_to_seeds(X, seeds))
    return type(choice.filter)


def test_the_filter_suits_the_rows(monkeypatch):
    monkeypatch.setattr(seed_strategy, "_PROJECTED_JOB", 0)
    rng = np.random.default_rng(0)
    noise, sheet = rng.normal(size=(2100, 96)), thin_sheet(rng, 2100, 300)
    specks = rng.choice([-1e5, 1e5], size=(2100, 1)) + noise[:, :8]
    assert last_filter(noise, 16) is SketchFilter
    assert last_filter(sheet, 40) is ProjectedFilter
    assert last_filter(specks, 40) is PanelFilter
    assert last_filter(noise, 3) is PanelFilter
    assert last_filter(noise, 16, spare_bytes=1000) is PanelFilter


@pytest.mark.parametrize("scale", [1e-50, 1e-310])
def test_underflow_in_the_axes_is_no_error(scale, monkeypatch):
    monkeypatch.setattr(seed_strategy, "_PROJECTED_JOB", 0)
    X = thin_sheet(np.random.default_rng(0), 2100, 300)
    X[:, ::2] *= scale
    expected = kmeans_plusplus(X, 40, random_state=0)[1]
    with np.errstate(all="raise"):
        assert_array_equal(kmeans_plusplus(X, 40, random_state=0)[1], expected)


def test_principal_axes_span_a_sheet():
    X = thin_sheet(np.random.default_rng(0), 200, 30)
    axes = principal_axes(X, 4, 1)
    assert_allclose(axes @ axes.T, np.diag([1, 1, 0, 0]), atol=1e-9)
    for some in (axes, evened_out(axes, 1)):
        assert_allclose(np.linalg.norm(X @ some.T, axis=1), np.linalg.norm(X, axis=1))
