import ctypes
import ctypes.util
import platform
import struct
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from protomeans._algorithms.lloyd import lloyd
from protomeans._kernels.core import runtime
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings


def test_an_unknown_instruction_set_is_refused_with_the_choices():
    with pytest.raises(ValueError, match="portable"):
        runtime.use_instruction_set("mmx")


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="sets the MXCSR register"
)
def test_flush_to_zero_in_the_caller_changes_no_label():
    X = (np.random.default_rng(0).normal(size=(20_000, 8)) * 2e-38).astype(np.float32)
    expected = DenseSource(X).nearest(X[:16])
    libm, saved = ctypes.CDLL(ctypes.util.find_library("m")), ctypes.create_string_buffer(32)
    libm.fegetenv(saved)
    libm.fesetenv(saved.raw[:28] + struct.pack("I", struct.unpack("I", saved.raw[28:])[0] | 0x8040))
    try:
        flushed = X[0, 0] * np.float32(1e-3)
        labels = [DenseSource(X, settings=Settings(n_threads)).nearest(X[:16]) for n_threads in (1, 2)]
    finally:
        libm.fesetenv(saved)
    assert flushed == 0
    assert_array_equal(labels, [expected, expected])


@pytest.mark.parametrize(
    ("n_rows", "n_features", "n_clusters", "dtype"),
    [(40, 200_000, 2, "f4"), (40_000, 2, 30_000, "f4"), (120_000, 512, 24, "u1"), (2_000_000, 2, 30, "f4")],
)
def test_working_memory_is_within_the_budget_on_many_threads(n_rows, n_features, n_clusters, dtype):
    X = np.random.default_rng(0).integers(256, size=(n_rows, n_features), dtype=np.uint8).astype(dtype)
    source = DenseSource(X, settings=Settings(n_threads=64))
    centers = source.take(np.arange(n_clusters))
    tracemalloc.start()
    try:
        lloyd(
            DenseSource(X, settings=Settings(n_threads=64)).partition(n_clusters),
            centers,
            max_iter=1,
            on_empty="keep",
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    copies_of_centers = 8 * (8 * n_clusters * max(n_features, 16))
    assert 4 * n_rows < peak < 0.5 * X.nbytes + 128 * n_rows + 64e6 + copies_of_centers
