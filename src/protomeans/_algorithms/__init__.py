"""The methods as plain functions: arrays or a source in, a frozen result out."""
