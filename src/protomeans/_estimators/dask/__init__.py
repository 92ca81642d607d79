"""The models whose rows are spread over Dask workers."""

from importlib.util import find_spec

if find_spec("dask") is None:
    raise ModuleNotFoundError('protomeans.dask needs Dask: pip install "protomeans[dask]"', name="dask")
