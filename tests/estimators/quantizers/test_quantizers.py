"""ProductQuantizer and ResidualQuantizer."""

import faiss
import hard_data
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reference import quantizers as reference
from sklearn.exceptions import ConvergenceWarning

from protomeans import KMeans, ProductQuantizer, ResidualQuantizer
from protomeans._algorithms.quantize import residual
from protomeans._kernels.core import runtime

X = np.float32(hard_data.steep_spectrum(np.random.default_rng(0), 3000, 12))
MODELS = {
    "product": lambda k=16, **options: ProductQuantizer(3, k, random_state=0, **options),
    "rotated": lambda k=16, **options: ProductQuantizer(3, k, rotate=True, random_state=0, **options),
    "residual": lambda k=16, **options: ResidualQuantizer(3, k, random_state=0, **options),
}
every_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


def error(model, rows, weights=1):
    return (weights * np.square(rows - model.decode(model.encode(rows)), dtype=float).sum(axis=1)).sum()


@pytest.mark.filterwarnings("ignore:Codebook")
@pytest.mark.parametrize(
    "kind", [hard_data.blobs, hard_data.integer_grid, hard_data.near_ties, hard_data.heavy_tails]
)
def test_codes_match_the_reference(kind, instruction_set):
    for rows, _ in hard_data.problems(kind, shapes=[(90, 7, 1), (70, 50, 1)]):
        product = ProductQuantizer(3, 9, random_state=0).fit(rows)
        assert_array_equal(product.encode(rows), reference.product_codes(rows, product.codebooks_))
        model = ResidualQuantizer(3, 4, random_state=0).fit(rows)
        for width in 1, 3, 1000:
            codes = model.set_params(beam_width=width).encode(rows)
            assert_array_equal(codes, reference.residual_codes(rows, model.codebooks_, width))


@every_model
@pytest.mark.parametrize("options", [{}, {"max_samples": 500}])
@pytest.mark.parametrize("weights", [None, np.arange(3000) % 3])
def test_the_report_is_that_of_all_the_rows(make, options, weights):
    model = make(**options).fit(X, sample_weight=weights)
    codes = model.transform(X)
    assert (codes.shape, codes.dtype, model.decode(codes).dtype) == ((3000, 3), np.uint8, np.float32)
    assert_allclose(model.inertia_, error(model, X, 1 if weights is None else weights), rtol=1e-4)
    assert_allclose(model.score(X, sample_weight=weights), -model.inertia_)
    assert_array_equal(model.cluster_sizes_, [np.bincount(column) for column in codes.T])
    assert model.usage_.tolist() == [1, 1, 1]


def test_uneven_subspaces_and_wide_codes():
    model = ProductQuantizer(5, 300, random_state=0).fit(X)
    assert [book.shape for book in model.codebooks_] == [(300, 3)] * 2 + [(300, 2)] * 3
    assert model.encode(X).dtype == np.uint16
    assert_allclose(model.inertia_, error(model, X), rtol=1e-5)


def test_a_product_is_as_good_as_kmeans_in_each_subspace():
    loop = sum(KMeans(16, random_state=0).fit(part).inertia_ for part in np.hsplit(X, 3))
    assert MODELS["product"]().fit(X).inertia_ < 1.01 * loop


@pytest.mark.parametrize(
    "rows", [X, np.random.default_rng(0).normal(size=(3000, 12)) * 0.6 ** np.arange(12) + 1e6]
)
def test_a_rotation_is_orthogonal_and_lowers_the_error(rows):
    model = MODELS["rotated"]().fit(rows)
    assert_allclose(model.rotation_ @ model.rotation_.T, np.eye(12), atol=1e-6)
    assert model.inertia_ < 0.5 * MODELS["product"]().fit(rows).inertia_


def test_a_prefix_is_a_coarser_code_and_a_beam_a_better_one():
    model = MODELS["residual"]().fit(X)
    codes = model.encode(X)
    prefixes = [np.square(X - model.decode(codes[:, :levels]), dtype=float).sum() for levels in (1, 2, 3)]
    assert_allclose(model.distortions_, prefixes, rtol=1e-5)
    assert prefixes[0] > prefixes[1] > prefixes[2]
    assert error(model.set_params(beam_width=1), X) > 1.02 * prefixes[2]


def test_a_dead_entry_is_revived(monkeypatch):
    search = residual.search_centers

    def with_a_useless_entry(*arguments):
        centers = search(*arguments)
        centers[3] = 1e3
        return centers

    monkeypatch.setattr(residual, "search_centers", with_a_useless_entry)
    assert MODELS["residual"]().fit(X).cluster_sizes_.all()


@pytest.mark.parametrize("name", ["product", "residual"])
def test_same_bits_whatever_the_threads_the_instruction_set_and_the_storage(name):
    before, results = runtime.instruction_set(), []
    try:
        for n_threads, instruction_set in enumerate(runtime.instruction_sets(), 1):
            runtime.use_instruction_set(instruction_set)
            model = MODELS[name](n_threads=n_threads).fit(X if n_threads > 1 else scipy.sparse.csr_array(X))
            results.append((model.codebooks_, model.encode(X), model.inertia_))
    finally:
        runtime.use_instruction_set(before)
    for result in results[1:]:
        assert_equal(result, results[0])


@every_model
def test_a_faiss_index_reconstructs_with_our_error(make):
    model = make().fit(X)
    index = faiss.deserialize_index(faiss.serialize_index(model.to_faiss()))
    assert (index.is_trained, index.ntotal) == (True, 0)
    index.add(X)
    assert_allclose(np.square(X - index.reconstruct_n(0, len(X))).sum(), model.inertia_, rtol=1e-3)
    assert_allclose(
        index.search(X[:9], 1)[0][:, 0],
        np.square(X[:9, None] - index.reconstruct_n(0, len(X))).sum(2).min(1),
        atol=1e-3,
    )


def test_what_faiss_cannot_hold_is_explained():
    with pytest.raises(ValueError, match="5 do not divide 12"):
        ProductQuantizer(5, 4).fit(X).to_faiss()
    with pytest.raises(ValueError, match="power of two"):
        ResidualQuantizer(2, 6).fit(X).to_faiss()


@every_model
def test_bad_input_is_located(make):
    model, rows = make().fit(X), X.copy()
    rows[2345, 7] = np.nan
    for call in model.fit, model.encode, model.score:
        with pytest.raises(ValueError, match="row 2345, column 7"):
            call(rows)
    with pytest.raises(ValueError, match=r"from 0 to 15, but one is 16, at \[1, 2\]"):
        model.decode([[0, 0, 0], [0, 0, 16]])
    with pytest.raises(ValueError, match=r"codes has shape \(1, 4\)"):
        model.decode([[0, 0, 0, 0]])
    with pytest.raises(ValueError, match="n_clusters=16"):
        model.fit(X[:15])
    with pytest.warns(ConvergenceWarning, match="Codebook . uses only"):
        model.fit(X[np.arange(100) % 5])
