"""The shares of the memory budget, on a machine that has 8 GB free."""

import pytest

from protomeans._sources import budget

MB, GB = 1 << 20, 1 << 30


@pytest.fixture(autouse=True)
def eight_free_gigabytes(monkeypatch):
    monkeypatch.setattr(budget, "available_memory", lambda: 8 * GB)


def test_spare_bytes_follow_the_table_then_the_limit_then_the_free_memory():
    assert budget.spare_bytes(GB, MB, None) == (512 + 64 + 40) * MB
    assert budget.spare_bytes(GB, MB, 100 * MB) == 36 * MB
    assert budget.spare_bytes(GB, MB, 0) == 0
    assert budget.spare_bytes(100 * GB, MB, None) == 4 * GB - 64 * MB


def test_a_kernel_matrix_may_pass_its_default_but_not_half_of_the_free_memory():
    assert [budget.gram_bytes(limit) for limit in (None, 0, 2 * GB, 100 * GB)] == [GB, 0, 2 * GB, 4 * GB]


def test_chunks_stay_on_the_workers_only_with_room_for_their_bounds():
    assert budget.chunk_cache_bytes(GB, MB, 100, None) == 50 + 128
    assert budget.chunk_cache_bytes(GB, MB, 100, 132 * MB) == 32
    assert budget.chunk_cache_bytes(GB, MB, 100, 131 * MB) == 0
    assert budget.usable_memory([2 * GB, None]) == 3 * GB
