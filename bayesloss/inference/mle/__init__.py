"""An objective solved for a point estimate."""
