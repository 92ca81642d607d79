"""Clusters of equal size."""

from protomeans import BalancedKMeans

from .common import OnEachCase


class Balanced(OnEachCase):
    def setup(self, name):
        super().setup(name)
        self.model = BalancedKMeans(self.k, init=self.init, max_iter=5)

    def time_fit(self, name):
        self.model.fit(self.X)

    def peakmem_fit(self, name):
        self.model.fit(self.X)
