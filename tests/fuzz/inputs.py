"""What users pass, by design and by mistake."""

from numbers import Integral

import numpy as np
import pandas as pd
import scipy.sparse as sp
from hypothesis import strategies as st

# So large that no system would grant it, even one that overcommits.
VAST = 2**46

# No parameter that is read can make sense of these.
NONSENSE = [
    object(),
    b"x",
    1j,
    np.nan,
    -np.inf,
    [None],
    ["a"],
    pd.NA,
    np.full((24, 3), "a"),
    np.full(24, np.nan),
]

JUNK = [
    *NONSENSE,
    *[None, True, -1, 0, 1, 25, 0.5, -0.5, np.inf, 1e308, 5e-324, np.uint8(255), np.float32(2)],
    *[VAST, 2**63 - 1, 2**63, 10**400],
    *[
        "",
        "auto",
        {},
        {0: 1},
        {1, 2},
        [],
        [[]],
        [[1], [1, 2]],
        [2**63],
        [-1, 2],
    ],
    *[
        np.array(2),
        np.zeros(24),
        np.full(24, -1),
        np.full(24, 2**40),
        np.full(24, 1e308),
    ],
    *[np.ones((3, 3)), np.ones((24, 4)), np.ones((0, 3)), np.ones((2, 2, 3)), np.full((3, 3), 1e308)],
    *[np.full((24, 3), None), np.zeros(24, "M8[s]"), np.zeros(24, "i4,i4")],
    *[np.ma.masked_all((24, 3)), sp.eye_array(24, 3), pd.DataFrame({"a": ["x"] * 24})],
    *[lambda *_, **__: None, lambda *_, **__: np.full((3, 3), np.nan)],
]

# Many runs are a sound request, which takes as long as it asks for.
_COUNTS_OF_RUNS = {"n_init", "iter", "n_levels"}


def junk_for(name):
    return [
        value for value in JUNK if not (name in _COUNTS_OF_RUNS and isinstance(value, Integral) and value > 3)
    ]


_SEEDINGS = ["k-means++", "random", "farthest", "random-partition", "uniform", "mini-batch", "spectral"]
_CHOICES = {
    "algorithm": ["lloyd", "elkan"],
    "bisecting_strategy": ["largest_cluster"],
    "criterion": ["simplified_bic", "elbow", "auto", "silhouette", "calinski_harabasz", "davies_bouldin"],
    "metric": ["cosine"],
    "rotate": [True],
    "beam_width": [1, 3],
    "size_min": [1, 2.5],
    "size_max": [7, 1e300],
    "effort": ["low", "high"],
    "max_samples": [1, 5, 100],
    "spherical": [True, False],
    "growth": ["level", "size"],
    "init": _SEEDINGS,
    "kernel": ["laplacian", "polynomial", "linear", "cosine", "precomputed"],
    "minit": ["points", "++"],
    "missing": ["raise"],
    "objective": ["normalized_cut"],
    "scheme": ["per_class"],
    "memory_limit": [0, 1000],
    "gamma": [1e-300, 1.0, 1e300],
    **{name: [0.0, 0.1, 1e300] for name in ("tol", "objective_tol", "thresh", "reassignment_ratio")},
    **{name: [True, False] for name in ("refine", "compute_labels", "return_distance", "return_n_iter")},
    **{
        name: [1, 2, 3] for name in ("n_init", "n_threads", "max_iter", "max_depth", "min_leaf_size", "k_min")
    },
    **{
        name: [1, 2, 5, 17]
        for name in ("n_clusters", "k", "m", "k_or_guess", "n_prototypes", "n_local_trials")
    },
    **{name: [1, 2, 5, 100] for name in ("n_landmarks", "n_neighbors", "batch_size", "init_size")},
}


@st.composite
def options(draw, names):
    """Up to four of these parameters, each with a value that some entry accepts."""
    known = [name for name in names if name in _CHOICES]
    chosen = draw(st.lists(st.sampled_from(known), max_size=4, unique=True)) if known else []
    return {name: draw(st.sampled_from(_CHOICES[name])) for name in chosen}


