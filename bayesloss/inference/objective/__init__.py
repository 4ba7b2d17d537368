"""A model put to observations, and the search over its likelihood."""
