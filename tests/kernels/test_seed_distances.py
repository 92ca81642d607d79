import numpy as np
import pytest
from hard_data import KINDS, problems
from numpy.testing import assert_array_equal
from reference import seeding

from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings


@pytest.mark.parametrize("kind", KINDS)
def test_each_step_matches_the_reference(kind, instruction_set):
    rng = np.random.default_rng(1)
    for number, (X, _) in enumerate(list(problems(kind))[:-1]):
        weights = rng.integers(3, size=len(X)) * rng.uniform(size=len(X)) if number % 2 else np.ones(len(X))
        source = DenseSource(X, weights if number % 2 else None, Settings(n_threads=[1, 2, 5][number % 3]))
        seeder = source.seeder(4)
        seeds = [seeder.choose(np.array([0]))]
        for n_candidates in (1, 3, 9):
            fractions = rng.uniform(size=n_candidates)
            candidates = seeder.draw(fractions)
            assert_array_equal(candidates, [seeding.draw(X, weights, seeds, share) for share in fractions])
            gains = dict(zip(candidates, seeding.gains(X, weights, seeds, candidates), strict=True))
            seeds.append(seeder.choose(candidates))
            assert gains[seeds[-1]] >= max(gains.values()) * (1 - 1e-13)
            expected = seeding.distances_to_seeds(X, seeds)
            assert_array_equal(seeder.distances.squared, expected)
            assert seeder.farthest() == np.argmax(np.where(weights > 0, expected, -1))


def test_with_nothing_left_to_draw_a_chosen_row_comes_back():
    seeder = DenseSource(np.array([[1.0], [2.0], [2.0]]), np.array([0.0, 1, 1])).seeder(4)
    seeder.choose(np.array([2]))
    assert_array_equal(seeder.draw(np.array([0, 0.99])), [2, 2])
