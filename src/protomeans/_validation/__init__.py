"""What users pass becomes a `Source` or a checked value."""
