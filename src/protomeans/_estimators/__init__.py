"""Parameters, validation and fitted attributes around the algorithms."""
