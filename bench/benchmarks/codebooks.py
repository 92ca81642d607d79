"""LBG, TSVQ and BisectingKMeans, through their public calls."""

from protomeans import LBG, TSVQ, BisectingKMeans

from .common import RECIPES, OnEachCase


class Splitting(OnEachCase):
    def time_lbg(self, name):
        LBG(self.k, random_state=0).fit(self.X)

    def peakmem_lbg(self, name):
        LBG(self.k, random_state=0).fit(self.X)

    def time_bisecting_kmeans(self, name):
        BisectingKMeans(self.k, random_state=0).fit(self.X)

    def peakmem_bisecting_kmeans(self, name):
        BisectingKMeans(self.k, random_state=0).fit(self.X)

    def time_tsvq_of_small_leaves(self, name):
        TSVQ(4096, random_state=0).fit(self.X[:20_000])


class TreeFit(OnEachCase):
    params = (list(RECIPES), ["distortion", "level"])
    param_names = ("case", "growth")

    def setup(self, name, growth):
        super().setup(name)
        self.model = TSVQ(256, growth=growth, random_state=0)

    def time_fit(self, name, growth):
        self.model.fit(self.X)

    def peakmem_fit(self, name, growth):
        self.model.fit(self.X)

    def track_distortion(self, name, growth):
        return self.model.fit(self.X).inertia_ / len(self.X)

    track_distortion.unit = "squared distance per row"


class FittedTree(OnEachCase):
    def setup(self, name):
        super().setup(name)
        self.model = TSVQ(256, random_state=0).fit(self.X[::4])
        self.codes = self.model.encode(self.X)

    def time_encode(self, name):
        self.model.encode(self.X)

    def time_encode_with_a_beam(self, name):
        self.model.encode(self.X[::4], beam_width=8)

    def peakmem_encode(self, name):
        self.model.encode(self.X)

    def time_decode(self, name):
        self.model.decode(self.codes)

    def time_path_bits(self, name):
        self.model.path_bits(self.X)

    def time_cut(self, name):
        self.model.cut(100)

    def time_to_linkage(self, name):
        self.model.to_linkage()
