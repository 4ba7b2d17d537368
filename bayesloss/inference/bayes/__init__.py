"""An objective solved for a posterior."""
