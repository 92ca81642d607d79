"""The optimum in one dimension: of one long problem, and of many short ones."""

import numpy as np

from protomeans import k_means_1d


class OneDimension:
    params = ([16, 256],)
    param_names = ("k",)

    def setup(self, k):
        self.values = np.random.default_rng(0).standard_t(5, 256 * 768)

    def time_one_problem(self, k):
        k_means_1d(self.values, k)

    def peakmem_one_problem(self, k):
        k_means_1d(self.values, k)

    def time_weighted(self, k):
        k_means_1d(self.values, k, sample_weight=np.abs(self.values))

    def time_many_problems(self, k):
        k_means_1d(self.values.reshape(-1, 768), k)
