"""The asv suite, a file a topic. Its inputs are synthetic, so it needs no data on disk."""
