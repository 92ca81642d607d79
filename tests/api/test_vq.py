"""protomeans.vq, with SciPy's own functions as the reference."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from comparing import assert_strictly_close
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import vq as scipy_vq

from protomeans.vq import ClusterError, kmeans, kmeans2, vq, whiten

rng = np.random.default_rng(0)
TABLE = rng.normal(size=(200, 6)) + 3 * rng.integers(0, 2, (200, 6))
SHAPES = {"table": TABLE, "flat": TABLE[:, 0], "column": TABLE[:, :1], "wide": TABLE.reshape(20, 60)}
SEEDS = {
    "rng": lambda: {"rng": 3},
    "seed": lambda: {"seed": 3},
    "generator": lambda: {"seed": np.random.default_rng(3)},
    "global": lambda: np.random.seed(3) or {},
}


@pytest.fixture(params=SHAPES)
def obs(request):
    return SHAPES[request.param]


@pytest.mark.parametrize("dtypes", ["ff", "fd", "df", "dd", "ii", "Bf", "if"])
def test_vq(obs, dtypes):
    rows, codes = abs(obs * 20).astype(dtypes[0]), abs(obs[:5] * 20).astype(dtypes[1])
    (labels, distances), expected = vq(rows, codes), scipy_vq.vq(rows, codes)
    assert_array_equal(labels, expected[0])
    assert (labels.dtype, distances.dtype) == (np.int32, expected[1].dtype)
    residuals = (rows.astype(float) - codes[labels]).reshape(len(rows), -1)
    assert_allclose(distances, np.linalg.norm(residuals, axis=1), rtol=2 * np.finfo(distances.dtype).eps)


def test_vq_of_no_observations():
    assert [part.shape for part in vq(TABLE[:0], TABLE[:3])] == [(0,), (0,)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("thresh", [1e-5, 0.02, 1e9])
def test_kmeans_gives_scipys_answer_and_its_own_distortion(obs, seed, thresh):
    codebook, distortion = kmeans(obs, 5, 3, thresh, **SEEDS[seed]())
    expected = scipy_vq.kmeans(obs, 5, 3, thresh, **SEEDS[seed]())
    assert_strictly_close(codebook, expected[0])
    assert distortion == pytest.approx(scipy_vq.vq(obs, codebook)[1].mean())


@pytest.mark.parametrize("thresh", [0, 0.05, 1e9])
@pytest.mark.parametrize("seed", range(6))
def test_kmeans_drops_the_codes_that_scipy_drops(seed, thresh):
    guess = np.random.default_rng(seed).normal(1, 4, (40, 2))
    codebook, distortion = kmeans(TABLE[:60, :2], guess, thresh=thresh)
    assert len(codebook) < 40
    assert_allclose(codebook, scipy_vq.kmeans(TABLE[:60, :2], guess, thresh=thresh)[0])
    assert distortion == vq(TABLE[:60, :2], codebook)[1].mean()


@pytest.mark.filterwarnings("ignore:One of the clusters is empty")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("minit", ["random", "points", "++"])
@pytest.mark.parametrize("n_iter", [1, 10])
def test_kmeans2_gives_scipys_centres_and_their_labels(obs, seed, minit, n_iter):
    centers, labels = kmeans2(obs, 4, n_iter, minit=minit, **SEEDS[seed]())
    expected = scipy_vq.kmeans2(obs, 4, n_iter, minit=minit, **SEEDS[seed]())[0]
    assert_strictly_close(centers, expected, atol=1e-10)
    assert_array_equal(labels, vq(obs, centers)[0], strict=True)


@pytest.mark.filterwarnings("ignore:One of the clusters is empty")
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", "fd")
@pytest.mark.parametrize("shape", [(3, 4), (5, 20), (20, 60), (26, 40), (20, 20)])
def test_the_gaussian_start_is_scipys_on_a_singular_covariance(shape, dtype, order):
    n_compared = 0
    for seed in range(20):
        rows = np.random.default_rng(seed).normal(3, 1, shape).astype(dtype, order)
        with suppress(np.linalg.LinAlgError):  # On square data, SciPy fails about half of the time.
            expected = scipy_vq.kmeans2(rows, 2, minit="random", rng=seed)[0]
            n_compared += 1
            assert_allclose(kmeans2(rows, 2, minit="random", rng=seed)[0], expected, atol=1e-3)
    assert n_compared


def test_numbers_in_the_forms_that_scipy_takes():
    arguments = TABLE, 2, np.array(3), np.array(1e-3)
    for ours, theirs in (kmeans, scipy_vq.kmeans), (kmeans2, scipy_vq.kmeans2):
        assert_allclose(ours(*arguments, rng=0)[0], theirs(*arguments, rng=0)[0])


def test_kmeans2_keeps_an_empty_centre_and_warns_once_or_raises():
    start = np.array([0.0, 100, 5])
    with pytest.warns(UserWarning, match=r"clusters is empty.*cluster 1") as caught:
        centers, labels = kmeans2([0, 1, 4, 7], start)
    assert [warning.filename for warning in caught] == [__file__]
    assert (centers.tolist(), labels.tolist()) == ([0.5, 100, 5.5], [0, 0, 2, 2])
    assert start.tolist() == [0, 100, 5]
    with pytest.raises(ClusterError):
        kmeans2([0, 1, 4, 7], start, missing="raise")


def test_a_cluster_emptied_by_the_last_move_is_reported():
    with pytest.raises(ClusterError):
        kmeans2([-1.1, -1, 1, 1.1], [-2.1, 0, 2.1], iter=1, missing="raise")


@pytest.mark.parametrize("minit", ["random", "++"])
@pytest.mark.parametrize("data", [np.c_[TABLE, np.ones(200)], np.ones((9, 2)), TABLE[:1], TABLE[:2, 0]])
def test_degenerate_data_still_starts(data, minit):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        centers, labels = kmeans2(data, 3, minit=minit, rng=0)
    assert centers.shape == (3, *data.shape[1:])
    assert_array_equal(labels, vq(data, centers)[0])


def test_forms_of_k():
    expected = kmeans2(TABLE, 2, minit="++", rng=0)[0]
    assert_array_equal(kmeans2(pd.DataFrame(TABLE), [2.0], minit="++", rng=0)[0], expected)
    with pytest.warns(UserWarning, match="Using 2"):
        assert_array_equal(kmeans2(TABLE, 2.5, minit="++", rng=0)[0], expected)
    assert kmeans2([1, 2, 6], [7], minit="matrix")[0].tolist() == [3]
    assert kmeans([[1], [2], [6]], [[2]])[0].tolist() == [[3]]


def test_float32_stays_float32():
    rows = TABLE.astype(np.float32)
    results = *kmeans(rows, TABLE[:3]), kmeans2(rows, TABLE[:3])[0], whiten(rows)
    assert {result.dtype for result in results} == {rows.dtype}


def test_whiten(obs):
    assert_strictly_close(whiten(obs), scipy_vq.whiten(obs))
    for scale in 1e-200, 1e200:
        assert_allclose(whiten(obs * scale), whiten(obs))
    counts = (obs * 10).astype(np.int8)
    assert_strictly_close(whiten(counts), scipy_vq.whiten(counts))


@pytest.mark.filterwarnings("ignore:Degrees of freedom", "ignore:invalid value")
@pytest.mark.parametrize(
    "given",
    [
        TABLE.reshape(20, 10, 6),
        TABLE.reshape(20, 5, 2, 6).T,
        TABLE + 1j * TABLE[::-1],
        (TABLE + 1j).astype(np.complex64),
        pd.DataFrame(TABLE * 1j),
        TABLE.astype(np.longdouble),
        TABLE.astype(">f8"),
        [],
        TABLE[:0],
        TABLE[:, :0],
        pd.DataFrame(TABLE[:0]),
        pd.DataFrame([[1, np.nan], [2, 3]]),
    ],
)
def test_whiten_takes_what_scipy_takes(given):
    whitened, expected = whiten(given, check_finite=False), scipy_vq.whiten(given, check_finite=False)
    assert (whitened.shape, whitened.dtype) == (expected.shape, expected.dtype)
    assert_allclose(whitened, expected, rtol=100 * np.finfo(expected.dtype).eps)


def test_whiten_leaves_a_constant_feature_and_passes_nan_on_request():
    with pytest.warns(RuntimeWarning, match=r"unscaled: \[1\]"):
        assert_array_equal(whiten(np.c_[[1, 2, 4], [0.1] * 3])[:, 1], 0.1)
    assert_array_equal(whiten([[0, np.inf], [4, 1]], check_finite=False), [[0, np.nan], [2, np.nan]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: whiten([[1, np.nan], [2, 3]]), "column 1"),
        (lambda: whiten(3.0), "single number"),
        (lambda: whiten([[1j, 2], [np.inf, 3]]), "row 1, column 0"),
        (lambda: kmeans(np.ones((5, 7, 3)), 2), r"obs\.reshape\(-1, 3\)"),
        (lambda: vq([1, np.nan], [1, 2], check_finite=False), "NaN"),
        (lambda: vq(TABLE, TABLE[:2, :3]), "code_book has shape"),
        (lambda: vq(TABLE[:, 0], TABLE[:2, :1]), "code_book has shape"),
        (lambda: vq(TABLE, TABLE[:0]), "code_book is empty"),
        (lambda: vq(np.ones((2, 2, 2)), TABLE), "1-D or 2-D"),
        (lambda: kmeans(TABLE, 2.5), "whole number"),
        (lambda: kmeans(TABLE, 201), "more than the 200"),
        (lambda: kmeans(TABLE, 2, iter=0), "iter"),
        (lambda: kmeans(TABLE, 2, thresh=-1), "thresh"),
        (lambda: kmeans(TABLE, 2, seed="x"), "seed must"),
        (lambda: kmeans(TABLE, 2, seed=1, rng=1), "only rng"),
        (lambda: kmeans2(TABLE, np.nan), "whole number"),
        (lambda: kmeans2(TABLE, 201, minit="points"), "more than the 200"),
        (lambda: kmeans2(TABLE, 2, minit="matrix"), "k has shape"),
        (lambda: kmeans2(TABLE, 2, minit="best"), "minit"),
        (lambda: kmeans2(TABLE, 2, missing="drop"), "missing"),
        (lambda: kmeans2([[1, np.inf], [2, 3]], 2), "infinity"),
        (lambda: kmeans2(TABLE * 1e200, 2), "overflow"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_too_many_centres_are_refused():
    with pytest.raises(MemoryError, match="fewer clusters"):
        kmeans2(np.ones((2, 10_000)), 2**30)
