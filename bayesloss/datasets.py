"""Real claims to try the package on."""

from bayesloss.data.datasets import available, load

__all__ = ["available", "load"]
