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


def _free_nothing() -> None:
    """At exit, keep what we and our libraries hold in a cycle that is never collected."""
    ours = ("bayesloss", "jax", "numpy", "pandas", "scipy")
    modules = [module for name, module in sys.modules.copy().items() if name.startswith(ours)]
    kept: list[Any] = [dict(getattr(module, "__dict__", {})) for module in modules]
    kept.append(kept)
    gc.freeze()


def _take_the_process() -> None:
    signal.signal(signal.SIGINT, _interrupted)
    # Our own threads use every core, and those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and tracing make millions of small objects, and nearly all of them last. Collecting
    # at the usual rate, and freeing them on the way out, would cost over a second.
    gc.set_threshold(2_000_000)
    atexit.register(_free_nothing)
    # While one thread traces a program, the others wait this long after every call to the system.
    sys.setswitchinterval(0.0005)
    if platform.libc_ver()[0] == "glibc":
        for setting in _KEEPING_MEMORY:
            ctypes.CDLL(None).mallopt(*setting)


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _take_the_process()
    options = parse(sys.argv[1:] if arguments is None else arguments)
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
