"""The optimal clusters of values on a line, which is scalar quantisation."""
