"""Product and residual quantisers, and many small problems at once."""

from bench.harness.data.synthetic import noise
from protomeans import ProductQuantizer, ResidualQuantizer, k_means_batch

from .common import load

MODELS = {
    "product": lambda: ProductQuantizer(16, random_state=0),
    "rotated": lambda: ProductQuantizer(8, 64, rotate=True, random_state=0),
    "residual": lambda: ResidualQuantizer(3, random_state=0),
}


class Train:
    params = (list(MODELS),)
    param_names = ("model",)

    def setup(self, name):
        self.X, self.model = load("high-d").X, MODELS[name]()

    def time_fit(self, name):
        self.model.fit(self.X)

    def peakmem_fit(self, name):
        self.model.fit(self.X)


class Encode:
    params = (["product", "residual"],)
    param_names = ("model",)

    def setup(self, name):
        self.X = load("high-d").X
        self.model = MODELS[name]().fit(self.X[:4000])

    def time_encode(self, name):
        self.model.encode(self.X)


class Batch:
    def setup(self):
        self.X = noise(4096 * 256, 4).reshape(4096, 256, 4)

    def time_4096_problems(self):
        k_means_batch(self.X, 16, random_state=0)
