"""Claims to try the package on: real ones, and a simulated listing."""

from bayesloss.data.datasets import available, load
from bayesloss.data.listings.simulation import simulated_listing

__all__ = ["available", "load", "simulated_listing"]
