"""Runs the manual's examples, and writes their outputs into it: ``run_examples.py [PAGE ...]``.

An example is a block of Python, or a shell block of `bayesloss` commands. Those of one page run in
turn, in an empty folder. What an example prints goes in a `text` block straight after it. What it
draws goes to the file of the picture that comes next; so does a view of a report that it writes.

A comment on the line above an example may say:

    <!-- sampled -->                its figures come from random draws, and vary with the machine
    <!-- only: Risk; Annual -->     keep the parts of the output that start with these words
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import pandas as pd

from bayesloss import BayeslossWarning
from bayesloss.cli.main import main
from scripts.pictures import DPI, compact

ROOT = Path(__file__).resolve().parents[1]
WIDTH = 100
EXAMPLE = re.compile(
    r"(?P<source>(?P<notes>(?:^<!-- [^\n]* -->\n)*)"
    r"^```(?:python\n(?P<python>.*?)|sh\n(?P<shell>bayesloss .*?))^```\n)"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?"
    r"(?P<image>\n!\[[^\]]*\]\((?P<picture>[^)]+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)


@dataclass
class Outcome:
    example: re.Match[str]
    printed: str
    drawn: Any  # a figure, the path of a report, or None


def pages() -> list[Path]:
    found = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    return [page for page in found if EXAMPLE.search(page.read_text(encoding="utf-8"))]


def _show_if_ours(message: Any, category: type[Warning], *_: Any) -> None:
    """Others are hidden here and not by a filter, which would undo the tests' own filters."""
    if issubclass(category, BayeslossWarning):
        print(f"BayeslossWarning: {message}")


def _run_python(code: str, names: dict[str, Any]) -> None:
    display = pd.option_context("display.width", WIDTH, "display.max_columns", 20)
    with warnings.catch_warnings(), display:
        warnings.simplefilter("always", BayeslossWarning)
        warnings.showwarning = _show_if_ours
        exec(code, names)


def _run_commands(code: str) -> None:
    for command in code.replace("\\\n", " ").splitlines():
        terminal = mock.patch.dict(os.environ, COLUMNS=str(WIDTH))
        with terminal, contextlib.redirect_stderr(io.StringIO()) as progress:
            status = main(shlex.split(command, comments=True)[1:])
        if status:
            raise RuntimeError(f"{command}\n{progress.getvalue()}")
        for line in progress.getvalue().splitlines():
            if "warning:" in line.lower():
                print(f"\n{line}")


def _as_shown(printed: str, notes: str) -> str:
    if only := re.search(r"only: (.*) -->", notes):
        starts = tuple(only[1].split("; "))
        printed = "\n\n".join(part for part in printed.split("\n\n") if part.startswith(starts))
    lines = (line.rstrip() for line in printed.strip("\n").splitlines())
    # A terminal folds long sentences. Rows of a table, which have runs of spaces, stay whole.
    return "".join(f"{line if '  ' in line else textwrap.fill(line, WIDTH)}\n" for line in lines)


def outcomes(page: Path) -> Iterator[Outcome]:
    """Runs the page's examples in the working folder."""
    names: dict[str, Any] = {}
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        earlier = set(Path().glob("*.html"))
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if example["python"]:
                _run_python(example["python"], names)
            else:
                _run_commands(example["shell"])
        report = min(set(Path().glob("*.html")) - earlier, default=None)
        drawn = plt.gcf() if plt.get_fignums() else report
        yield Outcome(example, _as_shown(printed.getvalue(), example["notes"]), drawn)
        plt.close("all")


def _png(drawn: Any) -> bytes:
    if not isinstance(drawn, Path):
        drawn.savefig(png := io.BytesIO(), format="png", dpi=DPI, bbox_inches="tight")
        return png.getvalue()
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        size = {"width": 860, "height": 700}
        tab = browser.new_page(viewport=size, device_scale_factor=1.5, offline=True)
        tab.set_content(drawn.read_text(encoding="utf-8"))
        return tab.screenshot()


def refresh(page: Path) -> None:
    text, parts, done = page.read_text(encoding="utf-8"), [], 0
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for outcome in outcomes(page):
            example = outcome.example
            shown = f"\n```text\n{outcome.printed}```\n" if outcome.printed else ""
            parts += [
                text[done : example.start()],
                example["source"],
                shown,
                example["image"] or "",
            ]
            done = example.end()
            if example["picture"]:
                (page.parent / example["picture"]).write_bytes(compact(_png(outcome.drawn)))
    page.write_text("".join(parts) + text[done:], encoding="utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or pages():
        print(page.relative_to(ROOT), flush=True)
        refresh(page)
