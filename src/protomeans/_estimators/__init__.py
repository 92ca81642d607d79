"""A class a file: parameters, docstring and fitted attributes around an algorithm."""
