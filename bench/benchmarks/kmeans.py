"""The KMeans estimator, through its public calls."""

from bench.harness.data import workloads
from protomeans import KMeans

from .common import RECIPES, OnEachCase


class Iterations(OnEachCase):
    params = (list(RECIPES), ["auto", "lloyd", "elkan"])
    param_names = ("case", "algorithm")

    def setup(self, name, algorithm):
        super().setup(name)
        self.model = KMeans(self.k, init=self.init, n_init=1, max_iter=25, tol=0, algorithm=algorithm)

    def time_fit(self, name, algorithm):
        self.model.fit(self.X)

    def peakmem_fit(self, name, algorithm):
        self.model.fit(self.X)


class DefaultFit(OnEachCase):
    def time_fit(self, name):
        KMeans(self.k, random_state=0).fit(self.X)

    def peakmem_fit(self, name):
        KMeans(self.k, random_state=0).fit(self.X)


class Predict(OnEachCase):
    def setup(self, name):
        super().setup(name)
        self.model = KMeans(self.k, init=self.init, n_init=1, max_iter=5).fit(self.X[::20])

    def time_predict(self, name):
        self.model.predict(self.X)

    def peakmem_predict(self, name):
        self.model.predict(self.X)

    def time_transform(self, name):
        self.model.transform(self.X[:10_000])


class Overhead:
    """Calls so small that validation and set-up are most of their cost."""

    def setup(self):
        self.X = workloads.load("tiny").X
        self.model = KMeans(3, random_state=0).fit(self.X)

    def time_tiny_fit(self):
        self.model.fit(self.X)

    def time_predict_one_row(self):
        self.model.predict(self.X[:1])
