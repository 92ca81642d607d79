"""Arrays that can only be sliced give the bits of the same array in memory."""

import signal
import subprocess
import sys
import threading
import tracemalloc

import h5py
import numpy as np
import pytest
import zarr
from hard_data import KINDS, blobs, problems
from numpy.testing import assert_array_equal, assert_equal
from public import each_local_estimator, labeller, small

from protomeans import TSVQ, KernelKMeans, KMeans, assign, centroids, kmeans_plusplus, vq
from protomeans._sources import sliced
from protomeans._validation.data import make_source


class Stored:
    """Offers nothing but slices of whole rows, and notes each."""

    def __init__(self, X, chunks=None, fail_at=None, fail=None):
        self._X, self.shape, self.dtype, self.chunks = X, X.shape, X.dtype, chunks
        self.reads, self._fail_at, self._fail = [], fail_at, fail

    def __getitem__(self, rows):
        assert 0 <= rows.start < rows.stop <= self.shape[0]
        assert rows.step is None
        assert threading.current_thread() is threading.main_thread()
        self.reads.append(rows)
        if len(self.reads) == self._fail_at:
            self._fail()
        return self._X[rows].copy()


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(sliced, "_BLOCK_BYTES", 2048)
    monkeypatch.setattr(sliced, "_CACHE_BYTES", 8192)


def fitted(model):
    return {name: value for name, value in vars(model).items() if name.endswith("_")}


@pytest.mark.filterwarnings("ignore:Number of distinct clusters")
@pytest.mark.parametrize("kind", KINDS)
def test_hard_data_gives_the_same_bits(kind, small_blocks):
    for X, init in problems(kind):
        model = KMeans(len(init), init=init, max_iter=4)
        assert_equal(fitted(model.fit(Stored(X))), fitted(model.fit(X)))


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "f2", "f4", "f8", ">f4", "i8", "?"])
def test_every_dtype_and_method(dtype, small_blocks):
    rng = np.random.default_rng(0)
    X = np.abs(3 * blobs(rng, 4201, 9)).astype(int).astype(dtype)
    stored, weights = Stored(X, chunks=(50, 9)), rng.integers(3, size=len(X))
    model = KMeans(33, max_iter=5, random_state=0, n_threads=3)
    assert_equal(fitted(model.fit(stored, None, weights)), fitted(model.fit(X, None, weights)))
    for method in model.predict, model.transform, model.score:
        assert_array_equal(method(stored), method(X), strict=True)
    assert_equal(kmeans_plusplus(stored, 5, random_state=1), kmeans_plusplus(X, 5, random_state=1))
    assert_array_equal(centroids(stored, model.labels_), centroids(X, model.labels_))


@pytest.mark.parametrize("algorithm", ["lloyd", "elkan"])
@pytest.mark.parametrize(
    "init",
    [
        *("random", "farthest", "random-partition", "uniform"),
        np.zeros((6, 4)),
        lambda X, n_clusters, random_state: X[random_state.choice(len(X), n_clusters)],
    ],
    ids=lambda init: init if isinstance(init, str) else type(init).__name__,
)
def test_every_start(init, algorithm, small_blocks):
    X = blobs(np.random.default_rng(1), 1500, 4)
    model = KMeans(6, init=init, n_init=1, algorithm=algorithm, random_state=0)
    assert_equal(fitted(model.fit(Stored(X))), fitted(model.fit(X)))


@pytest.mark.parametrize(("dtype", "memory_limit"), [("f8", None), ("f8", 0), ("u1", 0), (">f4", 0)])
def test_refinement_gives_the_same_bits_however_few_rows_fit(dtype, memory_limit, monkeypatch):
    monkeypatch.setattr(sliced, "_PIECE_BYTES", 1000)
    monkeypatch.setattr("protomeans._algorithms.refine.swaps._MOST_PASSES", 30)
    rng = np.random.default_rng(0)
    X, weights = rng.uniform(0, 255, (500, 6)).astype(dtype), rng.integers(4, size=500)
    model = KMeans(12, refine=True, random_state=0, memory_limit=memory_limit)
    assert_equal(fitted(model.fit(Stored(X), None, weights)), fitted(model.fit(X, None, weights)))


def test_one_pass_brings_the_rows_of_a_cluster_and_of_those_nearest(monkeypatch):
    monkeypatch.setattr(sliced, "_PIECE_BYTES", 8 * 300)
    labels = np.int32(np.arange(1000) % 10)
    X = (labels + np.linspace(0, 0.1, 1000))[:, np.newaxis]
    source = make_source(stored := Stored(X), memory_limit=0)
    cache = sliced.RowCache(source.X, source.spare_bytes(), labels, centroids(X, labels))
    for cluster, held in (4, [3, 4, 5]), (9, [3, 4, 5, 7, 8, 9]), (0, [0, 1, 2, 7, 8, 9]):
        stored.reads.clear()
        cache.load(np.flatnonzero(labels == cluster))
        assert len(stored.reads) == 1
        assert_array_equal(is_held := cache.places >= 0, np.isin(labels, held))
        assert_array_equal(cache.table[cache.places[is_held]], X[is_held])


