"""The public estimators, read from the export tables so that a new one is tested with no further line."""

import pytest

import protomeans
import protomeans.dask
from protomeans._estimators.base.estimator import Estimator

EXPORTS = {
    f"{prefix}{name}": getattr(module, name)
    for prefix, module in (("", protomeans), ("dask.", protomeans.dask))
    for name in module.__all__
}
ESTIMATORS = {
    name: value for name, value in EXPORTS.items() if isinstance(value, type) and issubclass(value, Estimator)
}
LOCAL = [kind for name, kind in ESTIMATORS.items() if not name.startswith("dask.")]
each_local_estimator = pytest.mark.parametrize("kind", LOCAL, ids=lambda kind: kind.__name__)


def is_quantizer(model):
    return hasattr(model, "encode") and not hasattr(model, "predict")


def small(kind, **options):
    """With the defaults, but for a quantiser's, which ask for hundreds of rows and many features."""
    sizes = {"n_clusters": 3, "n_subspaces": 1, "n_levels": 2} if is_quantizer(kind) else {}
    return kind(**{name: sizes[name] for name in sizes.keys() & kind().get_params().keys()} | options)


def labeller(model):
    """The method that gives each row its label, or its codes."""
    return model.encode if is_quantizer(model) else model.predict
