"""KernelKMeans against its reference, and the equivalences that it promises."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernel_kmeans as reference
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel

from protomeans import KernelKMeans, KMeans

OBJECTIVES = ["inertia", "normalized_cut"]
STARTS = ["k-means++", "random", "spectral"]

rng = np.random.default_rng(0)
X, NEW = rng.normal(size=(45, 3)), rng.normal(size=(7, 3))
START = rng.integers(4, size=45)
WEIGHTS = {"none": np.ones(45), "real": rng.random(45) * (np.arange(45) % 9 > 0)}
BLOBS, TRUTH = make_blobs(600, centers=[[0, 0], [9, 0], [0, 9]], random_state=0)


def cauchy(A, B):
    return 1 / (1 + ((A[:, None] - B) ** 2).sum(axis=2))


@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
@pytest.mark.parametrize("name", ["rbf", "laplacian", "polynomial", "linear", "cosine"])
def test_matches_the_reference(name, weights):
    model = KernelKMeans(4, kernel=name, gamma=0.4, init=START).fit(X, sample_weight=weights)
    K = reference.kernel_matrix(name, np.r_[X, NEW], np.r_[X, NEW], gamma=0.4)
    labels, inertia, n_iter = reference.kernel_kmeans(K[:45, :45], weights, START, 4)
    assert (model.labels_.tolist(), model.n_iter_) == (labels, n_iter)
    assert model.inertia_ == pytest.approx(inertia) == -model.score(X, sample_weight=weights)
    assert_array_equal(model.predict(X), labels)
    expected = reference.cluster_distances(K[:45, :45], weights, labels, 4, K[45:, :45], K.diagonal()[45:])
    assert_allclose(model.transform(NEW) ** 2, expected)
    assert_array_equal(model.predict(NEW), expected.argmin(axis=1))


@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_the_cut_matches_the_reference(weights):
    model = KernelKMeans(4, gamma=0.4, objective="normalized_cut", init=START).fit(X, sample_weight=weights)
    K, masses = reference.cut_problem(reference.kernel_matrix("rbf", X, X, gamma=0.4), weights)
    labels, inertia, _ = reference.kernel_kmeans(K, masses, START, 4)
    assert model.labels_.tolist() == model.predict(X).tolist() == labels != START.tolist()
    assert model.inertia_ == pytest.approx(inertia) == -model.score(X, sample_weight=weights)
    expected = reference.cluster_distances(K, masses, labels, 4)
    assert_allclose(model.transform(X[weights > 0]) ** 2, expected[weights > 0])


def test_the_inertia_of_a_cut_is_the_cut_plus_a_constant():
    A = reference.kernel_matrix("rbf", X, X, gamma=0.4)
    model = KernelKMeans(4, gamma=0.4, objective="normalized_cut", random_state=0).fit(X)
    constant = (1 / A.sum(axis=1)).sum() - 4
    assert model.inertia_ == pytest.approx(reference.normalized_cut(A, model.labels_) + constant)


@pytest.mark.parametrize("max_iter", [1, 2, 300])
def test_empty_clusters_are_refilled_as_in_the_reference(max_iter):
    model = KernelKMeans(9, gamma=0.1, init=START, max_iter=max_iter).fit(X)
    K = reference.kernel_matrix("rbf", X, X, gamma=0.1)
    labels, inertia, _ = reference.kernel_kmeans(K, np.ones(45), START, 9, max_iter)
    assert model.labels_.tolist() == labels
    assert len(set(labels)) == 9
    assert model.inertia_ == pytest.approx(inertia)


@pytest.mark.parametrize(("n_clusters", "offset"), [(3, 0), (25, 0), (6, 1e8)])
def test_the_linear_kernel_is_kmeans(n_clusters, offset):
    rows, start = BLOBS + offset, np.random.default_rng(1).integers(n_clusters, size=600)
    means = [rows[start == cluster].mean(axis=0) for cluster in range(n_clusters)]
    plain = KMeans(n_clusters, init=means, tol=0).fit(rows)
    model = KernelKMeans(n_clusters, kernel="linear", init=start).fit(rows)
    assert_array_equal(model.labels_, plain.labels_)
    assert model.inertia_ == pytest.approx(plain.inertia_)


@pytest.mark.parametrize("n_clusters", [4, 7])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_integer_weights_equal_repeats(objective, n_clusters):
    counts = np.random.default_rng(2).integers(4, size=45)
    weighted = KernelKMeans(n_clusters, objective=objective, init=START).fit(X, sample_weight=counts)
    repeated = KernelKMeans(n_clusters, objective=objective, init=START.repeat(counts))
    repeated.fit(X.repeat(counts, axis=0))
    assert weighted.gamma_ == repeated.gamma_
    assert_array_equal(weighted.labels_.repeat(counts), repeated.labels_)
    assert weighted.inertia_ == pytest.approx(repeated.inertia_)


@pytest.mark.parametrize("kernel", ["rbf", cauchy])
@pytest.mark.parametrize("init", STARTS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_memory_and_threads_change_no_bit(objective, init, kernel):
    shared = {"kernel": kernel, "objective": objective, "init": init, "n_init": 1, "random_state": 0}
    stored = KernelKMeans(5, n_threads=1, **shared).fit(BLOBS[:450])
    recomputed = KernelKMeans(5, n_threads=3, memory_limit=0, **shared).fit(BLOBS[:450])
    assert_array_equal(stored.labels_, recomputed.labels_)
    assert_array_equal(stored.inertia_history_, recomputed.inertia_history_)


def test_the_matrix_is_stored_only_within_the_limit():
    def peak(limit):
        tracemalloc.start()
        KernelKMeans(3, gamma=0.1, memory_limit=limit, random_state=0).fit(BLOBS.repeat(3, axis=0))
        n_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return n_bytes

    assert peak(20_000_000) < 2_000_000 < 8 * 1800**2 < peak(30_000_000) < 30_000_000


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    "form", [np.array, np.asfortranarray, np.float32, sparse.csr_matrix, sparse.coo_array, np.ndarray.tolist]
)
def test_precomputed_and_callable_equal_the_built_in(form, objective):
    shared = {"objective": objective, "init": START}
    expected = KernelKMeans(4, gamma=1 / 3, **shared).fit(X)
    given = KernelKMeans(4, kernel="precomputed", **shared).fit(form(rbf_kernel(X)))
    called = KernelKMeans(4, kernel=rbf_kernel, **shared).fit(X)
    for model, new in (given, form(rbf_kernel(NEW, X))), (called, NEW):
        assert model.gamma_ is None
        assert_array_equal(model.labels_, expected.labels_)
        assert_array_equal(model.predict(new), expected.predict(NEW))
        assert_allclose(model.transform(new), expected.transform(NEW), rtol=1e-5)


def test_a_precomputed_diagonal_is_asked_for_when_it_varies():
    expected = KernelKMeans(4, kernel="linear", init=START).fit(X)
    model = KernelKMeans(4, kernel="precomputed", init=START)
    assert_allclose(model.fit_transform(X @ X.T), expected.transform(X))
    assert_allclose(model.transform(NEW @ X.T, diagonal=(NEW**2).sum(axis=1)), expected.transform(NEW))
    with pytest.raises(ValueError, match="diagonal="):
        model.score(NEW @ X.T)


@pytest.mark.parametrize("scale", [1e-100, 0.37, 1e100])
@pytest.mark.parametrize(
    ("kernel", "objective", "power"),
    [
        ("rbf", "inertia", 2),
        ("rbf", "normalized_cut", 2),
        ("laplacian", "inertia", 1),
        ("poly", "inertia", 2),
    ],
)
def test_rescaling_changes_only_gamma(kernel, objective, power, scale):
    first, second = (
        KernelKMeans(4, kernel=kernel, objective=objective, random_state=0).fit(X * each)
        for each in (1, scale)
    )
    assert_array_equal(first.labels_, second.labels_)
    assert second.gamma_ * scale**power == pytest.approx(first.gamma_)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_mostly_equal_rows_get_a_usable_width(objective):
    rows = np.r_[BLOBS[:90], np.zeros((900, 2))]
    model = KernelKMeans(3, objective=objective, random_state=0).fit(rows)
    assert adjusted_rand_score(np.r_[TRUTH[:90], [0] * 900], model.labels_) == 1


@pytest.mark.parametrize("init", STARTS)
@pytest.mark.parametrize("n_distinct", [1, 3])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_landmarks": 5},
        {"objective": "normalized_cut"},
        {"objective": "normalized_cut", "n_neighbors": 4},
    ],
    ids=str,
)
def test_too_few_distinct_rows_end_with_a_warning(options, n_distinct, init):
    rows = X[:n_distinct].repeat(10, axis=0)
    with pytest.warns(ConvergenceWarning, match=f"distinct clusters is {n_distinct}"):
        model = KernelKMeans(5, init=init, random_state=0, **options).fit(rows)
    assert model.n_iter_ < 5
    assert model.inertia_ == pytest.approx(0, abs=1e-5)
    assert_array_equal(model.predict(rows), model.labels_)
    assert np.isfinite(model.transform(rows)).all()


def test_an_indefinite_kernel_ends_with_a_warning():
    with pytest.warns(ConvergenceWarning, match="cycle"):
        model = KernelKMeans(4, kernel="precomputed", init=START).fit(-rbf_kernel(X))
    assert model.n_iter_ < 300
    distances = reference.cluster_distances(-rbf_kernel(X), np.ones(45), model.labels_, 4)
    assert model.inertia_ == pytest.approx(distances[np.arange(45), model.labels_].sum())
    assert model.inertia_ <= model.inertia_history_.min()


def test_the_best_run_is_kept_and_each_descends(capsys):
    model = KernelKMeans(6, init="random", verbose=1, random_state=0).fit(X)
    assert len(model.run_inertias_) == 10 < len(capsys.readouterr().out.splitlines())
    assert model.inertia_ == pytest.approx(model.run_inertias_.min())
    assert model.inertia_ == model.inertia_history_[-1] < model.run_inertias_.max()
    assert (np.diff(model.inertia_history_) <= 0).all()


def test_plusplus_finds_many_separate_blobs():
    rows = np.indices((4, 4)).reshape(2, -1).T.repeat(20, axis=0) * 30 + rng.normal(size=(320, 2))
    assert adjusted_rand_score(np.arange(320) // 20, KernelKMeans(16, random_state=0).fit_predict(rows)) == 1


@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
@pytest.mark.parametrize("kernel", ["rbf", "linear", "poly", cauchy])
def test_a_landmark_for_every_row_is_exact(kernel, weights):
    exact, mapped = (
        KernelKMeans(4, kernel=kernel, init=START, n_landmarks=count).fit(X, sample_weight=weights)
        for count in (None, 100)
    )
    assert_array_equal(mapped.labels_, exact.labels_)
    assert mapped.inertia_ == pytest.approx(exact.inertia_, rel=1e-5)
    assert_allclose(mapped.transform(NEW), exact.transform(NEW), rtol=1e-4)


@pytest.mark.parametrize("init", STARTS)
def test_a_few_landmarks_come_close(init):
    exact = KernelKMeans(3, init=TRUTH).fit(BLOBS)
    model = KernelKMeans(3, init=init, n_landmarks=30, random_state=0).fit(BLOBS)
    assert adjusted_rand_score(exact.labels_, model.labels_) == 1
    assert exact.inertia_ < model.inertia_ < 1.01 * exact.inertia_
    assert model.score(BLOBS) == pytest.approx(-model.inertia_)
    assert_array_equal(model.predict(BLOBS), model.labels_)


@pytest.mark.parametrize(
    "options", [{}, {"n_landmarks": 9}, {"objective": "normalized_cut", "n_neighbors": 5}]
)
def test_the_model_owns_its_state_and_pickles_no_private_name(options):
    rows, weights = X.copy(), np.ones(45)
    model = KernelKMeans(4, random_state=0, **options).fit(rows, sample_weight=weights)
    expected = model.transform(NEW)
    rows[:] = weights[:] = model.labels_[:] = 0
    saved = pickle.dumps(model.set_params(gamma=99.0, kernel="linear"))
    assert b"protomeans._" not in saved
    assert_array_equal(pickle.loads(saved).transform(NEW), expected)
