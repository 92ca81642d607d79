"""Each filter of k-means++, forced on data that it would not be chosen for, and the choice between them."""

import forced
import numpy as np
import pytest
from hard_data import BYTE_KINDS, KINDS, blobs, problems, thin_sheet
from numpy.testing import assert_allclose, assert_array_equal
from reference import seeding
from reference.distance import nearest, squared_distances
from tight_bounds import aligned_rounding, parallel_tails

from protomeans._kernels.assign.packing import Packing
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.seeding.filters import CascadeFilter, PanelFilter, SketchFilter
from protomeans._kernels.seeding.greedy import SeedDistances
from protomeans._sources.dense import DenseSource
from protomeans._sources.principal_axes import evened_out, principal_axes
from protomeans._sources.seed_filters import GreedyChoice

FILTERS = ["panels", "panels not kept", "sketch", "bytes", "random heads", "a rotation"]


def started(X, weights, name, n_threads=1, first_seed=None, axes=None):
    """A cascade is named after the format of its first stage."""
    rows = Rows(X, weights, n_threads)
    packing = Packing(rows)
    distances = SeedDistances(packing, labelled=True)
    distances.choose(X[:1] if first_seed is None else first_seed, None)
    if name.startswith("panels"):
        return distances, PanelFilter(packing, 1 << 30 if name == "panels" else 0)
    if name == "sketch":
        return distances, SketchFilter(packing)
    coarse = forced.packing(rows, name) if axes is None else Packing(rows, axes=axes)
    return distances, CascadeFilter(packing, coarse)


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
    assert_array_equal(distances.labels, nearest(X, X[seeds]))


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_step_matches_the_reference(kind, name, instruction_set):
    rng = np.random.default_rng(2)
    for number, (X, _) in enumerate(problems(kind)):
        weights = rng.integers(3, size=len(X)) * 10.0 ** rng.integers(-60, 3, size=len(X))
        check_steps(X, weights if number % 2 else None, name, [1, 2, 5][number % 3], rng)


@pytest.mark.parametrize("name", ["bytes", "principal heads"])
@pytest.mark.parametrize("kind", BYTE_KINDS)
def test_a_cascade_matches_the_reference_on_data_that_aims_at_bytes(kind, name, instruction_set):
    for X, _ in problems(kind, shapes=[(1100, 13, 1), (90, 131, 1)]):
        check_steps(X, None, name, 2, np.random.default_rng(2))


@pytest.mark.parametrize("count", [5, 6, 9, 10, 11, 15])
def test_a_cascade_takes_any_number_of_candidates(count, instruction_set):
    X = blobs(np.random.default_rng(0), 300, 131)
    distances, seed_filter = started(X, None, "bytes")
    potentials = [seeding.distances_to_seeds(X, [0, row]).sum() for row in range(1, count + 1)]
    assert distances.choose(X[1 : count + 1], seed_filter) == np.argmin(potentials)
    assert distances.squared.sum() == min(potentials)


def check_second_seed(X, centers, **options):
    distances, seed_filter = started(X, None, "bytes", first_seed=centers[:1], **options)
    distances.choose(centers[1:], seed_filter)
    assert_array_equal(distances.squared[-16:], squared_distances(X[-16:], centers).min(axis=1))


@pytest.mark.parametrize("n_features", [32, 131])
def test_a_cascade_marks_rows_whose_rounding_errors_all_point_one_way(n_features, instruction_set):
    for X, centers in aligned_rounding(n_features):
        check_second_seed(X, centers)


@pytest.mark.parametrize("stretch", [1, 1.014])
def test_a_cascade_marks_rows_whose_tails_are_parallel(stretch, instruction_set):
    axes = forced.random_axes(16, 67)
    axes[0] *= stretch
    for X, centers in parallel_tails(axes):
        check_second_seed(X, centers, axes=axes)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("dtype", [np.float16, np.uint8])
def test_narrow_dtypes_get_the_distances_of_their_values(dtype, name, instruction_set):
    X = np.random.default_rng(0).uniform(0, 256, size=(150, 53)).astype(dtype)
    seeds = X[:6].astype(float)
    distances, seed_filter = started(X, None, name, first_seed=seeds[:1])
    for seed in seeds[1:]:
        distances.choose(seed[np.newaxis], seed_filter)
    assert_array_equal(distances.squared, squared_distances(X, seeds).min(axis=1))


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


@pytest.mark.parametrize("name", ["panels", "sketch", "bytes", "a rotation"])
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
    """The filter after 40 steps towards `n_seeds`."""
    choice = GreedyChoice(DenseSource(X).packings, n_seeds, spare_bytes, in_memory=True)
    seeds = []
    for candidates in np.random.default_rng(0).integers(len(X), size=(min(n_seeds, 40), 3)):
        seeds.append(candidates[choice.choose(X[candidates])])
    assert_array_equal(choice.distances.squared, seeding.distances_to_seeds(X, seeds))
    return type(choice.filter)


def test_the_filter_suits_the_rows():
    """Each case is far from where the choice changes."""
    rng = np.random.default_rng(0)
    noise, sheet = rng.normal(size=(2100, 16)), thin_sheet(rng, 2100, 300)
    specks = rng.choice([-1e5, 1e5], size=(2100, 1)) + noise[:, :8]
    assert last_filter(noise, 40) is SketchFilter
    assert last_filter(sheet, 100_000) is CascadeFilter
    assert last_filter(specks, 40) is PanelFilter
    assert last_filter(noise, 3) is PanelFilter
    assert last_filter(sheet, 100_000, spare_bytes=1000) is PanelFilter


@pytest.mark.parametrize("scale", [1e-50, 1e-310])
def test_underflow_in_the_axes_is_no_error(scale):
    X = thin_sheet(np.random.default_rng(0), 2100, 300)
    X[:, ::2] *= scale
    with np.errstate(all="raise"):
        assert last_filter(X, 100_000) is CascadeFilter


@pytest.mark.parametrize("kind", KINDS + BYTE_KINDS)
def test_principal_axes_are_orthonormal_or_zero(kind):
    axes = principal_axes(kind(np.random.default_rng(0), 300, 131), 64, 1)
    assert_allclose(axes @ axes.T, np.diag(axes.any(axis=1)), atol=1e-5)


def test_principal_axes_span_a_sheet():
    X = thin_sheet(np.random.default_rng(0), 200, 30)
    axes = principal_axes(X, 5, 1)
    # The rows' median lies off the sheet, and takes one axis.
    assert_allclose(axes @ axes.T, np.diag([1, 1, 1, 0, 0]), atol=1e-9)
    for some in (axes, evened_out(axes, 1)):
        assert_allclose(np.linalg.norm(X @ some.T, axis=1), np.linalg.norm(X, axis=1))
