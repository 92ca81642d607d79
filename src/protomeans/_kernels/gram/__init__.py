"""Kernel matrices, and cluster distances from them."""
