"""What stands between a caller's process and our use of JAX: its settings, and its forks."""
