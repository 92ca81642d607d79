"""Seeded data that aims at the filters and the bounds."""

import numpy as np


def blobs(rng, n, d):
    return 4 * rng.normal(size=(12, d))[rng.integers(12, size=n)] + rng.normal(size=(n, d))


def integer_grid(rng, n, d):
    return rng.integers(-3, 4, size=(n, d)).astype(float)


def near_ties(rng, n, d):
    return integer_grid(rng, n, d) + rng.normal(size=(n, d)) * 10.0 ** rng.integers(-15, -2, size=(n, 1))


def huge_outliers(rng, n, d):
    X = blobs(rng, n, d)
    X[rng.integers(n, size=6)] *= 10.0 ** np.array([[3], [7], [11], [14], [17], [30]])
    return X


def mixed_scales(rng, n, d):
    return blobs(rng, n, d) * 10.0 ** rng.integers(-6, 7, size=d)


def far_from_zero(rng, n, d):
    return 50_000 + rng.normal(size=(n, d))


def tight_groups(rng, n, d):
    return rng.choice([-1e3, 1e3], size=(n, 1)) + rng.normal(size=(n, d)) * 10.0 ** rng.integers(-2, 2)


def heavy_tails(rng, n, d):
    return rng.standard_cauchy(size=(n, d))


def thin_sheet(rng, n, d):
    """Two dimensions of structure, where bounds are tight and prune the most."""
    return rng.uniform(size=(n, 2)) @ rng.normal(size=(2, d))


def huge(rng, n, d):
    return blobs(rng, n, d) * 1e30


def minute(rng, n, d):
    return blobs(rng, n, d) * 1e-30


KINDS = [
    blobs,
    integer_grid,
    near_ties,
    huge_outliers,
    mixed_scales,
    far_from_zero,
    tight_groups,
    heavy_tails,
    thin_sheet,
    huge,
    minute,
]


def saturating(rng, n, d):
    """Every value has the largest size, and the rows are nearly parallel, so the integer sums are largest."""
    return rng.choice([-1.0, 1.0], size=(n, 1)) * np.where(rng.uniform(size=(n, d)) < 0.02, -1, 1)


def saturating_pairs(rng, n, d):
    """Two adjacent values hold nearly the whole norm. One instruction adds their products."""
    X = rng.normal(size=(n, d)) * 1e-3
    X[:, :2] += rng.choice([-1.0, 1.0], size=(n, 1))
    return X


def one_huge_coordinate(rng, n, d):
    """It sets the step, so all that tells the centres apart is rounded away."""
    X = near_ties(rng, n, d)
    X[:, rng.integers(d)] = rng.choice([-1.0, 1.0], size=n) * 10.0 ** rng.integers(2, 6)
    return X


def flat_spectrum(rng, n, d):
    return rng.normal(size=(n, d))


def steep_spectrum(rng, n, d):
    return (rng.normal(size=(n, d)) * 0.6 ** np.arange(d)) @ rng.normal(size=(d, d))


def low_rank_ties(rng, n, d):
    return integer_grid(rng, n, 3) @ integer_grid(rng, 3, d)


# These aim at bytes and heads.
BYTE_KINDS = [saturating, saturating_pairs, one_huge_coordinate, flat_spectrum, steep_spectrum, low_rank_ties]

# (rows, features, clusters), off the sizes of panels and words, as float32 and as int16.
SHAPES = [(701, 1, 9), (1203, 2, 37), (530, 3, 5), (411, 7, 70), (389, 17, 13), (277, 49, 21), (150, 131, 6)]


def problems(kind, seed=0, shapes=SHAPES):
    """Rows and starting centres in every shape, alternating between the two dtypes."""
    index = (KINDS + BYTE_KINDS).index(kind)
    rng = np.random.default_rng([seed, index])
    for number, (n, d, k) in enumerate(shapes, start=seed + index):
        X = kind(rng, n, d).astype([np.float32, np.float64][number % 2])
        yield X, X[rng.choice(n, k, replace=False)]
