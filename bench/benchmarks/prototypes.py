"""The prototype classifiers, and choosing k."""

import numpy as np

from protomeans import PrototypeClassifier, PrototypeClassifierCV, XMeans, assign, select_k

from .common import RECIPES, OnEachCase


class Classifier(OnEachCase):
    params = (list(RECIPES), ["pooled", "per_class"])
    param_names = ("case", "scheme")

    def setup(self, name, scheme):
        super().setup(name)
        self.y = assign(self.X, self.init) % 4
        number = self.k if scheme == "pooled" else self.k // 4
        self.model = PrototypeClassifier(number, scheme=scheme, max_iter=25, random_state=0)
        self.model.fit(self.X[::10], self.y[::10])

    def time_fit(self, name, scheme):
        self.model.fit(self.X, self.y)

    def peakmem_fit(self, name, scheme):
        self.model.fit(self.X, self.y)

    def time_predict(self, name, scheme):
        self.model.predict(self.X)

    def time_predict_proba(self, name, scheme):
        self.model.predict_proba(self.X)

    def time_cross_validation(self, name, scheme):
        PrototypeClassifierCV([4, 8, 16], cv=3, scheme=scheme, random_state=0).fit(self.X[::5], self.y[::5])

    def peakmem_cross_validation(self, name, scheme):
        PrototypeClassifierCV([4, 8, 16], cv=3, scheme=scheme, random_state=0).fit(self.X[::5], self.y[::5])


class ChoosingK:
    """Twelve separate blobs, in 12,000 rows."""

    params = ([2, 20],)
    param_names = ("n_features",)

    def setup(self, n_features):
        rng = np.random.default_rng(0)
        self.X = rng.normal(size=(12_000, n_features))
        self.X[:, :2] += 8 * np.indices((3, 4)).reshape(2, -1).T.repeat(1000, axis=0)

    def time_select_k(self, n_features):
        select_k(self.X, range(1, 21), random_state=0)

    def peakmem_select_k(self, n_features):
        select_k(self.X, range(1, 21), random_state=0)

    def time_select_k_by_elbow_unrefined(self, n_features):
        select_k(self.X, range(1, 21), criterion="elbow", refine=False, random_state=0)

    def time_xmeans(self, n_features):
        XMeans(k_max=40, random_state=0).fit(self.X)

    def peakmem_xmeans(self, n_features):
        XMeans(k_max=40, random_state=0).fit(self.X)
