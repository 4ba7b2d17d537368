"""Progress on stderr: bars on a terminal, and for the command, plain lines in a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_SECONDS_A_LINE = 4.0

_bars: ContextVar[Progress | None] = ContextVar("progress", default=None)
_receiver: ContextVar[Callable[[Any], None]] = ContextVar("answer", default=lambda _: None)


def announce(task: str, steps: int) -> Callable[..., None]:
    """Start a task, and return what to call after each of its steps."""
    if (bars := _bars.get()) is None:
        return lambda *_: None
    if bars.disable:
        print(f"{task} ...", file=sys.stderr, flush=True)
    bars.add_task(task, total=steps)
    own = bars.tasks[-1]

    def advance(*_: Any) -> None:
        # A repeated run lengthens the bar.
        bars.update(own.id, advance=1, total=steps * (own.completed // steps + 1))

    return advance


def _log(bars: Progress, is_over: threading.Event) -> None:
    while not is_over.wait(_SECONDS_A_LINE):
        for task in [each for each in bars.tasks if not each.finished][-1:]:
            steps = f"{task.completed:.0f} of {task.total}, " * (task.total != 1)
            print(f"  {steps}after {task.elapsed:.0f} s", file=sys.stderr, flush=True)


@contextmanager
def shown(in_a_log: bool = False) -> Iterator[None]:
    """Show the tasks that are announced meanwhile, unless they are being shown already."""
    is_terminal = getattr(sys.stderr, "isatty", bool)()  # a logger may stand in for stderr
    if _bars.get() or not (is_terminal or in_a_log):
        yield
        return
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    shows: Any = {"transient": True, "redirect_stdout": False, "disable": not is_terminal}
    bars = Progress(*columns, console=Console(stderr=True), **shows)
    token, is_over = _bars.set(bars), threading.Event()
    if not is_terminal:
        threading.Thread(target=_log, args=(bars, is_over), daemon=True).start()
    try:
        with bars:
            yield
    finally:
        is_over.set()
        _bars.reset(token)


def hand_over(answer: Any) -> None:
    """Pass on the default answer, as soon as it is known and before any family is fitted."""
    _receiver.get()(answer)


@contextmanager
def received_by(receiver: Callable[[Any], None]) -> Iterator[None]:
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)


@contextmanager
def paused() -> Iterator[None]:
    """Clear the bars, so that other text can be printed."""
    bars = _bars.get()
    assert bars is not None
    for bar in bars.task_ids:
        bars.remove_task(bar)
    bars.stop()
    yield
    bars.start()
