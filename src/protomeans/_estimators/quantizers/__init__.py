"""Models that code a row by several codebooks, and functions for many small codebooks."""
