"""Imports, forks, Python threads and Ctrl-C."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from textwrap import dedent

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from protomeans import KMeans

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")

# None in sys.modules makes an import fail, as if the package were not installed.
NUMPY_ALONE = "import sys; sys.modules.update(dict.fromkeys(['sklearn', 'scipy', 'threadpoolctl', 'tqdm']))"


def output_of(script, prelude=NUMPY_ALONE):
    command = [sys.executable, "-c", f"{prelude}\nimport numpy as np, protomeans\n{dedent(script)}"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def test_import_and_the_steps_load_no_large_library():
    script = """
        protomeans.assign([[0]], [[1]])
        print(sorted({"sklearn", "scipy", "pandas", "polars", "tqdm", "matplotlib"} & set(sys.modules)))
    """
    assert output_of(script, prelude="import sys") == ["[]"]


def test_numpy_alone_is_enough():
    script = """
        import pickle
        model = protomeans.KMeans(init=[[2], [5]]).set_params(n_clusters=2)
        print(model)
        for mistake in lambda: model.predict([[0]]), lambda: model.set_params(k=2):
            try:
                mistake()
            except ValueError as error:
                print(type(error).__name__)
        model.fit([[1.2], [5.6], [3.7], [0.6], [0.1], [2.6]])
        print(pickle.loads(pickle.dumps(model)).predict([[6], [0]]), round(model.inertia_, 4))
    """
    expected = ["KMeans(init=[[2], [5]], n_clusters=2)", "NotFittedError", "ValueError", "[1 0] 5.3125"]
    assert output_of(script) == expected


@posix_only
def test_fit_in_a_forked_child_after_one_in_the_parent():
    script = """
        import os, signal
        X = np.random.default_rng(0).normal(size=(60_000, 16))
        def fit():
            return protomeans.KMeans(32, max_iter=3, random_state=0, n_threads=3).fit(X).inertia_
        inertia = fit()
        if os.fork() == 0:
            signal.alarm(60)
            os._exit(int(fit() != inertia))
        print(os.wait()[1], fit() == inertia)
    """
    assert output_of(script) == ["0 True"]


@pytest.mark.skipif(sys.platform != "linux", reason="counts the threads in /proc")
def test_no_worker_is_alive_at_a_fork():
    """Python counts the threads at a fork, and from 3.12 on warns if there are several."""
    script = """
        import os, time
        X = np.random.default_rng(0).normal(size=(60_000, 16))
        def n_threads():
            time.sleep(0.05)  # The kernel lists a thread for a moment after its end.
            return len(os.listdir("/proc/self/task"))
        for _ in range(2):
            protomeans.assign(X, X[:64], n_threads=4)
            before = n_threads()
            if os.fork() == 0:
                os._exit(0)
            print(before, n_threads(), os.wait()[1])
    """
    prelude = f"{NUMPY_ALONE}; import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'"
    assert output_of(script, prelude) == ["4 1 0"] * 2


def test_fits_from_several_python_threads():
    X = np.random.default_rng(0).normal(size=(30_000, 12))

    def centers(seed):
        return KMeans(20, max_iter=4, random_state=seed, n_threads=2).fit(X).cluster_centers_

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(centers, range(6))), list(map(centers, range(6))))


@posix_only
@pytest.mark.parametrize(("init", "n_threads"), [("X[:100_000]", 1), ("X[:100_000]", 2), ("'k-means++'", 2)])
def test_ctrl_c_stops_one_long_iteration_and_keeps_the_earlier_fit(init, n_threads):
    # One pass is 4e12 multiply-adds. The clocks count CPU time, so a busy machine changes nothing.
    script = f"""
        import os, signal
        X = np.random.default_rng(0).random((600_000, 64), np.float32)
        model = protomeans.KMeans(3, n_threads={n_threads}).fit(X[:50])
        model.set_params(n_clusters=100_000, init={init}, max_iter=1)
        signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        start = os.times().user
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.5)
        try:
            model.fit(X)
        except KeyboardInterrupt:
            print(os.times().user - start)
        print(len(model.cluster_centers_), np.array_equal(model.predict(X[:50]), model.labels_))
    """
    work, state = output_of(script)
    assert float(work) < 4
    assert state == "3 True"
