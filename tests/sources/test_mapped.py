"""Memory-mapped files and narrow dtypes are read in place, within the memory that the process has."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hard_data import blobs
from numpy.testing import assert_array_equal, assert_equal

from protomeans import KMeans, kmeans_plusplus
from protomeans._validation.data import make_source

NARROW = ["uint8", "int8", "int16", "float16"]


def mapped(X, folder):
    np.save(folder / "rows.npy", X)
    return np.load(folder / "rows.npy", mmap_mode="r")


def results(X, **parameters):
    model = KMeans(40, max_iter=4, random_state=0, **parameters).fit(X)
    return model.cluster_centers_, model.labels_, model.inertia_, model.predict(X)


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [*NARROW, "float32", "float64"])
def test_a_file_gives_the_bits_of_its_values_in_memory(dtype, order, tmp_path):
    X = (3 * blobs(np.random.default_rng(0), 5003, 19) + 60 * (dtype == "uint8")).astype(dtype, order)
    widened = np.ascontiguousarray(X, np.float32 if dtype == "float32" else np.float64)
    assert_equal(results(mapped(X, tmp_path)), results(widened))


@pytest.mark.parametrize("dtype", NARROW)
def test_narrow_rows_are_never_converted_whole(dtype, tmp_path):
    X = mapped(np.random.default_rng(1).integers(100, size=(30_000, 256), dtype="u1").astype(dtype), tmp_path)
    model = KMeans(4, max_iter=2, random_state=0, memory_limit=0)
    assert peak_bytes(lambda: model.fit(X).predict(X)) < X.size // 2


def test_seeding_keeps_to_the_working_memory(tmp_path):
    X = mapped(np.random.default_rng(2).integers(256, size=(50_000, 1024), dtype="u1"), tmp_path)
    allowed = X.nbytes // 2 + 128 * len(X) + 64_000_000
    assert peak_bytes(lambda: kmeans_plusplus(X, 2, random_state=0)) < allowed < 2 * X.size


@pytest.mark.parametrize("algorithm", ["auto", "lloyd", "elkan"])
def test_memory_limit_drops_the_copies_and_changes_no_bit(algorithm):
    X = blobs(np.random.default_rng(3), 30_000, 128).astype(np.float32)
    limit = 4_000_000
    assert peak_bytes(lambda: results(X, algorithm=algorithm)) > 1.5 * limit
    assert peak_bytes(lambda: results(X, algorithm=algorithm, memory_limit=limit)) < 1.2 * limit
    assert_equal(results(X, algorithm=algorithm, memory_limit=limit), results(X, algorithm=algorithm))


def test_a_file_too_large_for_memory_is_recognised(tmp_path, monkeypatch):
    X = np.zeros((1000, 8))
    file = mapped(X, tmp_path)
    assert make_source(file).fits_in_memory()
    monkeypatch.setattr("protomeans._sources.budget.available_memory", lambda: X.nbytes)
    assert make_source(X).fits_in_memory()
    assert not make_source(file[10:, 1:]).fits_in_memory()


CAPPED_FIT = """
import resource, sys
import numpy as np
from protomeans import KMeans

X = np.load(sys.argv[1] + "/rows.npy", mmap_mode="r")
used = 1024 * int(open("/proc/self/status").read().split("VmData:")[1].split()[0])
resource.setrlimit(resource.RLIMIT_DATA, (used + X.nbytes // 4,) * 2)
try:
    np.array(X)
except MemoryError:
    print("no room for a copy")
model = KMeans(40, max_iter=4, random_state=0, n_threads=1).fit(X)
np.save(sys.argv[1] + "/labels.npy", model.predict(X))
model.cluster_centers_ = np.array(X[:1000])
try:
    model.transform(X)
except MemoryError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on a process's own allocations")
def test_a_file_four_times_the_allowed_memory(tmp_path):
    X = mapped(np.random.default_rng(4).random((100_000, 200), np.float32), tmp_path)
    command = [sys.executable, "-c", CAPPED_FIT, tmp_path]
    copy, transform = subprocess.check_output(command, text=True, timeout=120).splitlines()
    assert copy == "no room for a copy"
    assert "100,000 x 1,000 table of distances would take 400.0 MB" in transform
    assert "Transform fewer rows at a time" in transform
    assert_array_equal(np.load(tmp_path / "labels.npy"), results(X)[1])


def test_offsets_past_two_to_the_32(tmp_path):
    # The file is one hole but for the 600 short rows that are used, 8 MiB apart.
    wide = np.lib.format.open_memmap(tmp_path / "wide.npy", "w+", np.uint8, (600, 1 << 23))
    X = wide[:, :16]
    X[:] = np.random.default_rng(5).integers(256, size=X.shape)
    assert_equal(results(X), results(np.array(X)))
