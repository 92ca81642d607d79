"""The examples are the same on every run. FUZZ_EXAMPLES=2000 draws that many new ones for each test."""

import faulthandler
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

N_EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 0))

settings.register_profile(
    "fuzz",
    max_examples=N_EXAMPLES or 30,
    derandomize=not N_EXAMPLES,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("fuzz")


@pytest.fixture(autouse=True)
def end_a_hang():
    """From a thread of its own, since a kernel that spins would never see a signal."""
    faulthandler.dump_traceback_later(300 + N_EXAMPLES, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()
