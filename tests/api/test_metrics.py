"""protomeans.metrics, against the reference and scikit-learn."""

import tracemalloc

import hard_data
import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from reference.distance import nearest
from reference.metrics import silhouettes
from sklearn import metrics as peer

from protomeans import metrics, plot
from protomeans._kernels.core import runtime

X = hard_data.blobs(np.random.default_rng(0), 300, 6) * (np.random.default_rng(1).random((300, 6)) < 0.6)
LABELS = nearest(X, X[:7])
LABELS[0] = 9  # This row is alone.
SCORES = ["silhouette_score", "calinski_harabasz_score", "davies_bouldin_score"]


@pytest.mark.parametrize("kind", hard_data.KINDS)
def test_silhouettes_match_the_reference(kind, instruction_set):
    for rows, centers in hard_data.problems(kind, shapes=[(130, 1, 3), (170, 5, 21), (90, 50, 4)]):
        for labels in nearest(rows, centers), np.arange(len(rows)) % 3:
            if len(set(labels)) > 1:
                assert_allclose(
                    metrics.silhouette_samples(rows, labels), silhouettes(rows, labels), atol=1e-5
                )


def test_fractional_weights_match_the_reference(instruction_set):
    weights = np.random.default_rng(2).uniform(0.05, 3, len(X))
    assert_allclose(
        metrics.silhouette_samples(X, LABELS, sample_weight=weights),
        silhouettes(X, LABELS, weights),
        atol=1e-5,
    )


def test_a_large_offset_costs_no_precision():
    assert_allclose(metrics.silhouette_samples(X + 1e9, LABELS), silhouettes(X + 1e9, LABELS), atol=1e-5)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("form", [np.asarray, np.float32, scipy.sparse.csr_array])
def test_silhouettes_are_those_of_scikit_learn(form, metric):
    expected = peer.silhouette_samples(X, LABELS, metric=metric)
    assert_allclose(
        metrics.silhouette_samples(form(X), LABELS.astype(str), metric=metric), expected, atol=1e-5
    )
    options = {"metric": metric, "sample_size": 100, "random_state": 3}
    assert_allclose(
        metrics.silhouette_score(form(X), LABELS, **options),
        peer.silhouette_score(X, LABELS, **options),
        atol=1e-5,
    )


def test_very_sparse_rows_give_the_dense_values():
    rows = scipy.sparse.random_array((120, 400), density=0.02, rng=0, format="csr")
    labels = np.arange(120) % 4
    assert_allclose(metrics.silhouette_samples(rows, labels), silhouettes(rows.toarray(), labels), atol=1e-9)


@pytest.mark.parametrize("name", SCORES)
def test_scores_are_those_of_scikit_learn_with_weights_as_repeats(name):
    ours, theirs, repeats = getattr(metrics, name), getattr(peer, name), (1 + np.arange(300)) % 4
    assert_allclose(ours(X, LABELS), theirs(X, LABELS), rtol=1e-5)
    assert_allclose(
        ours(X, LABELS, sample_weight=repeats),
        theirs(X.repeat(repeats, 0), LABELS.repeat(repeats)),
        rtol=1e-5,
    )


def test_same_bits_whatever_the_threads_and_instruction_set():
    rows, before, results = hard_data.blobs(np.random.default_rng(0), 3000, 19), runtime.instruction_set(), []
    try:
        for n_threads, name in enumerate(runtime.instruction_sets(), 1):
            runtime.use_instruction_set(name)
            results.append(metrics.silhouette_samples(rows, np.arange(3000) % 3, n_threads=n_threads))
    finally:
        runtime.use_instruction_set(before)
    for result in results[1:]:
        assert_array_equal(result, results[0])


def test_no_table_of_all_pairs_is_held():
    rows = np.random.default_rng(0).normal(size=(8000, 2))
    tracemalloc.start()
    metrics.silhouette_samples(rows, np.arange(8000) % 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8000 * 8000 / 8


@pytest.mark.parametrize("metric", ["manhattan", "precomputed", len])
def test_other_metrics_are_refused(metric):
    with pytest.raises(ValueError, match="must be 'euclidean' or 'cosine'"):
        metrics.silhouette_score(X, LABELS, metric=metric)


@pytest.mark.parametrize("name", SCORES)
def test_one_cluster_and_nan_are_refused(name):
    with pytest.raises(ValueError, match="Number of labels is 1"):
        getattr(metrics, name)(X, 0 * LABELS)
    with pytest.raises(ValueError, match="NaN, first in row 17"):
        getattr(metrics, name)(np.where(np.arange(300)[:, np.newaxis] == 17, np.nan, X), LABELS)


def test_the_picture_has_a_shape_for_each_cluster_and_a_line_at_the_mean():
    ax = plot.silhouette(X, LABELS, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == list("01234569")
    widest = [shape.get_paths()[0].vertices[:, 0].max() for shape in ax.collections]
    assert_allclose(
        widest, [max(silhouettes(X, LABELS)[c == LABELS].max(), 0) for c in np.unique(LABELS)], atol=1e-5
    )
    assert ax.lines[0].get_xdata()[0] == pytest.approx(peer.silhouette_score(X, LABELS), abs=1e-5)
