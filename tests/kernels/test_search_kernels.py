"""Rounded rows, their clusters, Hartigan's choices and the splits, against the reference."""

import hard_data
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reference import hartigan as reference

from protomeans._kernels.core import runtime
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.search.choices import Chooser
from protomeans._kernels.search.clusters import Clusters
from protomeans._kernels.search.lines import MAX_FEATURES, Lines
from protomeans._kernels.search.splits import best_splits

N, K = 150, 19
KINDS = [hard_data.flat_spectrum, hard_data.saturating, hard_data.saturating_pairs, hard_data.integer_grid]
each_shape = pytest.mark.parametrize(("d", "is_bytes"), [(1, False), (37, False), (37, True), (301, True)])


def rounded(X, is_bytes, n_threads=1):
    n, d = X.shape
    weights = np.float32(1 + np.arange(n) % 3)
    return Lines(Rows(X, None, n_threads), np.arange(n), np.arange(n), weights, np.zeros(d), 1.0, is_bytes)


def filled(lines, k=K):
    clusters = Clusters(lines, k)
    clusters.move(np.arange(lines.n_rows), np.int32(np.arange(lines.n_rows) % k))
    return clusters


@each_shape
@pytest.mark.parametrize("kind", KINDS)
def test_a_line_is_within_half_a_step_of_its_row(kind, d, is_bytes, instruction_set):
    X = kind(np.random.default_rng(0), N, d)
    places, origin = np.random.default_rng(1).permutation(N // 2), np.linspace(-1, 1, d)
    lines = Lines(Rows(X, None, 2), np.arange(0, N, 2), places, np.ones(N // 2, "f4"), origin, 0.25, is_bytes)
    values, (steps, norms), expected = lines.values()[places], lines.scales[places].T, (X[::2] - origin) / 4
    assert (np.abs(values[:, :d] - expected).max(axis=1) <= 0.505 * steps).all()
    assert (steps <= np.linalg.norm(expected, axis=1) / (89 if is_bytes else 31_000) + 1e-15).all()
    assert not values[:, d:].any()
    assert_allclose(norms, np.square(values, dtype=float).sum(axis=1), rtol=1e-6)


def test_a_far_row_keeps_its_direction_and_a_nan_is_noticed(instruction_set):
    X = np.array([[3e200, -4e200], [1, 1]])
    length = 1024 + 64 * np.log2(5e200 / 1024)
    assert_allclose(rounded(X, False).values()[0, :2], [0.6 * length, -0.8 * length], rtol=1e-3)
    X[1, 0] = np.nan
    with pytest.raises(FloatingPointError):
        rounded(X, False)


@each_shape
def test_moves_match_the_reference(d, is_bytes, instruction_set):
    rng = np.random.default_rng(0)
    lines = rounded(rng.normal(size=(N, d)), is_bytes, 2)
    clusters = filled(lines)
    for most in K, 2, K:  # The second round tries to empty most clusters.
        rows, targets = rng.integers(N, size=400), rng.integers(most, size=400, dtype=np.int32)
        expected = reference.moved(clusters.labels, rows, targets)
        clusters.move(rows, targets)
        means, masses = reference.means_and_masses(lines.values(), lines.weights, expected, K)
        assert_equal(
            (clusters.labels, clusters.masses, clusters.sizes), (expected, masses, np.bincount(expected))
        )
        assert_allclose(clusters.means(), means, atol=1e-4)
    clusters.add_up_afresh()
    assert_allclose(clusters.means(), means, atol=1e-6)


@each_shape
@pytest.mark.parametrize("kind", KINDS)
def test_a_row_chooses_the_cheapest_of_the_centres_that_it_sees(kind, d, is_bytes, instruction_set):
    rng = np.random.default_rng(0)
    lines = rounded(kind(rng, N, max(d, 2)), is_bytes, 2)
    clusters = filled(lines)
    members, bounds = rng.integers(K, size=40, dtype=np.int32), np.array([0, 1, 8, 40])
    hints, chooser = rng.integers(3, size=N - 5, dtype=np.int32), Chooser(clusters)
    costs = reference.costs(lines.values().astype(float), lines.weights, clusters.labels, K)
    chosen = chooser.choose(5, hints, members, bounds)
    for row, hint, label in zip(range(5, N), hints, chosen, strict=True):
        seen = [*members[bounds[hint] : bounds[hint + 1]], clusters.labels[row]]
        assert label in [*seen, 0]  # Every row's rival starts as centre 0.
        # The centres are rounded too.
        assert costs[row, label] <= costs[row, seen].min() + (0.01 if is_bytes else 2e-4) * costs[row].max()
    assert (chosen != clusters.labels[5:]).any()


@pytest.mark.parametrize("kind", [hard_data.saturating, hard_data.saturating_pairs])
def test_the_widest_lines_overflow_no_sum(kind, instruction_set):
    lines = rounded(kind(np.random.default_rng(0), 12, MAX_FEATURES), True)
    clusters = Clusters(lines, 1)
    clusters.move(np.arange(1), np.zeros(1, np.int32))
    chooser, values = Chooser(clusters), lines.values().astype(float)
    chooser.choose(0, np.zeros(12, np.int32), np.zeros(1, np.int32), np.arange(2))
    expected = np.square(values - values[0]).sum(axis=1)
    assert_allclose(chooser.errors, expected, atol=0.05 * expected.max())  # An overflow would give far more.


@each_shape
def test_splits_gain_what_they_say_and_find_two_groups(d, is_bytes, instruction_set):
    rng = np.random.default_rng(0)
    side = np.arange(N) % 2
    lines = rounded(rng.normal(size=(N, d)) + 12 * side[:, np.newaxis] - 6, is_bytes, 2)
    gains, order, is_second = best_splits(filled(lines, 5), rng.random(5), 3)
    for c, gain in enumerate(gains):
        rows, halves = order[order % 5 == c], is_second[order % 5 == c]
        assert len(set(side[rows] ^ halves)) == 1
        assert_allclose(
            gain, reference.split_gain(lines.values()[rows].astype(float), lines.weights[rows], halves), 1e-4
        )


@each_shape
def test_every_instruction_set_gives_the_same_bits(d, is_bytes):
    X, before, results = np.random.default_rng(0).normal(size=(N, d)), runtime.instruction_set(), []
    try:
        for n_threads, name in enumerate(runtime.instruction_sets(), 1):
            runtime.use_instruction_set(name)
            clusters = filled(rounded(X, is_bytes, n_threads))
            chooser = Chooser(clusters)
            chosen = chooser.choose(
                0, np.zeros(N, np.int32), np.arange(K, dtype=np.int32), np.array([0, K]), 0.1
            )
            results.append((chosen, chooser.errors, chooser.rivals, *best_splits(clusters, np.zeros(K), 3)))
    finally:
        runtime.use_instruction_set(before)
    for result in results[1:]:
        assert_equal(result, results[0])


def test_rows_and_centres_out_of_range_are_refused():
    clusters, one = filled(rounded(np.eye(N, 3), False)), np.zeros(1, np.int32)
    for call in (
        lambda: clusters.move(np.array([N]), one),
        lambda: clusters.move(np.array([0]), one + K),
        lambda: Chooser(clusters).choose(N, one, one, np.arange(2)),
        lambda: Chooser(clusters).choose(0, one + 1, one, np.arange(2)),
        lambda: Chooser(clusters).choose(0, one, one + K, np.arange(2)),
    ):
        with pytest.raises(ValueError, match="must lie between"):
            call()
    assert_array_equal(clusters.labels, np.arange(N) % K)
