"""Warnings that name the caller's own line, however deep in the package they arise."""

from __future__ import annotations

import inspect
import warnings

# A warning never points into these modules. The second holds scikit-learn's wrapper around `transform`.
_PASSED_OVER = ("protomeans.", "sklearn.utils._set_output")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_PASSED_OVER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
