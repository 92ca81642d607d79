"""Nearest centres: packing, filtering and rechecking."""
