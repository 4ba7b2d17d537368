"""Saving, plotting and reporting. Each loads its own, higher, part of the package when called."""

import importlib
import platform
from functools import cache
from importlib import metadata
from typing import Any

import bayesloss
from bayesloss.boundary.shield import Shielded


@cache
def current_versions() -> dict[str, str]:
    own = {"bayesloss": bayesloss.__version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in ("jax", "numpyro", "numpy")}


def _later(module: str) -> Any:
    return importlib.import_module(f"bayesloss.{module}")


class Presentable(Shielded):
    _made_with: dict[str, str] | None = None

    @property
    def _versions(self) -> dict[str, str]:
        """Those that made the result, which for a loaded one may not be the present."""
        return self._made_with or current_versions()

    @_versions.setter
    def _versions(self, versions: dict[str, str]) -> None:
        self._made_with = versions

    def save(self, path: Any) -> None:
        """Write the result, with its claims, for `bayesloss.load`. The write is atomic."""
        _later("saving.results").save(self, path)

    def plot(self, kind: str | None = None, ax: Any = None, **options: Any) -> Any:
        """One of `bayesloss.plots` by name; by default "survival", or with a formula "pp"."""
        return _later("plots.dispatch").plot_result(self, kind, ax, **options)

    def report(self, path: Any = None, *, levels: Any = None, layers: Any = ()) -> str:
        """One self-contained HTML page, returned, and written to `path` if that is given.

        `layers` holds texts such as "5m xs 5m", or pairs of attachment and limit.
        """
        return _later("report.page").report(self, path, levels, layers)

    def export(self, path: Any, *, levels: Any = None, layers: Any = ()) -> None:
        """The report's tables, as an .xlsx workbook, or for NAME.csv as NAME-risk.csv and so on."""
        _later("report.sheets").export(self, path, levels, layers)

    def _repr_html_(self) -> str:
        return _later("report.notebook").as_html(self)
