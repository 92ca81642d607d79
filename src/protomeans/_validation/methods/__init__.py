"""The checks that only one family of methods needs."""
