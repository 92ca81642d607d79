"""The descent with a beam."""

import numpy as np
import pytest
import scipy.sparse as sp
from hard_data import blobs
from numpy.testing import assert_array_equal
from reference import sparse
from reference.distance import nearest, squared_distances
from reference.tsvq import beam_descend

from protomeans import TSVQ

X = blobs(np.random.default_rng(0), 400, 19)
GRID = np.indices((8, 8)).reshape(2, -1).T.astype(float)


def assert_as_reference(model, queries, widths, squared):
    for width in widths:
        expected = beam_descend(squared, model.children_.tolist(), model.leaf_nodes_.tolist(), width)
        assert_array_equal(model.predict(queries, beam_width=width), expected, err_msg=f"width {width}")


@pytest.mark.parametrize("scale", [1e-25, 1, 1e6, 1e30])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_rows_reach_the_references_leaf(instruction_set, dtype, scale):
    # At 1e6 only the queries are far, so that float32 cannot tell the nodes apart.
    model = TSVQ(90, random_state=0).fit((X * (1 if scale == 1e6 else scale)).astype(dtype))
    queries = (scale * (X[:37] + X[37:74]) / 2).astype(dtype)
    squared = squared_distances(queries, model.node_centers_)
    assert_as_reference(model, queries, [1, 2, 3, 8, 17, 89, 90], squared)


@pytest.mark.parametrize("form", [np.float32, np.float64, sp.csr_array])
def test_ties_go_to_the_lower_node_and_the_lowest_leaf(instruction_set, form):
    model = TSVQ(64, random_state=0).fit(form(GRID))
    queries = np.r_[GRID + 0.5, np.add(GRID, [0.5, 0])]
    measure = sparse.squared_distances if form is sp.csr_array else squared_distances
    assert_as_reference(model, form(queries), [2, 5], measure(queries, model.node_centers_))


def test_sparse_rows_reach_the_references_leaf(monkeypatch):
    monkeypatch.setattr("protomeans._algorithms.trees.descent._BYTES_AT_A_TIME", 30_000)
    rows = X * (np.random.default_rng(1).random(X.shape) < 0.3)
    model = TSVQ(30, random_state=0).fit(sp.csr_array(rows[100:]))
    squared = sparse.squared_distances(rows[:100], model.node_centers_)
    assert_as_reference(model, sp.csr_array(rows[:100]), [1, 2, 7, 30], squared)


def test_wider_beams_find_more_nearest_leaves_until_they_find_all():
    rows = np.random.default_rng(2).normal(size=(6000, 16)).astype(np.float32)
    model = TSVQ(128, random_state=0, n_threads=3).fit(rows[:4000])
    truth = nearest(rows[4000:], model.cluster_centers_)
    shares = [np.mean(model.predict(rows[4000:], width) == truth) for width in (1, 2, 8, 128, 10**12)]
    assert shares[0] < shares[1] < shares[2] < shares[3] == shares[4] == 1
    assert_array_equal(model.encode(rows, beam_width=8), model.predict(rows, 8).astype("u1"), strict=True)


def test_misuse_is_refused():
    model = TSVQ(20, random_state=0).fit(np.float32(X))
    for width in 0, 2.0, None:
        with pytest.raises(ValueError, match="beam_width must be an integer"):
            model.encode(X, beam_width=width)
    spoiled = np.float32(X)
    spoiled[33, 2] = np.nan
    with pytest.raises(ValueError, match="NaN, first in row 33"):
        model.predict(spoiled, beam_width=4)
