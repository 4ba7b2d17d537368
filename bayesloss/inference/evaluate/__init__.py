"""A measure of a model at many values of its parameters."""
