"""The models that label a row by its nearest centre."""
