"""The approximate search for centres, on rows rounded to integers."""
