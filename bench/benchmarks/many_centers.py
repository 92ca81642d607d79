"""The approximate search, and a row's several nearest centres."""

from protomeans import LargeKMeans, nearest_centers

from .common import RECIPES, OnEachCase


class Search(OnEachCase):
    params = (list(RECIPES), ["low", "medium"])
    param_names = ("case", "effort")

    def time_fit(self, name, effort):
        LargeKMeans(4 * self.k, effort=effort, random_state=0).fit(self.X)

    def peakmem_fit(self, name, effort):
        LargeKMeans(4 * self.k, effort=effort, random_state=0).fit(self.X)


class NearestCenters(OnEachCase):
    def time_eight_nearest(self, name):
        nearest_centers(self.X, self.init, 8)
