"""Kernel k-means: building the matrix, the cluster distances, and whole fits."""

import numpy as np

from bench.harness.data.synthetic import blobs
from protomeans import KernelKMeans
from protomeans._algorithms.kernel.functions import Kernel
from protomeans._algorithms.kernel.space import KernelPartition, plain_space
from protomeans._config import default_threads

N_ROWS, N_FEATURES, N_CLUSTERS = 4000, 16, 20
LIMITS = {"stored": 1 << 30, "recomputed": 0}
OPTIONS = {
    "stored": {},
    "recomputed": {"memory_limit": 0},
    "landmarks": {"n_landmarks": 100},
    "graph-cut": {"objective": "normalized_cut", "n_neighbors": 10},
}


def rows():
    return blobs(N_ROWS, N_FEATURES, 30, np.float64)


class KernelMatrix:
    params = (["rbf", "laplacian", "polynomial"],)
    param_names = ("kernel",)

    def setup(self, kernel):
        self.X = rows()

    def time_build(self, kernel):
        Kernel(kernel, 0.01, degree=3).gram(self.X, self.X, default_threads(), LIMITS["stored"])


class ClusterDistances:
    params = (list(LIMITS),)
    param_names = ("matrix",)

    def setup(self, matrix):
        X, ones = rows(), np.ones(N_ROWS)
        gram = Kernel("rbf", 0.01).gram(X, X, default_threads(), LIMITS[matrix])
        self.space = plain_space(gram, ones, ones, default_threads())
        self.labels = np.arange(N_ROWS, dtype=np.int32) % N_CLUSTERS
        self.partition = KernelPartition(self.space, self.labels, N_CLUSTERS)

    def time_first_pass(self, matrix):
        KernelPartition(self.space, self.labels, N_CLUSTERS)

    def peakmem_first_pass(self, matrix):
        KernelPartition(self.space, self.labels, N_CLUSTERS)

    def time_pass_after_a_few_moves(self, matrix):
        labels = self.partition.labels.copy()
        labels[::31] = (labels[::31] + 1) % N_CLUSTERS
        self.partition.move_to(labels)
        self.partition.summary()[0].nearest(self.partition.sums, self.space.scales, self.space.n_threads)


class KernelFit:
    params = (list(OPTIONS),)
    param_names = ("method",)

    def setup(self, method):
        self.X, self.model = rows(), KernelKMeans(N_CLUSTERS, random_state=0, **OPTIONS[method])

    def time_fit(self, method):
        self.model.fit(self.X)

    def peakmem_fit(self, method):
        self.model.fit(self.X)
