"""The inputs that the topics share: one for each range of dimensions, since each has its own strategy."""

from functools import partial

import numpy as np

from bench.harness.cases import Case, cached
from bench.harness.data.synthetic import blobs

RECIPES = {
    "low-d": (partial(blobs, 200_000, 3, 40), 64),
    "mid-d": (partial(blobs, 50_000, 24, 60, np.float64), 100),
    "high-d": (partial(blobs, 20_000, 256, 80), 128),
}


def load(name: str) -> Case:
    # From the cache, so that the generator's temporaries stay out of the peak memory.
    make, k = RECIPES[name]
    return Case(name, cached(f"asv-{name}", make), k)


class OnEachCase:
    """Runs a subclass's benchmarks on each input, as `self.X`, `self.k` and `self.init`."""

    params = (list(RECIPES),)
    param_names = ("case",)

    def setup(self, name, *others):
        case = load(name)
        self.X, self.k, self.init = case.X, case.k, case.init
