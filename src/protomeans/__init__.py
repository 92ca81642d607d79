"""Fast, exact k-means and its family of prototype methods."""
