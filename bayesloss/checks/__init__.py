"""Checks of a fit against its claims."""
