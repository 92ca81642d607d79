"""Each number format of the filters under each strategy, on data that aims at its bound."""

import tracemalloc

import forced
import numpy as np
import pytest
from forced import BYTE_FORMATS, FORMATS, STRATEGIES, Labeller, random_axes
from hard_data import BYTE_KINDS, KINDS, blobs, flat_spectrum, problems, saturating, thin_sheet
from numpy.testing import assert_array_equal
from reference.distance import nearest
from tight_bounds import aligned_rounding, parallel_tails

from protomeans._kernels.assign.assigner import FullScan
from protomeans._kernels.assign.packing import MAX_BYTE_FEATURES, Codebook, Packing
from protomeans._kernels.core.rows import Rows

# Narrow bytes come in runs of at most 128 features. The last two shapes end in a shorter run.
SHAPES = [(70, 1, 3), (150, 7, 37), (97, 61, 9), (49, 128, 1), (81, 131, 21), (50, 263, 6)]


def labeller(X, name, strategy="scan", n_threads=1, **options):
    return Labeller(forced.packing(Rows(X, None, n_threads), name), len(X), strategy, **options)


def moving(centers, X, steps):
    """The centres, and then what they become as a third of them move these shares of the way to a row."""
    rng, centers = np.random.default_rng(0), centers.astype(float)
    yield centers
    for step in steps:
        shares = step * (rng.uniform(size=(len(centers), 1)) < 0.3)
        centers = centers + shares * (X[rng.integers(len(X), size=len(centers))] - centers)
        yield centers


