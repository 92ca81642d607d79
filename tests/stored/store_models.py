"""Write this release's models, and what they answer, into a folder named after it.

Run this once for each release, and commit the folder:

    PYTHONPATH=tests/support python tests/stored/store_models.py
The folders of earlier releases are never written again.
"""

import pickle
from pathlib import Path

import numpy as np
from public import ESTIMATORS, small

import protomeans

FOLDER = Path(__file__).parent
ANSWERS = ("predict", "transform", "predict_proba")

# Each stores other state than its estimator does by default.
VARIANTS = {
    "KMeans-generator": ("KMeans", {"random_state": np.random.default_rng(0)}),
    "KernelKMeans-cut": ("KernelKMeans", {"objective": "normalized_cut"}),
    "KernelKMeans-graph": ("KernelKMeans", {"objective": "normalized_cut", "n_neighbors": 8}),
    "KernelKMeans-landmarks": ("KernelKMeans", {"n_landmarks": 10}),
    "ProductQuantizer-rotated": ("ProductQuantizer", {"n_subspaces": 2, "rotate": True}),
    "LargeKMeans-spherical": ("LargeKMeans", {"spherical": True}),
    "PrototypeClassifier-per-class": ("PrototypeClassifier", {"scheme": "per_class"}),
}


def fit_models(X, y):
    plain = {name: (name, {}) for name in ESTIMATORS}
    for name, (kind, options) in (plain | VARIANTS).items():
        model = small(ESTIMATORS[kind], **{"random_state": 0} | options)
        if hasattr(model, "n_clusters"):
            model.n_clusters = 4
        yield name, model.fit(X, y)
    yield "KSelection", protomeans.select_k(X, range(1, 7), random_state=0)


def answers(stored, queries):
    model = stored.model if isinstance(stored, protomeans.KSelection) else stored
    return {name: np.asarray(getattr(model, name)(queries)) for name in ANSWERS if hasattr(model, name)}


def main():
    rng, y = np.random.default_rng(0), np.arange(48) % 3
    X, queries = (rng.normal(size=(n_rows, 3)) + 6 * np.eye(3)[y[:n_rows]] for n_rows in (48, 9))
    folder = FOLDER / protomeans.__version__
    folder.mkdir(exist_ok=True)
    arrays = {"queries": queries}
    for name, model in fit_models(X, y):
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
        arrays |= {f"{name}:{method}": answer for method, answer in answers(model, queries).items()}
    np.savez_compressed(folder / "answers.npz", **arrays)


if __name__ == "__main__":
    main()
