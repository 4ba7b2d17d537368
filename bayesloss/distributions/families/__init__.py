"""One named family to a file."""
