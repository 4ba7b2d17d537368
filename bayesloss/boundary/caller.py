"""Where a warning should point."""

import inspect

# Frames of the standard library that stand between a caller's line and our code.
_PASSED_OVER = ("bayesloss", "contextlib", "functools")


def callers_level() -> int:
    """The `stacklevel` of the nearest line outside the package, however deep the call."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    return level
