"""Claims: their checks, files, summaries and compression. Nothing here imports JAX."""
