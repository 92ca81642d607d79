"""The memory and cores that are found, on made-up /proc and cgroup trees."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import protomeans
from protomeans import _machine
from protomeans._config import default_threads
from protomeans._validation.data import make_source

GB = 10**9


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A machine with 16 cores and 8.192 GB free, and a function that adds files to it."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        _machine._cpu_quota.cache_clear()

    monkeypatch.setattr(_machine, "_PROC", str(tmp_path / "proc"))
    monkeypatch.setattr(_machine, "_CGROUPS", str(tmp_path / "cgroup"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(16)), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("PYTHON_CPU_COUNT", raising=False)
    write({"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 8000000 kB"})
    yield write
    _machine._cpu_quota.cache_clear()


def test_without_limits(system):
    assert (_machine.available_memory(), _machine.usable_cores()) == (8_192_000_000, 16)


def test_cgroup_v2_limits_of_an_ancestor_hold_and_cache_is_free(system):
    system(
        {
            "proc/self/cgroup": "0::/pod/app",
            "cgroup/pod/app/memory.max": "max",
            "cgroup/pod/app/cpu.max": "max 100000",
            "cgroup/pod/cpu.max": "250000 100000",
            "cgroup/pod/memory.max": 4 * GB,
            "cgroup/pod/memory.current": 3 * GB,
            "cgroup/pod/memory.stat": f"anon {GB}\nactive_file {GB}\ninactive_file {GB}",
        }
    )
    assert (_machine.available_memory(), _machine.usable_cores()) == (3 * GB, 3)


def test_the_throttling_limit_of_a_cgroup_holds(system):
    files = {"memory.max": 4 * GB, "memory.high": 3 * GB, "memory.current": GB}
    system({"proc/self/cgroup": "0::/app"} | {f"cgroup/app/{name}": text for name, text in files.items()})
    assert _machine.available_memory() == 2 * GB


def test_windows_is_asked_for_its_free_memory(system, monkeypatch):
    def fill(status):
        assert status[0] == len(bytes(status))
        status[1:5] = 32 * GB, 5 * GB, 40 * GB, 9 * GB
        return 1

    system({"proc/meminfo": ""})
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(
        _machine, "_system_library", {"kernel32": SimpleNamespace(GlobalMemoryStatusEx=fill)}.get
    )
    assert _machine.available_memory() == 5 * GB


@pytest.mark.parametrize(("status", "free"), [(0, 4 * GB), (-1, 16 * GB)])
def test_macos_is_asked_for_its_free_memory(system, monkeypatch, status, free):
    def fill(name, percent, *_):
        percent[0] = {b"kern.memorystatus_level": 25}[name]
        return status

    system({"proc/meminfo": ""})
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(_machine, "_installed", lambda: 16 * GB)
    monkeypatch.setattr(_machine, "_system_library", lambda name: SimpleNamespace(sysctlbyname=fill))
    assert _machine._free_in_system() == free


def test_cgroup_v1_in_a_container_that_sees_only_its_own_group(system):
    system(
        {
            "proc/self/cgroup": "4:memory:/docker/1\n2:cpu,cpuacct:/docker/1",
            "cgroup/cpu/cpu.cfs_quota_us": 50_000,
            "cgroup/cpu/cpu.cfs_period_us": 100_000,
            "cgroup/memory/memory.limit_in_bytes": 3 * GB,
            "cgroup/memory/memory.usage_in_bytes": 2 * GB,
            "cgroup/memory/memory.stat": f"inactive_file 5\ntotal_inactive_file {GB}",
        }
    )
    assert (_machine.available_memory(), _machine.usable_cores()) == (2 * GB, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
@pytest.mark.parametrize(("name", "left"), [("RLIMIT_AS", GB - 2048), ("RLIMIT_DATA", GB - 1024)])
def test_resource_limits(system, monkeypatch, name, left):
    import resource

    limits = {getattr(resource, name): GB}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY), -1))
    system({"proc/self/status": "Name:\tpython\nVmSize:\t2 kB\nVmData:\t1 kB"})
    assert _machine.available_memory() == left


def test_refusal_gives_the_sizes_and_the_remedy(system):
    _machine.require_memory(8 * GB, "The table", "Use less.")
    with pytest.raises(MemoryError, match=r"The table would take 9\.0 GB, but only 8\.2 GB .* Use less\."):
        _machine.require_memory(9 * GB, "The table", "Use less.")


@pytest.mark.parametrize(("text", "cores"), [("3", 3), ("4,2", 4), ("99", 16), ("0", 16), ("lots", 16)])
def test_omp_num_threads_lowers_the_default(system, monkeypatch, text, cores):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert make_source([[0]]).n_threads == cores


@pytest.mark.parametrize(("text", "cores"), [("3", 3), ("99", 16), ("default", 16)])
def test_pythons_cpu_count_lowers_the_default(system, monkeypatch, text, cores):
    monkeypatch.setenv("PYTHON_CPU_COUNT", text)
    assert default_threads() == cores
    monkeypatch.setitem(sys._xoptions, "cpu_count", "5")
    assert default_threads() == 5


def test_a_threadpoolctl_limit_holds_for_its_own_thread_alone(system):
    with threadpool_limits(3), ThreadPoolExecutor(1) as pool:
        assert pool.submit(default_threads).result() == 16
        pool.submit(threadpool_limits, 2, "protomeans").result()
        assert (default_threads(), pool.submit(default_threads).result()) == (3, 2)


def test_threadpoolctl_sees_limits_and_restores_the_pool(system):
    def seen():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "protomeans"]

    assert seen() == [16]
    with threadpool_limits(3):
        assert (seen(), make_source([[0]]).n_threads, make_source([[0]], n_threads=5).n_threads) == (
            [3],
            3,
            5,
        )
    assert default_threads() == 16


def test_show_config(system, instruction_set, capsys):
    protomeans.show_config()
    text = capsys.readouterr().out
    assert f"instruction set: {instruction_set} " in text and "threads: 16\n" in text
    assert f"protomeans {version('protomeans')}\n" in text
