"""Sparse rows, spherical k-means and SciPy's interface."""

import numpy as np

from protomeans import KMeans, SphericalKMeans, kmeans_plusplus, vq

from .common import OnEachCase


class Sparse:
    """Rows like short documents: a dozen words each, with Zipf's frequencies."""

    params = ([20, 100],)
    param_names = ("n_clusters",)

    def setup(self, k):
        try:
            from scipy.sparse import coo_array
        except ImportError:
            raise NotImplementedError("needs SciPy") from None
        rng = np.random.default_rng(0)
        n_rows, n_words, length = 50_000, 20_000, 12
        words = (n_words ** rng.random(n_rows * length)).astype(int) - 1
        rows = np.repeat(np.arange(n_rows), length)
        self.X = coo_array((np.log(2.0 + words), (rows, words)), shape=(n_rows, n_words)).tocsr()
        self.model = KMeans(k, init=self.X[:k].toarray(), max_iter=10, tol=0).fit(self.X)

    def time_fit(self, k):
        self.model.fit(self.X)

    def peakmem_fit(self, k):
        self.model.fit(self.X)

    def time_seeding(self, k):
        kmeans_plusplus(self.X, k, random_state=0)

    def time_predict(self, k):
        self.model.predict(self.X)

    def time_transform(self, k):
        self.model.transform(self.X)


class Spherical(OnEachCase):
    def time_fit(self, name):
        SphericalKMeans(self.k, init=self.init, max_iter=10, tol=0).fit(self.X)

    def peakmem_fit(self, name):
        SphericalKMeans(self.k, init=self.init, max_iter=10, tol=0).fit(self.X)


class SciPyInterface(OnEachCase):
    def time_vq(self, name):
        vq.vq(self.X, self.init)

    def time_kmeans(self, name):
        vq.kmeans(self.X, self.init, thresh=1e-3)

    def time_kmeans2(self, name):
        vq.kmeans2(self.X, self.init)
