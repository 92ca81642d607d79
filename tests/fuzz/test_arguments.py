"""Each argument of each public entry, in turn, is given each kind of mistake."""

import copy
import inspect

import matplotlib.figure
import numpy as np
import pytest
from calling import REFUSED, X, Y, assert_no_nan, attempt, build, fitted, methods, parameters, sound_arguments
from inputs import NONSENSE, junk_for
from public import ESTIMATORS, EXPORTS, is_quantizer
from results import FUNCTION_CHECKS, assert_same, check_method, check_model

import protomeans
from protomeans import metrics, plot, vq

FUNCTIONS = {name: value for name, value in EXPORTS.items() if inspect.isfunction(value)} | {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in (("metrics", metrics), ("vq", vq))
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}
# Accepted for the sake of scikit-learn's and SciPy's signatures.
UNREAD = {"check_finite", "x_squared_norms"}
ONE_WIDTH = {"ProductQuantizer": {"n_subspaces": 3}}
NO_EFFECT_ON_RESULTS = {"n_threads", "verbose", "progress", "copy_x", "memory_limit", "algorithm"}


def test_only_the_package_s_own_errors_count_as_refusals():
    assert attempt(protomeans.assign, {"X": X, "centers": X[:, :2]}) is REFUSED
    with pytest.raises(ValueError, match="reshape"):
        attempt(lambda: X.reshape(5), {})
    with pytest.raises(TypeError, match="abs"):
        attempt(protomeans.KMeans(init=lambda *_, **__: abs("")).fit, {"X": X})


def try_each_mistake(function, names, sound, check, unread=UNREAD):
    """Nonsense is refused. Whatever is accepted passes `check(result, arguments)`."""
    expected = attempt(function, sound)
    assert expected is not REFUSED
    check(expected, sound)
    for name in names:
        for value in junk_for(name):
            given = sound | {name: value}
            try:
                if (result := attempt(function, given)) is REFUSED:
                    continue
                assert name in unread or not any(value is each for each in NONSENSE), "It was accepted."
                assert_no_nan(result)
                check(result, given)
                if name in unread or name in NO_EFFECT_ON_RESULTS:
                    assert_same(result, expected)
            except Exception as error:
                error.add_note(f"with {name}={value!r}")
                raise


@pytest.mark.parametrize("name", [name for name, function in FUNCTIONS.items() if parameters(function)])
def test_function(name):
    function = FUNCTIONS[name]
    unread = UNREAD | {"thresh"} if name == "vq.kmeans2" else UNREAD
    try_each_mistake(function, parameters(function), sound_arguments(function), FUNCTION_CHECKS[name], unread)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_constructor(name):
    kind = ESTIMATORS[name]

    def check(model, given):
        assert all(getattr(model, key) is value for key, value in given.items())
        check_model(model, {"X": X})

    try_each_mistake(lambda **options: build(kind, **options).fit(X, Y), parameters(kind), {}, check)


def try_method(original, name):
    copies = []

    def call(**given):
        copies[:] = [copy.deepcopy(original) if name == "partial_fit" else copy.copy(original)]
        return getattr(copies[0], name)(**given)

    method = getattr(original, name)
    try_each_mistake(
        call,
        [each for each in parameters(method) if each != "y" or hasattr(original, "classes_")],
        sound_arguments(method),
        lambda result, given: check_method(name, copies[0], result, given),
    )


@pytest.mark.parametrize("name", ESTIMATORS)
def test_methods(name):
    model = fitted(ESTIMATORS[name])
    for method_name in methods(model):
        if method_name == "to_faiss" and is_quantizer(model):  # faiss takes only a power of two.
            try_method(fitted(ESTIMATORS[name], n_clusters=4, **ONE_WIDTH.get(name, {})), method_name)
            continue
        try_method(model, method_name)


def check_drawing(ax, given):
    assert given["ax"] in (ax, None)
    assert ax.has_data()
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    ax.clear()


@pytest.mark.parametrize("name", plot.__all__)
def test_plot(name):
    function = getattr(plot, name)
    models = [fitted(kind) for kind in ESTIMATORS.values()]
    subjects = [*models, protomeans.select_k(X, range(1, 6), random_state=0), protomeans.KMeans(), X]
    first, *others = parameters(function)
    sound = sound_arguments(function) | {"ax": matplotlib.figure.Figure().subplots()}
    drawn = [each for each in subjects if attempt(function, sound | {first: each}) is not REFUSED]
    sound["ax"].clear()
    try_each_mistake(function, [first, *others], sound | {first: drawn[0]}, check_drawing)
