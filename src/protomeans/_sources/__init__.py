"""Dense, sparse, sliced and Dask rows behind one protocol, and the choice of kernels for them."""
