"""Fast, exact k-means and its family of prototype methods."""

import typing as _typing

from protomeans import _config, _public

__version__ = _config.VERSION

# Each public name and its module, imported on first use: scikit-learn alone takes a second to load.
_EXPORTS = {
    "BalancedKMeans": "_estimators.flat.balanced",
    "BisectingKMeans": "_estimators.trees.bisecting",
    "KMeans": "_estimators.flat.kmeans",
    "KSelection": "_estimators.flat.selection",
    "KernelKMeans": "_estimators.kernel.kernel_kmeans",
    "LBG": "_estimators.flat.lbg",
    "LargeKMeans": "_estimators.flat.large",
    "MiniBatchKMeans": "_estimators.flat.mini_batch",
    "ProductQuantizer": "_estimators.quantizers.product",
    "PrototypeClassifier": "_estimators.classifiers.prototype_classifier",
    "PrototypeClassifierCV": "_estimators.classifiers.prototype_classifier_cv",
    "ResidualQuantizer": "_estimators.quantizers.residual",
    "SphericalKMeans": "_estimators.flat.spherical",
    "StoredRows": "_validation.read_only",
    "TSVQ": "_estimators.trees.tsvq",
    "XMeans": "_estimators.flat.xmeans",
    "assign": "_estimators.flat.steps",
    "centroids": "_estimators.flat.steps",
    "k_means": "_estimators.flat.kmeans",
    "k_means_1d": "_estimators.quantizers.scalar",
    "k_means_batch": "_estimators.quantizers.batch",
    "kmeans_plusplus": "_estimators.flat.steps",
    "nearest_centers": "_estimators.flat.steps",
    "select_k": "_estimators.flat.selection",
    "show_config": "_config",
}

# Type checkers, editors and the manual read the same names from these imports.
if _typing.TYPE_CHECKING:
    from protomeans._config import show_config as show_config
    from protomeans._estimators.classifiers.prototype_classifier import (
        PrototypeClassifier as PrototypeClassifier,
    )
    from protomeans._estimators.classifiers.prototype_classifier_cv import (
        PrototypeClassifierCV as PrototypeClassifierCV,
    )
    from protomeans._estimators.flat.balanced import BalancedKMeans as BalancedKMeans
    from protomeans._estimators.flat.kmeans import KMeans as KMeans
    from protomeans._estimators.flat.kmeans import k_means as k_means
    from protomeans._estimators.flat.large import LargeKMeans as LargeKMeans
    from protomeans._estimators.flat.lbg import LBG as LBG
    from protomeans._estimators.flat.mini_batch import MiniBatchKMeans as MiniBatchKMeans
    from protomeans._estimators.flat.selection import KSelection as KSelection
    from protomeans._estimators.flat.selection import select_k as select_k
    from protomeans._estimators.flat.spherical import SphericalKMeans as SphericalKMeans
    from protomeans._estimators.flat.steps import assign as assign
    from protomeans._estimators.flat.steps import centroids as centroids
    from protomeans._estimators.flat.steps import kmeans_plusplus as kmeans_plusplus
    from protomeans._estimators.flat.steps import nearest_centers as nearest_centers
    from protomeans._estimators.flat.xmeans import XMeans as XMeans
    from protomeans._estimators.kernel.kernel_kmeans import KernelKMeans as KernelKMeans
    from protomeans._estimators.quantizers.batch import k_means_batch as k_means_batch
    from protomeans._estimators.quantizers.product import ProductQuantizer as ProductQuantizer
    from protomeans._estimators.quantizers.residual import ResidualQuantizer as ResidualQuantizer
    from protomeans._estimators.quantizers.scalar import k_means_1d as k_means_1d
    from protomeans._estimators.trees.bisecting import BisectingKMeans as BisectingKMeans
    from protomeans._estimators.trees.tsvq import TSVQ as TSVQ
    from protomeans._validation.read_only import StoredRows as StoredRows
else:
    __all__ = sorted(_EXPORTS)
    __getattr__, __dir__ = _public.import_on_first_use(globals(), _EXPORTS, ("dask", "metrics", "plot", "vq"))

_config.register_with_threadpoolctl()
