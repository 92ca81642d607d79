"""Data frames and Arrow tables."""
