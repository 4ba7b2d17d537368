"""Warnings that point at the caller's own line, and a record of those that some work gave."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from numpy.linalg import LinAlgError

from bayesloss.errors import BayeslossWarning, InputError

# Frames of the standard library that stand between a caller's line and our code.
_PASSED_OVER = ("bayesloss", "contextlib", "functools")


def warn(message: str | Warning) -> None:
    """From the nearest line outside the package, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BayeslossWarning, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """The list is filled when the block ends."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayeslossWarning)
        yield said
    said += dict.fromkeys(str(warning.message) for warning in caught)


@contextmanager
def forgiven(what: str, is_spare: bool = True) -> Iterator[None]:
    """Warn where the claims defeat some work that the answer can spare. A bug is still raised."""
    try:
        yield
    except (InputError, FloatingPointError, LinAlgError) as error:
        if not is_spare:
            raise
        warn(f"{what}: {error}")
