"""What a fitted tree can do: descent, codes, paths, cuts and linkage."""

import copy

import numpy as np
import pandas as pd
import pytest
from hard_data import blobs
from numpy.testing import assert_allclose, assert_array_equal
from reference.tsvq import descend
from scipy.cluster import hierarchy
from sklearn.exceptions import NotFittedError

from protomeans import TSVQ, BisectingKMeans

X = blobs(np.random.default_rng(0), 400, 4)


@pytest.fixture(scope="module", params=["distortion", "level", "size"])
def model(request):
    return TSVQ(21, growth=request.param, random_state=0).fit(X)


@pytest.mark.parametrize("scale", [1, 1e4, 1e12, 1e36])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_queries_near_and_far_reach_the_references_leaf(instruction_set, dtype, scale):
    model = TSVQ(21, random_state=0).fit(X.astype(dtype))
    queries = (scale * np.random.default_rng(1).normal(size=(100, 4))).astype(dtype)
    ends, _ = descend(queries, model.children_, model.node_centers_)
    assert_array_equal(model.leaf_nodes_[model.predict(queries)], ends)


def test_far_query_reaches_the_outermost_leaf():
    model = TSVQ(16, random_state=0).fit(np.float32(X[:, :1]))
    centers = model.cluster_centers_
    assert model.predict(np.float32([[-1e13], [1e13]])).tolist() == [centers.argmin(), centers.argmax()]


def test_paths_are_the_references_and_sort_the_leaves(model):
    bits = model.path_bits(X)
    assert (bits.dtype, bits.shape) == (np.int8, (400, model.node_depths_.max()))
    assert [row[row >= 0].tolist() for row in bits] == descend(X, model.children_, model.node_centers_)[1]
    assert_array_equal(np.unique(bits, axis=0, return_inverse=True)[1].ravel(), model.labels_)


@pytest.mark.parametrize(("k", "dtype"), [(256, "u1"), (257, "u2")])
def test_codes_are_small_and_decode_to_leaves(k, dtype):
    model = TSVQ(k, random_state=0).fit(X)
    codes = model.encode(X)
    assert_array_equal(codes, model.labels_.astype(dtype), strict=True)
    assert_allclose(np.square(X - model.decode(codes)).sum(), model.inertia_)


@pytest.mark.parametrize("k", [1, 2, 7, 16, 21])
def test_cut_is_the_smaller_fit_and_nested_in_the_full_one(model, k):
    cut, fresh = model.cut(k), TSVQ(k, growth=model.growth, random_state=0).fit(X)
    assert vars(cut).keys() == vars(fresh).keys()
    for name in vars(fresh).keys() - {"n_iter_"}:
        assert_array_equal(getattr(cut, name), getattr(fresh, name), strict=True, err_msg=name)
    assert_array_equal(cut.predict(X), cut.labels_)
    assert len(set(zip(model.labels_, cut.labels_, strict=True))) == 21
    assert not np.shares_memory(cut.node_centers_, model.node_centers_)
    assert model.n_clusters == len(model.cluster_centers_) == 21


def test_cut_keeps_the_column_names():
    frame = pd.DataFrame(X, columns=list("abcd"))
    assert TSVQ(random_state=0).fit(frame).cut(3).feature_names_in_.tolist() == list("abcd")


def test_linkage_is_valid_and_agrees_with_every_cut(model):
    linkage = model.to_linkage()
    assert hierarchy.is_valid_linkage(linkage, throw=True)
    assert hierarchy.is_monotonic(linkage)
    assert hierarchy.to_tree(linkage).pre_order() == list(range(21))
    for k in range(1, 21):
        groups, cut = hierarchy.fcluster(linkage, k, "maxclust")[model.labels_], model.cut(k)
        assert len(set(groups)) == len(set(zip(groups, cut.labels_, strict=True))) == k
        assert_allclose(linkage[-k, 2], cut.inertia_)


def test_bisecting_linkage_groups_the_rows_as_a_smaller_fit_does():
    model, smaller = (BisectingKMeans(k, random_state=0).fit(X) for k in (9, 4))
    linkage = model.to_linkage()
    groups = hierarchy.fcluster(linkage, 4, "maxclust")[model.labels_]
    assert len(set(groups)) == len(set(zip(groups, smaller.labels_, strict=True))) == 4
    assert_allclose(linkage[-4, 2], smaller.inertia_)


def test_tree_of_one_leaf():
    model = TSVQ(1).fit(X)
    assert_allclose(model.cluster_centers_, [X.mean(axis=0)])
    assert not model.predict(X).any()
    assert model.path_bits(X).shape == (400, 0)
    with pytest.raises(ValueError, match="two leaves"):
        model.to_linkage()


def test_leaves_set_by_hand_are_the_ones_used():
    model = TSVQ(2, random_state=0).fit(X)
    model.cluster_centers_ = model.cluster_centers_[::-1]
    assert_array_equal(model.predict(X), 1 - model.labels_)
    model.cluster_centers_ = X[:1]
    with pytest.raises(ValueError, match="one centre for each leaf"):
        model.predict(X)


def test_misuse_is_refused(model):
    for k in 0, 22, 2.0:
        with pytest.raises(ValueError, match="n_clusters"):
            model.cut(k)
    with pytest.raises(ValueError, match="NaN, first in row 1"):
        model.predict([[0, 0, 0, 0], [0, np.nan, 0, 0]])
    looped = copy.deepcopy(model)
    looped.children_[looped.children_[1:, 0].argmax() + 1] = 1, 2
    with pytest.raises(ValueError, match="do not describe a tree"):
        looped.predict(X)
    for call in TSVQ().to_linkage, lambda: TSVQ().cut(2), lambda: TSVQ().path_bits(X):
        with pytest.raises(NotFittedError):
            call()
