"""Classification by the nearest prototype."""
