"""Each line of `verbose` names the work that was done, and the objective that it left."""

import numpy as np
import pytest

from protomeans import LBG, TSVQ, BisectingKMeans, KMeans, MiniBatchKMeans, SphericalKMeans

X = np.random.default_rng(0).normal(size=(400, 2))


@pytest.fixture
def printed(capsys):
    def read():
        lines = [line.rsplit(" ", 1) for line in capsys.readouterr().out.splitlines()]
        return [words for words, _ in lines], [float(number) for _, number in lines]

    return read


@pytest.mark.parametrize("kind", [TSVQ, BisectingKMeans])
def test_trees_report_splits(kind, printed):
    model = kind(3, verbose=1, random_state=0).fit(X)
    words, objectives = printed()
    assert words == ["Split 1, 2 leaves: inertia", "Split 2, 3 leaves: inertia"]
    assert objectives[-1] == pytest.approx(model.inertia_)


def test_lbg_reports_levels(printed):
    model = LBG(3, max_iter=1, verbose=1, random_state=0).fit(X)
    words, objectives = printed()
    assert words == [f"Level {level}, codebook of {level}, iteration 1: inertia" for level in (1, 2, 3)]
    assert objectives == pytest.approx(model.distortions_)


def test_mini_batches_report_steps(printed):
    MiniBatchKMeans(3, batch_size=100, max_iter=1, verbose=1, random_state=0).fit(X)
    assert printed()[0] == [f"Step {step} of at most 4: estimated inertia" for step in (1, 2, 3, 4)]


def test_refinement_reports_each_new_low(printed):
    model = KMeans(20, refine=True, max_iter=1, verbose=1, random_state=0).fit(X)
    words, objectives = printed()
    assert words[0] == "Run 1, iteration 1: inertia"
    assert set(words[1:]) == {"Refining: inertia"}
    assert objectives == sorted(set(objectives), reverse=True)
    assert objectives[-1] == pytest.approx(model.inertia_)


@pytest.mark.parametrize("kind", [MiniBatchKMeans, SphericalKMeans])
def test_a_stream_reports_each_batch(kind, printed):
    model = kind(3, random_state=0).partial_fit(X)
    before = -model.score(X[:50])
    model.set_params(verbose=1).partial_fit(X[:50])
    assert printed() == (["Step on a batch of 50 rows, which had inertia"], [pytest.approx(before)])
