"""The cheapest assignment of rows to clusters that have limits on their size."""
