"""The command's entry point."""

import atexit
import ctypes
import gc
import os
import platform
import signal
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from bayesloss.atomic import abandon_drafts
from bayesloss.cli.arguments import parse, spelt
from bayesloss.errors import InputError, spelling_options

_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141
# With these, glibc reuses the memory of NumPy's temporaries and does not ask for fresh pages. They
# are its M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, each with a number of bytes.
_KEEPING_MEMORY = (-1, 1 << 28), (-2, 1 << 26), (-3, 1 << 25)


def _interrupted(*_: Any) -> None:
    """At once: an exception could be swallowed by a library, and would wait for its threads."""
    abandon_drafts()
    show_cursor = "\x1b[?25h" if os.isatty(2) else ""
    os.write(2, f"{show_cursor}\nbayesloss: interrupted\n".encode())
    os._exit(_INTERRUPTED)


def _leave(status: list[int]) -> None:
    if status:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status[0])


def _take_the_process() -> None:
    signal.signal(signal.SIGINT, _interrupted)
    # Our own threads use every core, and those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and tracing make millions of small objects, and nearly all of them last. Collecting
    # at the usual rate would cost most of a second.
    gc.set_threshold(2_000_000)
    # While one thread traces a program, the others wait this long after every call to the system.
    sys.setswitchinterval(0.0005)
    if platform.libc_ver()[0] == "glibc":
        for setting in _KEEPING_MEMORY:
            ctypes.CDLL(None).mallopt(*setting)


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is not None:
        return _run(arguments)
    status: list[int] = []
    # The first handler runs last. Freeing every module and program after it would only take time.
    atexit.register(_leave, status)
    _take_the_process()
    status.append(_run(sys.argv[1:]))
    return status[0]


def _run(arguments: Sequence[str]) -> int:
    options = parse(arguments)
    from bayesloss.cli import jobs, output

    with spelling_options(partial(spelt, options)):
        try:
            by_command = {"describe": jobs.describe, "example": jobs.example}
            by_command.get(options.command, jobs.analyse)(options)
            sys.stdout.flush()
        except InputError as error:
            output.remark(f"bayesloss: error: {error}")
            return _BAD_INPUT
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _CLOSED_PIPE
    return 0
