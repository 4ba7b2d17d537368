"""The bayesloss command."""
