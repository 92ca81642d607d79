"""protomeans.dask.KMeans inside the loops that hold the lock of h5py."""

import subprocess
import sys
import threading

import dask.array as da
import h5py
import numpy as np

from protomeans.dask import KMeans

SCRIPT = """
import sys
from concurrent.futures import ThreadPoolExecutor
import dask, dask.array as da, h5py, numpy as np
from protomeans.dask import KMeans

def answers(rows):
    model = KMeans(3, max_iter=2, random_state=0).fit(rows, sample_weight=2)
    return model.inertia_, model.score(rows), model.to_local(compute_labels=True).labels_.tolist()

X = np.random.default_rng(0).normal(size=(600, 3))
with h5py.File(sys.argv[1], "w") as file:
    file["X"] = X
    found = [answers(node) for _, node in file.items()]
    file.visititems(lambda _, node: found.append(answers(da.from_array(node))))
    for scheduler in "threads", ThreadPoolExecutor(2):
        with dask.config.set(scheduler=scheduler):
            file.visititems(lambda _, node: found.append(answers(node)))
assert found == [answers(X)] * 4
"""


def test_fit_score_and_gathering_the_labels_do_not_hang(tmp_path):
    subprocess.run([sys.executable, "-c", SCRIPT, tmp_path / "rows.h5"], check=True, timeout=100)


def test_outside_those_loops_the_threads_of_dask_read_the_file(tmp_path):
    readers = set()

    def note_the_reader(chunk):
        readers.add(threading.current_thread())
        return chunk

    with h5py.File(tmp_path / "rows.h5", "w") as file:
        file["X"] = np.random.default_rng(0).normal(size=(600, 3))
        rows = da.from_array(file["X"], (200, 3)).map_blocks(note_the_reader, meta=np.empty((0, 0)))
        KMeans(3, max_iter=1, random_state=0).fit(rows)
    assert readers
    assert threading.current_thread() not in readers