@pytest.mark.parametrize("kind", KINDS + BYTE_KINDS)
def test_bytes_and_heads_give_the_nearest_centres(kind, instruction_set):
    for number, (X, start) in enumerate(problems(kind, shapes=SHAPES)):
        max_bytes = [0, X.nbytes // 3, 1 << 30][number % 3]
        packings = {name: forced.packing(Rows(X, None, 1 + number % 2), name) for name in BYTE_FORMATS}
        labellers = {
            (name, strategy): Labeller(packings[name], len(X), strategy, max_bytes)
            for name in BYTE_FORMATS
            for strategy in STRATEGIES
        }
        for centers in moving(start, X, [1e-6, 0.05, 1, 1e13]):
            expected = nearest(X, centers).tolist()
            assert [key for key, label in labellers.items() if label(centers).tolist() != expected] == []


@pytest.mark.parametrize("n_features", [32, 128, 263])
def test_rounding_errors_that_all_point_one_way(n_features, instruction_set):
    for X, centers in aligned_rounding(n_features):
        expected = nearest(X[-16:], centers)
        assert expected.sum() == 8
        for packing in Packing(Rows(X, None, 1), "bytes"), Packing(Rows(X, None, 1), axes=np.eye(n_features)):
            assert_array_equal(Labeller(packing, len(X))(centers)[-16:], expected)


@pytest.mark.parametrize("stretch", [1, 0.986, 1.014])
@pytest.mark.parametrize(("n_axes", "n_features"), [(1, 9), (16, 67), (131, 140)])
def test_tails_that_are_parallel_and_axes_that_are_not_quite_unit(
    n_axes, n_features, stretch, instruction_set
):
    axes = random_axes(n_axes, n_features)
    axes[0] *= stretch
    for X, centers in parallel_tails(axes):
        expected = nearest(X[-16:], centers)
        assert expected.sum() == 8
        assert_array_equal(Labeller(Packing(Rows(X, None, 1), axes=axes), len(X))(centers)[-16:], expected)


@pytest.mark.parametrize("name", ["bytes", "principal heads"])
def test_the_widest_rows_overflow_no_sum(name, instruction_set):
    X = saturating(np.random.default_rng(0), 20, MAX_BYTE_FEATURES)
    # The sums of these whole numbers are exact in any order.
    expected = np.square(X[:, np.newaxis] - X[:5]).sum(axis=2).argmin(axis=1)
    assert_array_equal(labeller(X, name)(X[:5]), expected)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("dtype", ["f2", ">f2", "u1", "i1", "?"])
def test_narrow_dtypes_get_the_labels_of_their_values(dtype, name, instruction_set):
    bits = np.random.default_rng(0).integers(1 << 16, size=(150, 77), dtype=np.uint16)
    if dtype.endswith("f2"):
        X = np.nan_to_num(bits.view(np.float16)).astype(dtype)
        X[::2] = (bits[::2] & 0x83FF).view(np.float16)  # These are subnormal.
    else:
        X = (bits % (2 if dtype == "?" else 256)).astype(dtype)
    centers = X[:23].astype(float)
    for strategy in STRATEGIES:
        assert_array_equal(labeller(X, name, strategy)(centers), nearest(X, centers))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("n_distinct", [3, 2300])
def test_more_centres_than_a_batch_has_slots(n_distinct, name, instruction_set):
    """The threads share the slots out. Repeated centres cannot be dropped, so rechecks must make the room."""
    rng = np.random.default_rng(0)
    X = flat_spectrum(rng, 70, 9)
    X[5] *= 1e20
    start = flat_spectrum(rng, n_distinct, 9)[rng.integers(n_distinct, size=2300)]
    labellers = [labeller(X, name, strategy, n_threads=128) for strategy in STRATEGIES]
    for centers in moving(start, X, [1e-3, 0.5]):
        expected = nearest(X, centers)
        for label in labellers:
            assert_array_equal(label(centers), expected)


@pytest.mark.parametrize("name", FORMATS)
def test_blocks_are_read_only_while_one_of_their_candidates_moves(name, instruction_set):
    X = flat_spectrum(np.random.default_rng(0), 600, 9)
    label, centers = labeller(X, name, "blocks"), X[:40].copy()
    for _ in range(2):
        label(centers)
    assert label.kernel.n_pairs == 0
    for moved in range(5):
        centers[moved] = X[100 + moved]
        assert_array_equal(label(centers), nearest(X, centers))


def test_64_threads_need_little_scratch_at_65536_centres():
    X = flat_spectrum(np.random.default_rng(0), 64, 8)
    codebook = Codebook(Packing(Rows(X, None, 64), "bytes"), 65_536)
    tracemalloc.start()
    try:
        FullScan(codebook, np.empty(len(X), np.int32), 0)
        assert 64 * 16_000 < tracemalloc.get_traced_memory()[1] < 16 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", FORMATS)
def test_a_row_may_meet_its_first_finite_distance_late(name, instruction_set):
    X, centers = flat_spectrum(np.random.default_rng(0), 20, 9), np.full((2300, 9), 1e200)
    centers[-1] = 1e100
    assert_array_equal(labeller(X, name, n_threads=128)(centers), len(centers) - 1)


@pytest.mark.parametrize("name", BYTE_FORMATS)
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_a_value_that_is_not_finite_is_noticed(dtype, value, name, instruction_set):
    X = blobs(np.random.default_rng(0), 40, 19).astype(dtype)
    X[33, 3] = value
    with pytest.raises(FloatingPointError):
        labeller(X, name)(X[:5].astype(float))


def test_bytes_leave_few_pairs_to_the_canonical_distance(instruction_set):
    X = flat_spectrum(np.random.default_rng(0), 500, 131)
    label = labeller(X, "bytes")
    label(X[:200] / 2)
    assert 0 < label.kernel.n_measured < 5 * len(X)


def test_heads_leave_few_pairs_to_int16(instruction_set):
    X = thin_sheet(np.random.default_rng(0), 500, 131)
    label = labeller(X, "principal heads")
    label(X[:200])
    assert len(X) <= label.kernel.n_rescored < 10 * len(X)


@pytest.mark.parametrize(
    "axes",
    [np.ones((2, 9)) / 3, np.eye(9) * 2, np.eye(9) / 2, np.eye(8), np.empty((0, 9)), np.full((1, 9), np.nan)],
)
def test_axes_that_would_break_the_bound_are_refused(axes):
    with pytest.raises(ValueError, match="The axes must be"):
        Packing(Rows(np.eye(9), None, 1), axes=axes)


def test_rows_too_wide_for_bytes_are_refused():
    with pytest.raises(ValueError, match="Bytes hold at most"):
        Packing(Rows(np.zeros((1, MAX_BYTE_FEATURES + 1)), None, 1), "bytes")
