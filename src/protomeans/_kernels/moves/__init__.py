"""Centres that move with single rows or small batches."""
