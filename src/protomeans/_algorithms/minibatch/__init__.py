"""Centres that follow batches of rows."""
