"""Maximum likelihood and NUTS, on arrays."""
