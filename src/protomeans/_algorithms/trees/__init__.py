"""Trees of centres, grown by 2-means."""
