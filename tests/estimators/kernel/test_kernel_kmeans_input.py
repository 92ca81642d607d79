"""What KernelKMeans refuses, and what it says."""

import numpy as np
import pytest
from scipy import sparse

from protomeans import KernelKMeans

X = np.random.default_rng(0).normal(size=(20, 2))
CUT = {"objective": "normalized_cut"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "sigmoid"}, "kernel must be"),
        ({"gamma": 0}, "gamma must be"),
        ({"gamma": np.nan}, "gamma must be"),
        ({"degree": 2.5}, "degree must be"),
        ({"coef0": np.inf}, "coef0 must be"),
        ({"objective": "cut"}, "objective must be"),
        ({"init": "farthest"}, "init must be"),
        ({"init": X[:2]}, "not centres"),
        ({"init": np.arange(20)}, "from 0 to 1"),
        ({"n_init": 0}, "n_init must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"memory_limit": -1}, "memory_limit must be"),
        ({"n_landmarks": 0}, "n_landmarks must be"),
        ({"n_neighbors": 5}, "n_neighbors needs"),
        ({"n_neighbors": 0, **CUT}, "n_neighbors must be"),
        ({"n_neighbors": None, "n_landmarks": 5, **CUT}, "Drop one"),
        ({"kernel": "cosine", "n_landmarks": 5, **CUT}, "n_landmarks cannot"),
        ({"kernel": "linear", **CUT}, "negative values"),
        ({"kernel": "poly", "degree": 2000}, "range of float64"),
        ({"kernel": "poly", "degree": 2000, "n_landmarks": 9}, "range of float64"),
        ({"kernel": lambda A, B: 1.0}, "not single rows"),
        ({"kernel": lambda A, B: A @ B.T * np.nan}, "returned NaN"),
        ({"kernel": lambda A, B: A @ (B + 1).T}, "not symmetric"),
        ({"kernel": lambda A, B: A.sort()}, "read-only"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        KernelKMeans(2, **options).fit(X)


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize(
    ("value", "message"), [(0.5, r"symmetric, but X\[3, 290\]"), (np.nan, "row 3"), (np.inf, "row 3")]
)
def test_a_precomputed_matrix_must_be_square_symmetric_and_finite(form, value, message):
    model, K = KernelKMeans(2, kernel="precomputed"), np.eye(300)
    with pytest.raises(ValueError, match="square"):
        model.fit(form(K[:5]))
    K[3, 290] = value
    with pytest.raises(ValueError, match=message):
        model.fit(form(K))


def test_a_graph_with_no_edges_is_refused():
    with pytest.raises(ValueError, match="nothing to cut"):
        KernelKMeans(2, kernel="precomputed", **CUT).fit(sparse.csr_array((5, 5)))


@pytest.mark.parametrize("options", [{}, CUT])
@pytest.mark.parametrize(("scale", "remedy"), [(1e-200, "Multiply"), (1e200, "Divide")])
def test_distances_beyond_float64(options, scale, remedy):
    with pytest.raises(ValueError, match=remedy):
        KernelKMeans(2, **options).fit(X * scale)


def test_weights_too_near_zero_are_refused():
    with pytest.raises(ValueError, match="too near 0"):
        KernelKMeans(2).fit(X, sample_weight=1e-305)


def test_given_labels_make_one_run():
    with pytest.warns(RuntimeWarning, match="Making one"):
        assert len(KernelKMeans(2, init=np.arange(20) % 2, n_init=3).fit(X).run_inertias_) == 1


def test_a_job_too_big_is_refused_before_it_allocates(monkeypatch):
    monkeypatch.setattr("protomeans._machine.available_memory", lambda: 10**9)
    rows = np.arange(50_000.0)[:, None]
    with pytest.raises(MemoryError, match="fewer clusters"):
        KernelKMeans(40_000).fit(rows)
    with pytest.raises(MemoryError, match="Lower n_landmarks"):
        KernelKMeans(2, n_landmarks=40_000).fit(rows)


def test_only_the_spectral_start_and_the_graph_need_scipy(monkeypatch):
    monkeypatch.setattr("protomeans._validation.methods.kernels.find_spec", lambda name: None)
    assert len(set(KernelKMeans(2, init="k-means++", **CUT).fit_predict(X))) == 2
    with pytest.raises(ImportError, match="pip install scipy"):
        KernelKMeans(2, **CUT).fit(X)