def test_a_failed_read_during_the_swaps_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(sliced, "_PIECE_BYTES", 1000)
    X = np.random.default_rng(0).uniform(size=(100, 6))
    model = KMeans(4, refine=True, random_state=0, memory_limit=0).fit(counted := Stored(X))
    with pytest.raises(OSError, match="disk is gone"):
        model.fit(Stored(X, fail_at=len(counted.reads) * 2 // 3, fail=unplug))


@pytest.fixture(params=["hdf5", "hdf5-gzip", "zarr"])
def store(request, tmp_path):
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        yield {
            "hdf5": lambda X: file.create_dataset("X", data=X),
            "hdf5-gzip": lambda X: file.create_dataset("X", data=X, chunks=(7000, 5), compression=1),
            "zarr": lambda X: zarr.create_array(tmp_path / "rows.zarr", data=X, chunks=(7000, 5)),
        }[request.param]


def test_real_libraries(store):
    X = blobs(np.random.default_rng(2), 40_000, 8)
    stored = store(X)
    assert sliced.is_sliced(stored)
    model = KMeans(4, max_iter=3, random_state=0, n_threads=2)
    assert_equal(fitted(model.fit(stored)), fitted(model.fit(X)))
    assert_array_equal(model.predict(stored), model.labels_)


@pytest.mark.filterwarnings("ignore")
@each_local_estimator
def test_every_estimator_takes_a_stored_array(kind):
    y = np.arange(120) % 3
    X = np.random.default_rng(0).normal(size=(120, 3)) + 8 * np.eye(3)[y]
    model = small(kind, random_state=0).fit(Stored(X), y)
    assert_array_equal(labeller(model)(Stored(X)), labeller(small(kind, random_state=0).fit(X, y))(X))


@pytest.mark.parametrize(
    "call",
    [KernelKMeans().fit, KernelKMeans(kernel="precomputed").fit, vq.whiten, lambda X: vq.kmeans2(X, 2)],
)
def test_what_needs_the_whole_array_refuses_a_vast_one_unread(call):
    stored = Stored(np.broadcast_to(1.0, (2**25, 2**20)))
    with pytest.raises(MemoryError, match="would take"):
        call(stored)
    assert stored.reads in ([], [slice(0, 1)])


def test_blocks_are_whole_stored_chunks():
    stored = Stored(blobs(np.random.default_rng(3), 200_000, 8), chunks=(7001, 8))
    assign(stored, np.eye(8), n_threads=1)
    blocks = stored.reads[1:]
    assert len(blocks) > 5
    assert all(rows.start % 7001 == 0 and (rows.stop % 7001 == 0 or rows.stop == 200_000) for rows in blocks)


def test_blocks_are_whole_chunks_of_uneven_sizes(small_blocks):
    X, sizes = blobs(np.random.default_rng(3), 600, 2), (10, 90, 200, 3, 150, 147)
    stored = Stored(X, chunks=(sizes, (2,)))
    assert_array_equal(assign(stored, X[:5], n_threads=1), assign(X, X[:5]))
    assert [rows.stop for rows in stored.reads[1:]] == [100, 300, 303, 453, 600]


@pytest.mark.skipif(not hasattr(zarr.Array, "read_chunk_sizes"), reason="this Zarr has only even chunks")
def test_zarr_with_uneven_chunks():
    X = blobs(np.random.default_rng(3), 1000, 2)
    with zarr.config.set({"array.rectilinear_chunks": True}):
        stored = zarr.create_array({}, shape=X.shape, dtype=X.dtype, chunks=[[100, 650, 250], [2]])
    stored[:] = X
    model = KMeans(5, random_state=0)
    assert_equal(fitted(model.fit(stored)), fitted(model.fit(X)))


@pytest.mark.parametrize("n_threads", [1, 8, 64])
@pytest.mark.parametrize("chunks", [None, (500, 32)])
def test_a_pass_reads_each_row_once(n_threads, chunks, monkeypatch):
    monkeypatch.setattr(sliced, "_BLOCK_BYTES", 1 << 14)
    monkeypatch.setattr(sliced, "_CACHE_BYTES", 1 << 16)
    X = np.random.default_rng(0).random((40_000, 32), np.float32)
    centers, threads = X[:1024], {"n_threads": n_threads}
    labels = assign(X, centers)

    def n_passes(call):
        call(stored := Stored(X, chunks))
        return sum(rows.stop - rows.start for rows in stored.reads[1:]) / len(X)

    def fit(kind, n_clusters, max_iter, **more):
        return n_passes(kind(n_clusters, max_iter=max_iter, tol=0, random_state=0, **threads, **more).fit)

    assert n_passes(lambda X: assign(X, centers, **threads)) == 1
    assert n_passes(lambda X: assign(X, centers, return_distance=True, **threads)) <= 2
    assert n_passes(lambda X: centroids(X, labels, **threads)) < 1.05  # It first reads a row of each cluster.
    assert n_passes(TSVQ(16, random_state=0, **threads).fit(X).predict) == 1
    # An iteration is one pass to label the rows and one to sum those that moved.
    assert fit(KMeans, 1024, 3, init=centers) - fit(KMeans, 1024, 2, init=centers) <= 2
    levels = {"growth": "level", "objective_tol": 0}
    assert fit(TSVQ, 16, 3, **levels) - fit(TSVQ, 16, 2, **levels) <= 4


def test_a_fit_inside_a_loop_that_holds_the_lock_of_h5py(tmp_path):
    script = f"""if True:
        import h5py, numpy as np, protomeans
        X = np.random.default_rng(0).random((300_000, 16), np.float32)
        model = protomeans.KMeans(8, max_iter=2, random_state=0, n_threads=4)
        with h5py.File({str(tmp_path / "rows.h5")!r}, "w") as file:
            file["X"] = X
            inertias = [model.fit(node).inertia_ for _, node in file.items()]
            file.visititems(lambda _, node: inertias.append(model.fit(node).inertia_))
        assert inertias == [model.fit(X).inertia_] * 2
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=100)


def test_bounds_spare_the_blocks_where_nothing_can_change(small_blocks):
    rng = np.random.default_rng(4)
    # The first half is one far, tight cluster. The second takes many iterations to settle.
    X = np.r_[rng.normal(1000, 0.1, (10_000, 4)), rng.uniform(size=(10_000, 4))]

    def reads_of_each_half(max_iter):
        stored = Stored(X)
        model = KMeans(9, init=X[9999:10_008], max_iter=max_iter, tol=0, n_threads=1)
        assert model.fit(stored).n_iter_ == max_iter
        return np.bincount([rows.stop > 10_000 for rows in stored.reads])

    far, near = reads_of_each_half(12) - reads_of_each_half(2)
    assert far == 0
    assert near > 1000


@pytest.mark.parametrize("chunks", [None, (100_000, 1)])
def test_memory_limit_holds_whatever_the_stored_chunks(chunks):
    stored = Stored(np.random.default_rng(5).random((100_000, 128), np.float32), chunks)
    model = KMeans(4, max_iter=2, random_state=0, memory_limit=8_000_000)
    tracemalloc.start()
    model.fit(stored)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9_000_000


def unplug():
    raise OSError("The disk is gone.")


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    ("fail", "error", "n_threads"),
    [(unplug, OSError, 1), (unplug, OSError, 3), (press_ctrl_c, KeyboardInterrupt, 3)],
)
def test_a_failed_read_reaches_the_caller_from_any_pass(fail, error, n_threads, small_blocks):
    X = blobs(np.random.default_rng(6), 1000, 8)
    model = KMeans(3, max_iter=3, random_state=0, n_threads=n_threads).fit(X)
    weights = np.linspace(0, 1, len(X))
    calls = [
        lambda X: model.fit(X, sample_weight=weights),
        model.predict,
        model.transform,
        model.score,
        lambda X: kmeans_plusplus(X, 4, random_state=0, n_threads=n_threads),
        lambda X: centroids(X, model.labels_, n_threads=n_threads),
    ]
    for call in calls:
        call(counted := Stored(X))
        before = fitted(model)
        for fail_at in np.linspace(2, len(counted.reads), 12).astype(int):
            with pytest.raises(error):
                call(Stored(X, fail_at=fail_at, fail=fail))
        assert_equal(fitted(model), before)


def test_bad_contents_are_named(small_blocks):
    X = blobs(np.random.default_rng(7), 3000, 4)
    X[2222, 3] = np.nan
    with pytest.raises(ValueError, match="NaN, first in row 2222, column 3"):
        KMeans(3).fit(Stored(X))
    with pytest.raises(ValueError, match="masked value in row 2222"):
        KMeans(3).fit(Stored(np.ma.masked_invalid(X)))
    with pytest.raises(ValueError, match="X is empty"):
        KMeans(3).fit(Stored(X[:0]))
    shrunk = Stored(X[:2000])
    shrunk.shape = X.shape
    with pytest.raises(ValueError, match="Do not resize X"):
        KMeans(3).fit(shrunk)


def test_rows_are_selected_as_numpy_selects_them(small_blocks):
    X = np.arange(3000.0).reshape(1000, 3)
    array = sliced.SlicedArray(Stored(X))
    keys = [
        7,
        -1,
        [900, 3, 3, -2],
        [],
        X[:, 0] % 7 == 0,
        np.s_[5:9],
        np.s_[::-3],
        np.s_[4:4],
        np.s_[:, 1],
        (2, 1),
    ]
    for key in keys:
        assert_array_equal(array[key], X[key], strict=True)
    assert_array_equal(np.asarray(array), X)
    with pytest.raises(IndexError):
        array[[1000]]
