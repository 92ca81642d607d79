"""What the benchmarks share: inputs, one process per library, scoring and reports."""
