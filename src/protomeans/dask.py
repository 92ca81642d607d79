"""k-means on Dask arrays and DataFrames.

This module needs Dask: ``pip install "protomeans[dask]"``.
"""

from protomeans._estimators.dask.kmeans import KMeans
from protomeans._estimators.dask.large import LargeKMeans

__all__ = ["KMeans", "LargeKMeans"]
