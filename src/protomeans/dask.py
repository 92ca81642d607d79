"""k-means on Dask arrays and DataFrames."""

from importlib.util import find_spec as _find_spec

if _find_spec("dask") is None:
    raise ModuleNotFoundError('protomeans.dask needs Dask: pip install "protomeans[dask]"', name="dask")

from protomeans._estimators.dask.kmeans import KMeans

__all__ = ["KMeans"]
