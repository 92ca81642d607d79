"""Threads, memory, rows, canonical distances and sums."""
