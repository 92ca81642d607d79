"""Refinement and mini-batches: their time, and the objective that it buys."""

from protomeans import KMeans, MiniBatchKMeans

from .common import OnEachCase

MODELS = {
    "refine": lambda k: KMeans(k, refine=True, random_state=0),
    "mini-batch-init": lambda k: KMeans(k, init="mini-batch", max_iter=5, random_state=0),
    "mini-batch": lambda k: MiniBatchKMeans(k, random_state=0),
}


class Fit(OnEachCase):
    params = (*OnEachCase.params, list(MODELS))
    param_names = (*OnEachCase.param_names, "model")

    def time_fit(self, name, model):
        MODELS[model](self.k).fit(self.X)

    def peakmem_fit(self, name, model):
        MODELS[model](self.k).fit(self.X)

    def track_inertia(self, name, model):
        return MODELS[model](self.k).fit(self.X).inertia_


class Stream(OnEachCase):
    def time_partial_fit(self, name):
        model = MiniBatchKMeans(self.k, init=self.init)
        for start in range(0, 16 * 1024, 1024):
            model.partial_fit(self.X[start : start + 1024])
