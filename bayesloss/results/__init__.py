"""What users hold: thin faces on an uncertainty, its tables and its checks."""
