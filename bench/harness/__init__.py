"""What the races share: inputs, one process per entrant, scoring and reports."""
