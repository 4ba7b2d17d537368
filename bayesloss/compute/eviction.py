"""Keeping the cache on disk within its size.

No lock is needed. A reader holds a whole entry or finds none, and then compiles it again.
"""

import contextlib
import glob
import math
import os
import shutil
import time
from pathlib import Path

from bayesloss.errors import InputError

DRAFT = "draft-"
_DEFAULT_MB = 500
_UNUSED_SECONDS = 30 * 24 * 3600
# A draft this old was left by a process that was killed.
_ABANDONED_SECONDS = 3600
# The cache may be put in a folder that holds other things. Only these names are ours.
_FOLDERS, _ENTRIES = "programs-" + "[0-9a-f]" * 24, "[0-9a-f]" * 64


def most_bytes() -> float:
    setting = os.environ.get("BAYESLOSS_CACHE_MB") or _DEFAULT_MB
    try:
        megabytes = float(setting)
    except ValueError:
        megabytes = math.nan
    if not megabytes >= 0:
        raise InputError(
            f"BAYESLOSS_CACHE_MB must be a number of megabytes, such as {_DEFAULT_MB}, not "
            f"{setting!r}."
        )
    return 1e6 * megabytes


def mark_used(entry: Path) -> None:
    with contextlib.suppress(OSError):  # a cache that cannot be written can still be read
        os.utime(entry)


def trim(root: Path) -> None:
    """Remove the least recently used entries, of any version, until the rest fit."""
    now, room, entries = time.time(), most_bytes(), []
    # Unlike `Path.glob`, this skips a folder that another process removes meanwhile.
    for path in map(root.joinpath, glob.glob(f"{_FOLDERS}/*", root_dir=root)):  # noqa: PTH207
        with contextlib.suppress(OSError):  # another process may remove it first
            status = path.stat()
            if path.match(_ENTRIES):
                entries.append((status.st_mtime, status.st_size, path))
            elif path.name.startswith(DRAFT) and now - status.st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(path)
    for used, size, path in sorted(entries, reverse=True):
        room -= size
        if room < 0 or now - used > _UNUSED_SECONDS:
            with contextlib.suppress(OSError):
                path.unlink()
                path.parent.rmdir()  # if that was its last
