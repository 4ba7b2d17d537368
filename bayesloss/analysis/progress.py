"""Where the main job says what it is doing. Nobody listens but the command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# It is told of a task and its number of steps, and returns what to call after each step.
Listener = Callable[[str, int], Callable[..., Any]]
_listener: ContextVar[Listener] = ContextVar("progress", default=lambda *_: lambda *_: None)


def announce(task: str, steps: int) -> Callable[..., Any]:
    return _listener.get()(task, steps)


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
