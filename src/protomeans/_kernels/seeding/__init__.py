"""k-means++ on dense rows."""
