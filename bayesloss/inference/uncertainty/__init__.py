"""What was fitted, and the ways to put an interval on any measure of it."""
