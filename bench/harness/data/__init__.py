"""The inputs: real data, seeded generators, and the names that the command line knows them by."""
