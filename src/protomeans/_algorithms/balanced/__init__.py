"""k-means with limits on the size of each cluster."""
