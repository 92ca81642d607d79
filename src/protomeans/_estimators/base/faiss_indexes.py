"""Trained, empty faiss indexes that hold our centres. No other module imports faiss."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from protomeans._arrays import Array, Floats


def inverted_file(centers: Floats, by_inner_product: bool) -> Any:
    faiss, (n_lists, d) = _faiss(), centers.shape
    metric = faiss.METRIC_INNER_PRODUCT if by_inner_product else faiss.METRIC_L2
    quantizer = faiss.IndexFlat(d, metric)
    quantizer.add(_as_float32(centers))
    return faiss.IndexIVFFlat(quantizer, d, n_lists, metric)


def _as_float32(values: Floats) -> Array:
    if np.abs(values).max() > np.finfo(np.float32).max:
        raise ValueError("faiss holds float32, and these centres are too large for it. Scale X down.")
    with np.errstate(under="ignore"):
        return np.ascontiguousarray(values, np.float32)


def _faiss() -> Any:
    try:
        return import_module("faiss")
    except ImportError:
        raise ImportError("to_faiss needs faiss: pip install faiss-cpu") from None
