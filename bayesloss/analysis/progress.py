"""Where the main job says what it is doing. Nobody listens but the command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# Announces a task and its number of steps, and returns what to call after each step.
Progress = Callable[[str, int], Callable[..., Any]]
_listener: ContextVar[Progress | None] = ContextVar("progress", default=None)


def announce(task: str, steps: int) -> Callable[..., Any]:
    listener = _listener.get()
    return listener(task, steps) if listener else lambda *_: None


@contextmanager
def heard_by(listener: Progress) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