generators = st.integers(0, 2**16).map(np.random.default_rng)
_SCALES = [1, 1, 1, 100, 1e-320, 1e-160, 1e-42, 1e19, 1e38, 1e153, 1e307]
_DTYPES = ["f8", "f8", "f4", "f4", "f2", ">f8", "g", "i8", "u8", "u1", "?", "O"]
_FORMS = [
    np.asarray,
    np.asarray,
    np.asfortranarray,
    lambda X: X[::-1, ::-1],
    lambda X: np.broadcast_to(X[0], X.shape),
    lambda X: X.tolist(),
    lambda X: sp.csr_array(X.astype(np.float32 if X.dtype == np.float32 else float)),
    lambda X: sp.coo_matrix(X.astype(float)),
]


@st.composite
def tables(draw, n_rows, n_features):
    """Rows with ties, repeats, zeros and extreme values, in any dtype and form."""
    rng, shape = draw(generators), (n_rows, n_features)
    X = rng.normal(size=shape) if draw(st.booleans()) else rng.integers(-1, 2, shape).astype(float)
    with np.errstate(all="ignore"):
        X = (X + draw(st.sampled_from([0, 0, 1e9]))) * draw(st.sampled_from(_SCALES))
        for value in draw(st.lists(st.sampled_from([0, 1e30, -1e150, 1.7e308, np.inf, np.nan]), max_size=1)):
            X.flat[rng.integers(X.size)] = value
        return draw(st.sampled_from(_FORMS))(X.astype(draw(st.sampled_from(_DTYPES))))


@st.composite
def weights(draw, n_rows):
    values = draw(st.lists(st.sampled_from([1.0, 0.0, 3.0, 5e-324, 1e-200, 1e200, 1e306]), max_size=3))
    return draw(generators).choice(values, n_rows) if values else None


@st.composite
def spoiled(draw, array):
    """An array that is nearly right: one value, the length, the shape or the dtype is not."""
    array, rng = np.array(array), draw(generators)
    if array.size and array.dtype.kind in "if" and draw(st.booleans()):
        wrong = [-1, 0, 1, 2, 3, array.size, -(2**31), 2**31 - 1]
        wrong += [np.nan, np.inf, 1e300] if array.dtype == np.float64 else []
        array.flat[rng.integers(array.size)] = draw(st.sampled_from(wrong))
        return array
    array = np.atleast_1d(array)
    changes = [
        lambda: array[1:],
        lambda: array[:0],
        lambda: array[..., 1:],
        lambda: array[::-1],
        lambda: array[None],
        lambda: array.T,
        lambda: np.r_[array, array],
        lambda: rng.permutation(array),
        lambda: array.tolist(),
        lambda: array.astype(draw(st.sampled_from(["f8", "f2", "u8", "i1", ">i4", "?", "O", "U3"]))),
    ]
    with np.errstate(all="ignore"):
        return draw(st.sampled_from(changes if array.dtype.kind in "if" else changes[:-1]))()


_SPARSE_PARTS = {
    **dict.fromkeys(["csr", "csc", "bsr"], ("data", "indices", "indptr")),
    "coo": ("data", "row", "col"),
    "dia": ("data", "offsets"),
    "lil": ("data", "rows"),
}


@st.composite
def malformed_sparse(draw, X):
    """SciPy checks a matrix when it is built, and not when its arrays are changed."""
    layout = draw(st.sampled_from(list(_SPARSE_PARTS)))
    matrix, part = sp.coo_array(X).asformat(layout), draw(st.sampled_from(_SPARSE_PARTS[layout]))
    if layout == "lil":
        getattr(matrix, part)[1] = np.asarray(draw(spoiled(getattr(matrix, part)[1]))).tolist()
    elif layout == "coo" and part != "data":
        wrong = np.asarray(draw(spoiled(getattr(matrix, part))))
        matrix.coords = (wrong, matrix.col) if part == "row" else (matrix.row, wrong)
    else:
        setattr(matrix, part, np.asarray(draw(spoiled(getattr(matrix, part)))))
    return matrix
