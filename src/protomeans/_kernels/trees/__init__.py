"""Growing and descending binary trees."""
