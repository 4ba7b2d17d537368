"""The base class, the generators and the named families."""
