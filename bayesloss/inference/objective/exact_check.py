"""The check of a compressed log-likelihood against the sum over every claim."""

from typing import NamedTuple

from bayesloss.errors import Option

_ABSOLUTE_TOLERANCE = 1e-6
_RELATIVE_TOLERANCE = 1e-12


class Check(NamedTuple):
    loglik: float
    error: float

    @property
    def passed(self) -> bool:
        return self.error <= max(_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE * abs(self.loglik))

    def warning(self, family: str) -> str:
        """Only a stream, which has no exact sum to search on, can end on a failed check."""
        return (
            f"for {family}, the finest summary of the stream is off by {self.error:.1g} in "
            f"log-likelihood. To search on every claim, read them with {Option('stream', False)}."
        )
