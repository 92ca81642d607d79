"""Fast, exact k-means and its family of prototype methods."""

import importlib as _importlib
import typing as _typing

from protomeans import _config

__version__ = _config.VERSION

# Each public name and its module, imported on first use: scikit-learn alone takes a second to load.
_EXPORTS = {
    "BisectingKMeans": "_estimators.bisecting",
    "KMeans": "_estimators.kmeans",
    "KSelection": "_estimators.selection",
    "LBG": "_estimators.lbg",
    "MiniBatchKMeans": "_estimators.mini_batch",
    "PrototypeClassifier": "_estimators.prototype_classifier",
    "PrototypeClassifierCV": "_estimators.prototype_classifier_cv",
    "SphericalKMeans": "_estimators.spherical",
    "StoredRows": "_estimators.read_only",
    "TSVQ": "_estimators.tsvq",
    "XMeans": "_estimators.xmeans",
    "KernelKMeans": "_estimators.kernel_kmeans",
    "assign": "_estimators.steps",
    "centroids": "_estimators.steps",
    "k_means": "_estimators.kmeans",
    "kmeans_plusplus": "_estimators.steps",
    "select_k": "_estimators.selection",
    "show_config": "_config",
}

if _typing.TYPE_CHECKING:
    from protomeans._config import show_config as show_config
    from protomeans._estimators.bisecting import BisectingKMeans as BisectingKMeans
    from protomeans._estimators.kernel_kmeans import KernelKMeans as KernelKMeans
    from protomeans._estimators.kmeans import KMeans as KMeans
    from protomeans._estimators.kmeans import k_means as k_means
    from protomeans._estimators.lbg import LBG as LBG
    from protomeans._estimators.mini_batch import MiniBatchKMeans as MiniBatchKMeans
    from protomeans._estimators.prototype_classifier import PrototypeClassifier as PrototypeClassifier
    from protomeans._estimators.prototype_classifier_cv import PrototypeClassifierCV as PrototypeClassifierCV
    from protomeans._estimators.read_only import StoredRows as StoredRows
    from protomeans._estimators.selection import KSelection as KSelection
    from protomeans._estimators.selection import select_k as select_k
    from protomeans._estimators.spherical import SphericalKMeans as SphericalKMeans
    from protomeans._estimators.steps import assign as assign
    from protomeans._estimators.steps import centroids as centroids
    from protomeans._estimators.steps import kmeans_plusplus as kmeans_plusplus
    from protomeans._estimators.tsvq import TSVQ as TSVQ
    from protomeans._estimators.xmeans import XMeans as XMeans
else:
    __all__ = sorted(_EXPORTS)

    def __getattr__(name: str) -> object:
        if name in ("dask", "plot", "vq"):
            return _importlib.import_module(f"{__name__}.{name}")
        if name not in _EXPORTS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(_importlib.import_module(f"{__name__}.{_EXPORTS[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *_EXPORTS})


_config.register_with_threadpoolctl()
