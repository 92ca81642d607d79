"""LBG's levels."""

import numpy as np
import pytest
from hard_data import KINDS, blobs, problems
from numpy.testing import assert_allclose, assert_array_equal
from reference.distance import nearest
from reference.lbg import lbg
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from protomeans import LBG

X = blobs(np.random.default_rng(0), 150, 3)
WEIGHTS = np.random.default_rng(1).integers(4, size=len(X))


@pytest.mark.parametrize(("dtype", "weights"), [("f8", None), ("f4", WEIGHTS / 2)])
def test_levels_match_the_reference(dtype, weights):
    model = LBG(23, tol=0, random_state=3).fit(X.astype(dtype), sample_weight=weights)
    codebooks, objectives = lbg(X.astype(dtype), 23, 3, weights)
    for found, expected in zip(model.codebooks_, codebooks, strict=True):
        assert found.dtype == dtype
        assert_allclose(found, expected, rtol=1e-12, atol=1e-13)
    assert_allclose(model.distortions_, objectives, rtol=1e-12)


@pytest.mark.parametrize("sizes", [[1], [1, 2], [1, 2, 3], [1, 2, 4, 8], [1, 2, 4, 8, 16, 23]])
def test_sizes_double_and_the_last_level_is_the_model(sizes):
    model = LBG(sizes[-1], random_state=0).fit(X)
    assert [len(codebook) for codebook in model.codebooks_] == sizes
    assert (np.diff(model.distortions_) < 0).all()
    assert_array_equal(model.cluster_centers_, model.codebooks_[-1])
    assert model.inertia_ == model.distortions_[-1] == -model.score(X)
    codes = model.encode(X)
    assert_array_equal(codes, model.labels_.astype(np.uint8), strict=True)
    assert_allclose(np.square(X - model.decode(codes)).sum(), model.inertia_)


def test_last_level_splits_the_cell_of_greatest_distortion():
    rows = np.r_[np.linspace(0, 1, 90), np.linspace(100, 110, 10)][:, None]
    assert (LBG(3, random_state=0).fit(rows).cluster_centers_ > 50).sum() == 2


@pytest.mark.parametrize("kind", KINDS)
def test_no_cell_is_empty_at_any_scale(kind):
    for rows, _ in list(problems(kind))[1:5]:
        model = LBG(11, random_state=0).fit(rows)
        assert_array_equal(model.labels_, nearest(rows, model.cluster_centers_))
        assert len(set(model.labels_)) == 11


def test_weights_are_repeats_and_sparse_is_dense():
    weighted = LBG(10, tol=0, random_state=0).fit(X, sample_weight=WEIGHTS)
    repeated = np.repeat(X, WEIGHTS, axis=0)
    for rows in repeated, sparse.csr_array(repeated):
        assert_allclose(LBG(10, tol=0, random_state=0).fit(rows).cluster_centers_, weighted.cluster_centers_)


def test_too_few_distinct_rows():
    with pytest.warns(ConvergenceWarning, match="is 3, not n_clusters=9"):
        model = LBG(9, random_state=0).fit(np.repeat(X[:3], 4, axis=0))
    assert (model.cluster_centers_.shape, model.inertia_) == ((9, 3), 0)


@pytest.mark.parametrize(("name", "value"), [("n_clusters", 151), ("max_iter", 0), ("objective_tol", -1)])
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        LBG(**{name: value}).fit(X)
