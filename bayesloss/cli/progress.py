"""Progress on stderr: bars on a terminal, and plain lines in a log."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_STEPS_PER_LINE = 10


def _as_lines(task: str, steps: int) -> Callable[..., None]:
    print(f"{task} ...", file=sys.stderr, flush=True)
    done = itertools.count(1)

    def advance(*_: Any) -> None:
        step = next(done)
        if step % _STEPS_PER_LINE == 0 and step < steps:
            print(f"  {step} of {steps}", file=sys.stderr, flush=True)

    return advance


@contextmanager
def progress_on_stderr() -> Iterator[tuple[Callable[[str, int], Any], Callable[[], Any]]]:
    """What starts a task, and a context in which other text can be printed."""
    if not sys.stderr.isatty():
        yield _as_lines, nullcontext
        return
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bars:

        def as_bar(task: str, steps: int) -> Callable[..., None]:
            bar, done = bars.add_task(task, total=steps), itertools.count()

            def advance(*_: Any) -> None:
                step = next(done)  # a repeated run lengthens the bar
                bars.update(bar, completed=step + 1, total=steps * (step // steps + 1))

            return advance

        @contextmanager
        def paused() -> Iterator[None]:
            for bar in bars.task_ids:
                bars.remove_task(bar)
            bars.stop()
            yield
            bars.start()

        yield as_bar, paused
