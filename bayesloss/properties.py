"""Properties of a distribution."""

from bayesloss.measures.properties import moment

__all__ = ["moment"]
