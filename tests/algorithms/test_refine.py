"""KMeans(refine=True) and init="mini-batch"."""

import tracemalloc

import hard_data
import numpy as np
import planted
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from reference.lloyd import lloyd
from reference.minima import least_scatter_on_a_line, missed_clusters
from sklearn.exceptions import ConvergenceWarning

from protomeans import KMeans, LargeKMeans, MiniBatchKMeans, centroids
from protomeans._kernels.core import runtime

# Bagirov (2008), for 10, 20, 30 and 50 clusters.
BEST_KNOWN = {
    "u1060": [1.7548e9, 7.9179e8, 4.8125e8, 2.5551e8],
    "pcb3038": [5.6025e8, 2.6681e8, 1.7557e8, 9.84e7],
}
MODELS = {
    "refine": lambda k, **options: KMeans(k, refine=True, random_state=0, **options),
    "init": lambda k, **options: KMeans(k, init="mini-batch", max_iter=5, random_state=0, **options),
    "large": lambda k, **options: LargeKMeans(k, random_state=0, **options),
    "mini-batch": lambda k, **options: MiniBatchKMeans(k, batch_size=300, random_state=0, **options),
}
every_model = pytest.mark.parametrize("make", MODELS.values(), ids=list(MODELS))


def test_mean_excess_over_the_best_known_values(shared_table):
    ratios = [
        KMeans(k, refine=True, random_state=seed).fit(X).inertia_ / best
        for name, values in BEST_KNOWN.items()
        for X in shared_table(name)[:1]
        for k, best in zip((10, 20, 30, 50), values, strict=True)
        for seed in range(5)
    ]
    assert np.mean(ratios) <= 1.0025


@pytest.mark.parametrize("name", ["s1", "s2", "s3", "s4", "a1", "a2", "a3", "unbalance", "birch1", "birch2"])
def test_every_true_cluster_is_found(shared_table, name):
    X, labels = shared_table(name)
    truth = centroids(X, labels)
    assert (
        missed_clusters(KMeans(len(truth), refine=True, random_state=0).fit(X).cluster_centers_, truth) == 0
    )


def test_mean_excess_over_the_optimum_on_a_line():
    values = np.random.default_rng(0).lognormal(size=400)
    least = least_scatter_on_a_line(values, 30)
    plain, refined = (
        [
            KMeans(k, refine=refine, random_state=seed).fit(values[:, np.newaxis]).inertia_ / least[k]
            for k in (10, 20, 30)
            for seed in range(5)
        ]
        for refine in (False, True)
    )
    assert min(refined) >= 1 - 1e-9
    assert np.mean(refined) <= 1.005 < 1.03 < np.mean(plain)


@pytest.mark.parametrize(
    "make", [planted.touching, planted.many, planted.unbalanced, planted.grid, planted.sine]
)
def test_every_planted_cluster_is_found_from_a_start_that_misses_some(make):
    X, labels = make(np.random.default_rng(0))
    truth = centroids(X, labels)
    plain, refined = (
        KMeans(len(truth), init="random", n_init=1, refine=refine, random_state=0).fit(X)
        for refine in (False, True)
    )
    assert missed_clusters(plain.cluster_centers_, truth) > 0
    assert missed_clusters(refined.cluster_centers_, truth) == 0


def test_refinement_leaves_a_minimum_that_lloyd_is_stuck_in():
    X = np.array([[0], [1], [100], [101], [200], [201]], float)
    start = [[0], [1], [150]]
    assert KMeans(3, init=start).fit(X).inertia_ == 10_001
    model = KMeans(3, init=start, refine=True, random_state=0).fit(X)
    assert (model.inertia_, model.run_inertias_.tolist()) == (1.5, [10_001])


@pytest.mark.parametrize("kind", hard_data.KINDS)
def test_refinement_ends_no_worse_and_on_a_fixed_point(kind):
    for number, (X, start) in enumerate(list(hard_data.problems(kind))[2:6:2]):
        weights = np.arange(len(X)) % 4 / 2 if number else None
        plain = KMeans(len(start), init=start, max_iter=2).fit(X, sample_weight=weights)
        model = KMeans(len(start), init=start, max_iter=2, refine=True, random_state=0)
        model.fit(X, sample_weight=weights)
        assert model.inertia_ <= plain.inertia_
        assert (len(model.inertia_history_), model.inertia_history_[-1]) == (model.n_iter_, model.inertia_)
        centers, labels, inertia, _ = lloyd(X, model.cluster_centers_, 1, weights)
        assert_array_equal(labels, model.labels_)
        assert_allclose(inertia, model.inertia_)
        assert_allclose(centers, model.cluster_centers_, rtol=1e-6, atol=1e-12 * np.abs(X).max())


@pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array])
def test_mini_batch_seeding_beats_a_converged_fit(container):
    X = hard_data.blobs(np.random.default_rng(0), 20_000, 12)
    assert MODELS["init"](200).fit(container(X)).inertia_ < KMeans(200, random_state=0).fit(X).inertia_


@every_model
@pytest.mark.parametrize(("d", "k", "dtype"), [(3, 40, np.float64), (50, 18, np.float32)])
def test_same_bits_whatever_the_threads_and_instruction_set(make, d, k, dtype):
    X = hard_data.near_ties(np.random.default_rng(0), 1200, d).astype(dtype)
    before, results = runtime.instruction_set(), set()
    try:
        for n_threads, name in enumerate(runtime.instruction_sets(), 1):
            runtime.use_instruction_set(name)
            model = make(k, n_threads=n_threads).fit(X)
            results.add((model.cluster_centers_.tobytes(), model.labels_.tobytes(), model.inertia_))
    finally:
        runtime.use_instruction_set(before)
    assert len(results) == 1


@pytest.mark.parametrize("make", [MODELS["refine"], MODELS["mini-batch"]])
def test_sparse_rows_give_the_dense_labels(make):
    rng = np.random.default_rng(0)
    X = hard_data.blobs(rng, 900, 30) * (rng.random((900, 30)) < 0.5)
    assert_array_equal(make(20).fit(scipy.sparse.csr_array(X)).labels_, make(20).fit(X).labels_)


def test_refinement_of_sparse_rows_ignores_unused_features_and_makes_no_dense_copy():
    rng = np.random.default_rng(0)
    X = scipy.sparse.csr_array(rng.normal(size=(800, 30)) * (rng.random((800, 30)) < 0.3))
    # Both have so many features that the swaps are allowed the same work.
    narrow, wide = (scipy.sparse.csr_array((X.data, X.indices, X.indptr), (800, d)) for d in (2200, 5000))
    expected = MODELS["refine"](6).fit(narrow.toarray())
    for rows in narrow, wide:
        tracemalloc.start()
        model = MODELS["refine"](6).fit(rows)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert_array_equal(model.labels_, expected.labels_)
        assert peak < 8 * 800 * rows.shape[1] / 4


@every_model
def test_rows_without_weight_attract_no_centre(make):
    X = np.random.default_rng(0).normal(size=(2000, 2))
    X[::2] += 1000
    assert np.abs(make(10).fit(X, sample_weight=np.arange(2000) % 2).cluster_centers_).max() < 10


@every_model
@pytest.mark.parametrize(("n", "k"), [(1, 1), (9, 1), (2, 2), (3, 2), (30, 30), (31, 30), (40, 30)])
def test_no_cluster_is_empty_with_few_rows(make, n, k):
    X = np.random.default_rng(n).normal(size=(n, 2))
    model = make(k).fit(X)
    assert len(set(model.labels_)) == k
    assert_array_equal(model.labels_, model.predict(X))


@every_model
@pytest.mark.parametrize("n_distinct", [1, 3])
def test_too_few_distinct_rows_give_a_warning(make, n_distinct):
    with pytest.warns(ConvergenceWarning, match=f"is {n_distinct}, not n_clusters=5"):
        model = make(5).fit(np.arange(600.0).reshape(-1, 1) % n_distinct)
    assert model.inertia_ == 0


@every_model
def test_nan_and_overflow_are_named(make):
    X = np.random.default_rng(0).normal(size=(5000, 2))
    with pytest.raises(ValueError, match="overflow"):
        make(4).fit(X * 1e160)
    X[4321, 1] = np.nan
    with pytest.raises(ValueError, match="row 4321, column 1"):
        make(4).fit(X)


def test_refine_must_be_a_flag():
    with pytest.raises(ValueError, match="refine must be True or False"):
        KMeans(1, refine="yes").fit([[0]])
