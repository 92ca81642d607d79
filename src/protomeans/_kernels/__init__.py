"""Compiled loops over rows, which run on the thread pool without the GIL."""
