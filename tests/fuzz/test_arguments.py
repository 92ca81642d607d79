"""Each argument of each public entry, in turn, is given each kind of mistake."""

import copy
import inspect

import matplotlib.figure
import numpy as np
import pytest
from calling import REFUSED, X, Y, attempt, build, fitted, methods, parameters, sound_arguments
from inputs import junk_for
from public import ESTIMATORS, EXPORTS

import protomeans
from protomeans import plot, vq

FUNCTIONS = {
    name: value
    for name, value in (EXPORTS | {f"vq.{name}": getattr(vq, name) for name in vq.__all__}).items()
    if inspect.isfunction(value)
}


def test_only_the_package_s_own_errors_count_as_refusals():
    assert attempt(protomeans.assign, {"X": X, "centers": X[:, :2]}) is REFUSED
    with pytest.raises(ValueError, match="reshape"):
        attempt(lambda: X.reshape(5), {})
    with pytest.raises(TypeError, match="abs"):
        attempt(protomeans.KMeans(init=lambda *_, **__: abs("")).fit, {"X": X})


def try_each_mistake(function, names, sound):
    assert attempt(function, sound) is not REFUSED
    for name in names:
        for value in junk_for(name):
            try:
                attempt(function, sound | {name: value})
            except Exception as error:
                error.add_note(f"with {name}={value!r}")
                raise


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function(name):
    function = FUNCTIONS[name]
    try_each_mistake(function, parameters(function), sound_arguments(function))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_constructor(name):
    kind = ESTIMATORS[name]
    try_each_mistake(lambda **options: build(kind, **options).fit(X, Y), parameters(kind), {})


@pytest.mark.parametrize("name", ESTIMATORS)
def test_methods(name):
    model = fitted(ESTIMATORS[name])
    for method_name, method in methods(model).items():
        ignores_y = "y" in parameters(method) and not hasattr(model, "classes_")
        try_each_mistake(
            lambda method_name=method_name, **given: getattr(copy.copy(model), method_name)(**given),
            [name for name in parameters(method) if not (name == "y" and ignores_y)],
            sound_arguments(method),
        )


@pytest.mark.parametrize("name", plot.__all__)
def test_plot(name):
    function = getattr(plot, name)
    models = [fitted(kind) for kind in ESTIMATORS.values()]
    subjects = [*models, protomeans.select_k(X, range(1, 6), random_state=0), protomeans.KMeans()]
    first, *others = parameters(function)
    sound = sound_arguments(function) | {"ax": matplotlib.figure.Figure().subplots()}
    drawn = [each for each in subjects if attempt(function, sound | {first: each}) is not REFUSED]
    try_each_mistake(function, [first, *others], sound | {first: drawn[0]})
    assert np.isfinite(sound["ax"].get_xlim()).all()
