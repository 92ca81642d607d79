"""The kernels for CSR rows."""
