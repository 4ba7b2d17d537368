"""Clocks, fresh processes and the form of a result."""

import importlib.util
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def burr_losses(size: int) -> np.ndarray:
    """Burr XII with scale 1000, shape 2 and power 1.25. No public set of claims is this large."""
    return 1000 * np.sqrt(np.random.default_rng(size).uniform(size=size) ** -0.8 - 1)


def timed(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The median time, and the result. With several repeats, one more goes first, untimed."""
    seconds = []
    for _ in range(repeats + (repeats > 1)):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[-repeats:])), result


def python(*arguments: str, **environment: str) -> str:
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def importing() -> float:
    """The seconds that a new process takes to import our three largest libraries."""
    return timed(lambda: python("-c", "import jax, numpyro, pandas"), 3)[0]


def in_fresh_process(module: str, function: str, *arguments: Any, **environment: str) -> Any:
    code = f"import json, {module} as m; print(json.dumps(m.{function}(*{arguments!r})))"
    return json.loads(python("-c", code, **environment).splitlines()[-1])


def peak_gigabytes() -> float:
    """Of this process, on Linux."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e6


def installed(*modules: str) -> bool:
    missing = [name for name in modules if importlib.util.find_spec(name) is None]
    if missing:
        print(f"skipped: {', '.join(missing)} not installed (see docs/explanation/performance.md)")
    return not missing


def faster(work: str, ours: float, peer: float, target: float | None, note: str = "") -> None:
    verdict = "" if target is None else f", target {target:g}x {met(peer / ours >= target)}"
    print(f"{work}: {ours:.3g} s against {peer:.3g} s, {peer / ours:.3g}x faster{verdict}. {note}")


def at_most(work: str, ours: float, base: float, target: float, unit: str = "s") -> None:
    verdict = f"target at most {target:g}x {met(ours / base <= target)}"
    print(f"{work}: {ours:.3g} against {base:.3g} {unit}, {ours / base:.3g}x, {verdict}.")


def met(is_met: bool) -> str:
    return "met" if is_met else "MISSED"
