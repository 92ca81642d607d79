"""Rows in the chunks of a Dask array."""
