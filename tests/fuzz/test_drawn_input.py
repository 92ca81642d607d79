"""Drawn data, weights and options; malformed sparse matrices; and fitted attributes set by hand."""

import copy
from functools import cache

import numpy as np
import pytest
from calling import (
    REFUSED,
    SOUND,
    X,
    Y,
    assert_no_nan,
    attempt,
    build,
    fitted,
    parameters,
    queries,
    sound_arguments,
)
from hypothesis import given
from hypothesis import strategies as st
from inputs import JUNK, generators, malformed_sparse, options, spoiled, tables, weights
from public import ESTIMATORS, labeller
from test_arguments import FUNCTIONS

from protomeans import KernelKMeans

N_ROWS = st.sampled_from([17, 1, 2, 5, 49, 130])
N_FEATURES = st.sampled_from([2, 1, 5, 17, 70])
TAKE_ROWS = [name for name, function in FUNCTIONS.items() if parameters(function)]


@cache
def fitted_once(name):
    return fitted(ESTIMATORS[name])


def call(function, **given):
    """With those of `given` that it takes, and sound values for the rest."""
    sound = sound_arguments(function)
    flags = set(SOUND) - set(sound)
    result = attempt(
        function, sound | {name: given[name] for name in {*parameters(function)} - flags & {*given}}
    )
    assert_no_nan(result)
    return result


@pytest.mark.parametrize("name", ESTIMATORS)
@given(st.data(), N_ROWS, N_FEATURES, generators)
def test_fit_and_every_query(name, data, n_rows, n_features, rng):
    kind = ESTIMATORS[name]
    model = build(kind, **data.draw(options(parameters(kind))))
    rows = {"X": data.draw(tables(n_rows, n_features)), "y": rng.integers(3, size=n_rows)}
    if call(model.fit, **rows, sample_weight=data.draw(weights(n_rows))) is REFUSED:
        assert not [attribute for attribute in vars(model) if attribute.endswith("_")]
        return
    for value in vars(model).values():
        assert_no_nan(value)
    if hasattr(model, "labels_") and hasattr(model, "cluster_centers_") and not hasattr(model, "prices_"):
        np.testing.assert_array_equal(call(model.predict, **rows), call(lambda: model.labels_))
    rows |= {"X": data.draw(tables(n_rows, n_features)), "sample_weight": data.draw(weights(n_rows))}
    for method in queries(model).values():
        call(method, **rows)


@pytest.mark.parametrize("name", TAKE_ROWS)
@given(st.data(), N_ROWS, N_FEATURES, generators)
def test_function(name, data, n_rows, n_features, rng):
    function = FUNCTIONS[name]
    rows, centers = data.draw(tables(n_rows, n_features)), data.draw(tables(3, n_features))
    labels = rng.integers(3, size=n_rows)
    call(
        function,
        **dict.fromkeys(["X", "obs", "data"], rows),
        **dict.fromkeys(["centers", "code_book", "fallback"], centers),
        labels=data.draw(st.just(labels) | spoiled(labels)),
        sample_weight=data.draw(weights(n_rows)),
        **data.draw(options(parameters(function))),
    )


@given(malformed_sparse(X))
def test_malformed_sparse_rows(matrix):
    for name in TAKE_ROWS:
        call(FUNCTIONS[name], X=matrix, obs=matrix, data=matrix)
    for name, kind in ESTIMATORS.items():
        call(build(kind).fit, X=matrix)
        call(labeller(fitted_once(name)), X=matrix)


@given(malformed_sparse(X @ X.T), malformed_sparse(X[:3]))
def test_malformed_sparse_kernel_and_centres(kernel, centers):
    model = KernelKMeans(3, kernel="precomputed", random_state=0).fit(X @ X.T)
    call(model.predict, X=kernel)
    call(model.fit, X=kernel)
    call(build(ESTIMATORS["KMeans"], init=centers).fit)


@pytest.mark.parametrize("name", ESTIMATORS)
@given(st.data())
def test_attributes_set_by_hand(name, data):
    original = fitted_once(name)
    public = [name for name in vars(original) if name.endswith("_") and not name.startswith("_")]
    arrays = [name for name in public if isinstance(getattr(original, name), np.ndarray)]
    model = copy.copy(original)
    if data.draw(st.booleans()):
        attribute = data.draw(st.sampled_from(arrays))
        setattr(model, attribute, data.draw(spoiled(getattr(original, attribute))))
    elif data.draw(st.booleans()):
        setattr(
            model,
            data.draw(st.sampled_from([*public, "feature_names_in_"])),
            data.draw(st.sampled_from(JUNK)),
        )
    else:
        vars(model).pop(data.draw(st.sampled_from(public)), None)
    for method in queries(model).values():
        call(method)


@pytest.mark.parametrize("name", ["LBG", "TSVQ"])
@given(spoiled(Y))
def test_codes_are_decoded_or_refused(name, codes):
    model = fitted_once(name)
    if (rows := call(model.decode, codes=codes)) is not REFUSED:
        assert np.all(np.asarray(codes) >= 0)
        np.testing.assert_array_equal(rows, model.cluster_centers_[np.asarray(codes, int)])
