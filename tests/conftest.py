import signal
from pathlib import Path

import numpy as np
import pytest

from protomeans._kernels.core import runtime

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_interrupts():
    """A shell starts a background job with SIGINT ignored, and Python then installs no handler."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(params=runtime.instruction_sets())
def instruction_set(request):
    """Runs a test once with each instruction set that this CPU has."""
    before = runtime.instruction_set()
    runtime.use_instruction_set(request.param)
    yield request.param
    runtime.use_instruction_set(before)


@pytest.fixture(scope="session")
def shared_table():
    """Reads a public data set as (features, labels), or skips where the data is absent."""

    def read(name):
        path = SHARED_DATA / f"{name}.csv.gz"
        if not path.exists():
            pytest.skip(f"the data set {name} is not in ../shared/data")
        cells = np.loadtxt(path, delimiter=",", skiprows=1, dtype=str)
        return cells[:, :-1].astype(float), np.unique(cells[:, -1], return_inverse=True)[1]

    return read
