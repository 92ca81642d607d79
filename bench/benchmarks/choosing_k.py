"""The silhouette, and the search for k."""

from protomeans import assign, select_k
from protomeans.metrics import silhouette_samples

from .common import OnEachCase


class ChoosingK(OnEachCase):
    def setup(self, name):
        super().setup(name)
        self.labels = assign(self.X[:10_000], self.init[:8])

    def time_silhouette(self, name):
        silhouette_samples(self.X[:10_000], self.labels)

    def time_select_k(self, name):
        select_k(self.X[:2000], range(1, 9), criterion="auto", random_state=0)
