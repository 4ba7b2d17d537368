"""The year to forecast: its severity, its policies, and its prices."""
