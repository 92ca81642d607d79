"""Kernel k-means: k-means on rows that are known only by their inner products."""
