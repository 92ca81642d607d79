"""Call a public entry, and accept only a sound result or a refusal that the package itself worded."""

import inspect
import traceback
import warnings
from pathlib import Path

import dask
import numpy as np
from public import is_quantizer

import protomeans
from protomeans.vq import ClusterError

REFUSED = object()
PACKAGE = Path(protomeans._config.__file__).parent

Y = np.arange(24) % 3
X = np.random.default_rng(0).normal(size=(24, 3)) + 8 * np.eye(3)[Y]

# Enough for a call to succeed, by the parameter's name.
SOUND = {
    **dict.fromkeys(["X", "obs", "data"], X),
    "x": X[:, 0],
    **dict.fromkeys(["y", "labels", "codes"], Y),
    **dict.fromkeys(["centers", "code_book"], X[:3]),
    **dict.fromkeys(["n_clusters", "k", "m", "k_or_guess"], 3),
    "ks": [1, 2, 3, 4],
    "candidates": [2, 3],
    **dict.fromkeys(["cv", "n_subspaces", "n_levels"], 2),
    "k_max": 5,
    "iter": 2,
    "random_state": 0,
    "rng": 0,
}


def parameters(function):
    return [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    ]


def sound_arguments(function):
    given = inspect.signature(function).parameters
    sound = {name: SOUND[name] for name in given if name in SOUND}
    if function is protomeans.k_means_batch:
        return sound | {"X": np.array([X, X[::-1]])}
    if "codes" in sound and is_quantizer(function.__self__):
        return sound | {"codes": np.c_[Y, Y[::-1]]}
    return sound


def build(kind, **options):
    return kind(**sound_arguments(kind) | options)


def fitted(kind, **options):
    with dask.config.set(scheduler="synchronous"):
        return build(kind, **options).fit(X, Y)


def methods(model):
    """Those that the package defines, and not scikit-learn."""
    names = {
        name
        for base in type(model).__mro__
        if base.__module__.startswith("protomeans")
        for name, value in vars(base).items()
        if inspect.isfunction(value) and not name.startswith("_")
    }
    return {name: getattr(model, name) for name in sorted(names)}


def queries(model):
    return {name: method for name, method in methods(model).items() if not name.startswith("fit")}


def attempt(function, arguments):
    """The result, computed if it is lazy, or REFUSED. An error that the package did not word is raised."""
    try:
        with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
            result = function(**arguments)
            return result.compute() if dask.is_dask_collection(result) else result
    except (ValueError, TypeError, MemoryError, ClusterError) as error:
        if not is_deliberate(error):
            raise
        return REFUSED


def is_deliberate(error):
    """Whether it comes from a `raise` above the kernels, whose own checks cannot name the user's argument."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    path = Path(frame.f_code.co_filename)
    return (
        path.suffix == ".py"
        and path.is_relative_to(PACKAGE)
        and traceback.FrameSummary(str(path), line, "").line.startswith("raise ")
        and len(str(error).split()) >= 5
    )


def assert_no_nan(result):
    for part in result if isinstance(result, tuple) else [result]:
        if isinstance(part, (float, np.floating)) or (
            isinstance(part, np.ndarray) and part.dtype.kind == "f"
        ):
            assert not np.isnan(part).any()
