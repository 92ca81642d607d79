"""The two steps of an iteration, each alone."""

from protomeans import assign, centroids

from .common import OnEachCase


class Assign(OnEachCase):
    def time_assign(self, name):
        assign(self.X, self.init)

    def peakmem_assign(self, name):
        assign(self.X, self.init)


class Centroids(OnEachCase):
    def setup(self, name):
        super().setup(name)
        self.labels = assign(self.X, self.init)

    def time_centroids(self, name):
        centroids(self.X, self.labels, self.k)

    def peakmem_centroids(self, name):
        centroids(self.X, self.labels, self.k)
