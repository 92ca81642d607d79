"""The choice of starting centres."""

from protomeans import kmeans_plusplus

from .common import OnEachCase


class PlusPlus(OnEachCase):
    def time_kmeans_plusplus(self, name):
        kmeans_plusplus(self.X, self.k, random_state=0)

    def peakmem_kmeans_plusplus(self, name):
        kmeans_plusplus(self.X, self.k, random_state=0)
