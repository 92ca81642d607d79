"""Product and residual codebooks, and the many small problems that they are made of."""
