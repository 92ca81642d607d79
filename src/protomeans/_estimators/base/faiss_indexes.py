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


def product_index(codebooks: list[Floats], rotation: Floats | None) -> Any:
    widths = [codebook.shape[1] for codebook in codebooks]
    if len(set(widths)) > 1:
        raise ValueError(
            f"faiss needs subspaces of one width, but {len(widths)} do not divide {sum(widths)} features. "
            "Choose an n_subspaces that does, or pad X with columns of zeros."
        )
    faiss, d = _faiss(), sum(widths)
    index = faiss.IndexPQ(d, len(codebooks), _bits(codebooks))
    faiss.copy_array_to_vector(_as_float32(np.array(codebooks)).ravel(), index.pq.centroids)
    index.is_trained = True
    if rotation is None:
        return index
    transform = faiss.LinearTransform(d, d, False)
    faiss.copy_array_to_vector(_as_float32(rotation.T).ravel(), transform.A)
    transform.is_trained = transform.is_orthonormal = True
    return faiss.IndexPreTransform(transform, index)


def residual_index(codebooks: list[Floats], beam_width: int) -> Any:
    faiss = _faiss()
    index = faiss.IndexResidualQuantizer(codebooks[0].shape[1], len(codebooks), _bits(codebooks))
    faiss.copy_array_to_vector(_as_float32(np.array(codebooks)).ravel(), index.rq.codebooks)
    index.rq.max_beam_size = beam_width
    index.is_trained = index.rq.is_trained = True
    return index


def _bits(codebooks: list[Floats]) -> int:
    bits = len(codebooks[0]).bit_length() - 1
    if len(codebooks[0]) != 1 << bits or not 1 <= bits <= 16:
        raise ValueError(
            f"faiss holds codes of 1 to 16 whole bits, but n_clusters is {len(codebooks[0])}. "
            "Fit with a power of two from 2 to 65,536."
        )
    return bits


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
