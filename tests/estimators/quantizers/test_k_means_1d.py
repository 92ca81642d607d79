"""`k_means_1d` and `KMeans(init="optimal")` as a user meets them."""

import signal

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.exceptions import ConvergenceWarning

from protomeans import KMeans, MiniBatchKMeans, SphericalKMeans, assign, k_means_1d

SIX = np.array([1.2, 5.6, 3.7, 0.6, 0.1, 2.6])
TABLE = np.random.default_rng(0).standard_t(3, size=(40, 300))


def test_optimum_is_below_the_fixed_point_where_lloyd_stops():
    column = SIX[:, np.newaxis]
    assert KMeans(2, init=[[2], [5]]).fit(column).inertia_ == pytest.approx(5.3125)
    assert KMeans(2, init="optimal").fit(column).inertia_ == pytest.approx(5.2133, abs=1e-4)
    assert k_means_1d(SIX, 2)[2] == pytest.approx(5.2133, abs=1e-4)


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f4", "f8", "i2"])
def test_labels_and_inertia_belong_to_the_ascending_centres(dtype):
    x = (20 * TABLE[0]).astype(dtype)
    centers, labels, inertia = k_means_1d(x, 9)
    assert (centers.dtype, labels.dtype, type(inertia)) == ("f4" if "f4" in dtype else "f8", "i4", float)
    assert (np.diff(centers) > 0).all()
    assert_array_equal(labels, assign(x[:, np.newaxis], centers[:, np.newaxis]))
    assert_allclose(inertia, np.square(x.astype(float) - centers[labels]).sum())
    assert_allclose(centers, [x[labels == label].mean(dtype=float) for label in range(9)], rtol=1e-6)


@pytest.mark.parametrize("n_threads", [1, 3])
@pytest.mark.parametrize(
    "weights", [None, np.abs(TABLE[::-1]), np.abs(TABLE[0])], ids=["none", "own", "shared"]
)
def test_each_row_has_the_bits_that_it_gets_alone(monkeypatch, n_threads, weights):
    monkeypatch.setattr("protomeans._algorithms.quantize.scalar._BATCH_VALUES", 2000)
    together = k_means_1d(np.asfortranarray(TABLE), 7, sample_weight=weights, n_threads=n_threads)
    for row, values in enumerate(TABLE):
        own = None if weights is None else np.broadcast_to(weights, TABLE.shape)[row]
        assert_equal([part[row] for part in together], list(k_means_1d(values, 7, sample_weight=own)))


def test_whole_weights_are_repeats_and_order_does_not_matter():
    counts = np.random.default_rng(1).integers(4, size=300)
    repeated = np.random.default_rng(2).permutation(np.repeat(TABLE[0], counts))
    assert_array_equal(k_means_1d(TABLE[0], 6, sample_weight=counts)[0], k_means_1d(repeated, 6)[0])


def test_offset_of_a_billion_changes_no_label():
    x = np.round(np.random.default_rng(3).normal(size=50_000) * 2**20) / 2**20
    near, far = k_means_1d(x, 32), k_means_1d(x + 1e9, 32)
    assert_array_equal(far[1], near[1])
    assert_allclose(far[0] - 1e9, near[0], atol=2e-7)
    assert_allclose(far[2], near[2], rtol=1e-9)


def test_too_few_distinct_values_repeat_the_last_centre_with_a_warning():
    with pytest.warns(ConvergenceWarning, match="is 2, not n_clusters=3, because row 1 of x"):
        centers, labels, inertias = k_means_1d([[1, 2, 3, 3], [5, 4, 5, 4]], 3)
    assert centers.tolist() == [[1, 2, 3], [4, 5, 5]]
    assert labels.tolist() == [[0, 1, 2, 2], [1, 0, 1, 0]]
    assert not inertias.any()


def test_input_is_left_alone_and_may_be_a_series():
    x = TABLE[0].copy()
    assert_equal(k_means_1d(pd.Series(x), 4), k_means_1d(x, 4))
    assert_array_equal(x, TABLE[0])


@pytest.mark.parametrize(
    ("x", "weights", "message"),
    [
        ([[1, 2, 3], [1, 2, np.nan]], None, "Row 1 of x .* NaN, first at position 2"),
        ([1, -np.inf, 3], None, "infinity, first at position 1"),
        ([1e200, 0, -1e200], None, "overflow"),
        ([1e-200, 0, 2e-200], None, "underflow"),
        ([1], None, "more than the 1 value"),
        ([[1], [2], [3]], None, r"np\.ravel"),
        ([], None, "shape"),
        (np.ones((2, 2, 2)), None, "shape"),
        ([1, 2, 3], [1, 1], r"shape \(3,\)"),
        ([[1, 2], [3, 4]], [[1, 1], [1, -1]], "-1 in row 1, column 1"),
        ([[1, 2], [3, 4]], [[1, 1], [0, 0]], "zero all along row 1"),
    ],
)
def test_bad_input_is_refused_with_its_place(x, weights, message):
    with pytest.raises(ValueError, match=message):
        k_means_1d(x, 2, sample_weight=weights)


@pytest.mark.parametrize("shape", [(10**13,), (10**12, 4)])
def test_vast_problem_is_refused_before_it_is_read(shape):
    with pytest.raises(MemoryError, match="optimal clusters of"):
        k_means_1d(np.broadcast_to(1.0, shape), 2)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer of CPU time")
def test_ctrl_c_stops_a_problem_part_of_the_way_through():
    from protomeans._kernels.scalar.problems import Problems

    x = np.arange(1_000_000.0)[np.newaxis]
    whole, stopped = Problems(x.size, 7777, 1), Problems(x.size, 7777, 1)
    whole.solve(x, None)

    def interrupt_after_a_pass(*_):
        if stopped.points_passed:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGVTALRM, interrupt_after_a_pass)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.001, 0.001)
        with pytest.raises(KeyboardInterrupt):
            stopped.solve(x, None)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert stopped.points_passed < whole.points_passed


@pytest.mark.parametrize("form", [np.float32, np.float64, sp.csr_array])
def test_model_stays_at_the_optimum_in_one_run(form):
    column, weights = form(TABLE[0][:, np.newaxis]), np.abs(TABLE[1])
    model = KMeans(12, init="optimal").fit(column, sample_weight=weights)
    centers, labels, inertia = k_means_1d(TABLE[0], 12, sample_weight=weights)
    assert_allclose(model.cluster_centers_[:, 0], centers, rtol=1e-5)
    assert_array_equal(model.labels_, labels)
    assert_allclose(model.run_inertias_, [inertia], rtol=1e-5)
    assert model.to_sklearn().init == "k-means++"


def test_model_refuses_what_has_no_such_optimum():
    with pytest.raises(ValueError, match="needs one feature, but X has 300"):
        KMeans(2, init="optimal").fit(TABLE)
    with pytest.raises(ValueError, match="NaN, first in row 1"):
        KMeans(2, init="optimal").fit([[0], [np.nan], [1]])
    with pytest.warns(RuntimeWarning, match="would be the same"):
        KMeans(2, init="optimal", n_init=3).fit(SIX[:, np.newaxis])
    for other in MiniBatchKMeans, SphericalKMeans:
        with pytest.raises(ValueError, match="init must be one of"):
            other(2, init="optimal").fit(SIX[:, np.newaxis])
