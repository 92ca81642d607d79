"""scikit-learn's bases, errors and warnings where it is installed, and otherwise their stand-ins."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING or find_spec("sklearn") is None:
    from protomeans._standins import (
        BaseEstimator,
        ClassifierMixin,
        ClusterMixin,
        ConvergenceWarning,
        DataConversionWarning,
        NotFittedError,
        TransformerMixin,
    )
else:
    from sklearn.base import BaseEstimator, ClassifierMixin, ClusterMixin, TransformerMixin
    from sklearn.exceptions import ConvergenceWarning, DataConversionWarning, NotFittedError

__all__ = [
    "BaseEstimator",
    "ClassifierMixin",
    "ClusterMixin",
    "ConvergenceWarning",
    "DataConversionWarning",
    "NotFittedError",
    "TransformerMixin",
]
