"""Promises about growth: the memory budget, and time in proportion to the rows and the centres."""

import numpy as np
from asv_runner.benchmarks.mark import SkipNotImplemented

from bench.harness import scaling
from bench.harness.cases import Unavailable
from bench.harness.libraries import default_fit
from protomeans import assign

from .common import RECIPES, load


class Growth:
    params = (list(RECIPES),)
    param_names = ("case",)

    def setup(self, name):
        self.case = load(name)
        default_fit("protomeans", self.case.warm_up())()

    def track_memory_budget_share(self, name):
        """Should stay under 1."""
        try:
            used = scaling.working_memory(default_fit("protomeans", self.case))
        except Unavailable as reason:
            raise SkipNotImplemented(str(reason)) from None
        return used / scaling.memory_budget(self.case.X)

    def track_ten_times_the_rows(self, name):
        """Should stay under 12."""
        tenth, whole = scaling.tenth_and_whole_seconds(self.case)
        return whole / tenth

    track_memory_budget_share.unit = "share of the budget"
    track_ten_times_the_rows.unit = "ratio of times"


class ManyCenters:
    """`assign` with 768 features."""

    timeout = 300

    def track_rate_at_65536_centers(self):
        """Pairs a second, over those at 2,048 centres. Should stay above 0.75."""
        return (
            scaling.assign_seconds(100_000, 2048)
            / 2048
            / (scaling.assign_seconds(20_000, 65_536, 1) * 5 / 65_536)
        )

    def track_ten_times_the_rows(self):
        """Should stay under 12."""
        return scaling.assign_seconds(100_000, 2048) / scaling.assign_seconds(10_000, 2048)

    def peakmem_assign(self):
        rng = np.random.default_rng(0)
        assign(rng.standard_normal((2000, 768), np.float32), rng.standard_normal((65_536, 768), np.float32))

    track_rate_at_65536_centers.unit = "ratio of rates"
    track_ten_times_the_rows.unit = "ratio of times"
