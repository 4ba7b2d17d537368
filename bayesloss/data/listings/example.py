"""A simulated broker's submission that comes with the package: a workbook and a treaty file."""

import os
from pathlib import Path
from typing import Any

from bayesloss.atomic import replacing
from bayesloss.errors import InputError

_FILES = [Path(__file__).parents[1] / "bundled" / name for name in ("motor.xlsx", "treaty.toml")]


def example_submission(folder: Any = ".") -> list[Path]:
    """Copy a simulated broker's workbook, and the treaty file that goes with it, to a folder.

    `motor.xlsx` has a motor insurer's large claims, with its exposure, claims index and limit
    profile. `treaty.toml` has its excess of loss programme. No file is overwritten.

    Parameters
    ----------
    folder
        A folder that exists.

    Returns
    -------
    list
        The paths of the two files.

    Examples
    --------
    >>> [path.name for path in bl.datasets.example_submission()]
    ['motor.xlsx', 'treaty.toml']
    """
    copies = {Path(folder).expanduser() / each.name: each.read_bytes() for each in _FILES}
    for path, content in copies.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists already. Move it, or choose another folder.")
    for path, content in copies.items():
        if not path.exists():
            with replacing(path) as file:
                file.write(content)
    return list(copies)
