"""Rows that are not one array in memory: mapped, sliced, or in Dask's chunks."""

import tempfile
from pathlib import Path

import dask
import dask.array as da
import h5py
import numpy as np

import protomeans
import protomeans.dask

from .common import load


class Stored:
    params = (["float32", "float16", "uint8"], ["npy", "hdf5"])
    param_names = ("dtype", "storage")

    def setup(self, dtype, storage):
        X = np.clip(16 * load("high-d").X + 128, 0, 255).astype(dtype)
        self.model = protomeans.KMeans(32, init=X[:32], max_iter=10, tol=0)
        self.model.cluster_centers_ = X[:32]
        self.folder = tempfile.TemporaryDirectory()
        folder = Path(self.folder.name)
        self.file = h5py.File(folder / "rows.h5", "w")
        if storage == "hdf5":
            self.X = self.file.create_dataset("X", data=X)
        else:
            np.save(folder / "rows.npy", X)
            self.X = np.load(folder / "rows.npy", mmap_mode="r")

    def teardown(self, dtype, storage):
        self.file.close()
        self.folder.cleanup()

    def time_fit(self, dtype, storage):
        self.model.fit(self.X)

    def peakmem_fit(self, dtype, storage):
        self.model.fit(self.X)

    def time_predict(self, dtype, storage):
        self.model.predict(self.X)


class Chunked:
    """On the calling thread, so that many chunks show our own overhead a task."""

    params = ([4, 100],)
    param_names = ("chunks",)

    def setup(self, n_chunks):
        self.case = load("low-d")
        self.init = self.case.init
        self.X = da.from_array(self.case.X, chunks=(len(self.case.X) // n_chunks, -1))

    def fit(self, **parameters):
        with dask.config.set(scheduler="synchronous"):
            protomeans.dask.KMeans(self.case.k, **parameters).fit(self.X)

    def time_iterations(self, n_chunks):
        self.fit(init=self.init, max_iter=10, tol=0)

    def peakmem_iterations(self, n_chunks):
        self.fit(init=self.init, max_iter=10, tol=0)

    def time_seeding(self, n_chunks):
        self.fit(max_iter=1, random_state=0)
