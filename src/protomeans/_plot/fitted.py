"""Reading what is to be drawn from a model that may be unfitted, or of the wrong kind."""

from __future__ import annotations

import numpy as np

from protomeans._arrays import Array
from protomeans._estimators.base.estimator import Estimator
from protomeans._validation.parameters import invalid


def fitted_array(model: object, name: str, example: str) -> Array:
    """The fitted attribute of this name. `example` is a class that has it, for the error."""
    if isinstance(model, Estimator):
        model._fitted("n_features_in_")
    if not (isinstance(model, Estimator) and hasattr(model, name)):
        raise invalid("model", model, f"an estimator with {name}, such as a fitted {example}")
    return np.asarray(getattr(model, name))
