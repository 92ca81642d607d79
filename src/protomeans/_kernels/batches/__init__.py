"""Many small problems of one shape, with threads across the problems."""
