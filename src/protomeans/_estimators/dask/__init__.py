"""The models whose rows are spread over Dask workers."""
