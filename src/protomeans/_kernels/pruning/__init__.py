"""Strategies that skip the pairs that a bound rules out."""
