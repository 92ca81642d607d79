"""The approximate search for many good centres."""
