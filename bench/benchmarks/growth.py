"""Two promises about growth: the memory budget, and time in proportion to the rows."""

from asv_runner.benchmarks.mark import SkipNotImplemented

from bench.harness import scaling
from bench.harness.cases import Unavailable
from bench.harness.libraries import default_fit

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
