"""The little of scikit-learn's bases that the estimators need where it is not installed."""

from __future__ import annotations

import inspect
from typing import Any, Self


class NotFittedError(ValueError, AttributeError):
    """The estimator was used before it was fitted."""


class ConvergenceWarning(UserWarning):
    """The fit ended short of what was asked."""


class DataConversionWarning(UserWarning):
    """The input was reshaped or converted."""


class BaseEstimator:
    """Parameters are the arguments of `__init__`, stored unchanged under the same names."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters by name."""
        return {name: getattr(self, name) for name in sorted(inspect.signature(type(self)).parameters)}

    def set_params(self, **params: Any) -> Self:
        """Change parameters by name."""
        known = self.get_params()
        if unknown := sorted(params.keys() - known.keys()):
            raise ValueError(f"{type(self).__name__} has no parameter {unknown[0]!r}. It has {list(known)}.")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        signature = inspect.signature(type(self)).parameters
        shown = {name: repr(value) for name, value in self.get_params().items()}
        changed = (f"{name}={text}" for name, text in shown.items() if text != repr(signature[name].default))
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        raise ImportError("Estimator tags need scikit-learn: pip install scikit-learn")


class ClusterMixin:
    """Marks a clusterer."""


class TransformerMixin:
    """Marks a transformer."""

    def set_output(self, *, transform: str | None = None) -> Self:
        """Needs scikit-learn."""
        raise ImportError("set_output needs scikit-learn: pip install scikit-learn")


class ClassifierMixin:
    """Marks a classifier."""
