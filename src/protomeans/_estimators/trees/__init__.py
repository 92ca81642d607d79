"""The models that label a row by descending a tree."""
