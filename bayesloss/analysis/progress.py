"""Where the main job says what it is doing. Nobody listens but the command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# It is told of a task and its number of steps, and returns what to call after each step.
Listener = Callable[[str, int], Callable[..., Any]]
_listener: ContextVar[Listener] = ContextVar("progress", default=lambda *_: lambda *_: None)
_receiver: ContextVar[Callable[[Any], None]] = ContextVar("answer", default=lambda _: None)


def announce(task: str, steps: int) -> Callable[..., Any]:
    return _listener.get()(task, steps)


def hand_over(answer: Any) -> None:
    """The default answer, as soon as it is known and before any family is fitted."""
    _receiver.get()(answer)


@contextmanager
def heard_by(listener: Listener, receiver: Callable[[Any], None]) -> Iterator[None]:
    tokens = _listener.set(listener), _receiver.set(receiver)
    try:
        yield
    finally:
        _listener.reset(tokens[0])
        _receiver.reset(tokens[1])
