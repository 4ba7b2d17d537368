"""Compiled programs, their cache on disk, and the threads and devices that run them."""
