"""Each method in slow, obvious Python. Nothing here imports the package."""
