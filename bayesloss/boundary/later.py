"""Modules that are imported only when a method needs them."""

import importlib
from typing import Any


def later(module: str) -> Any:
    """Quotes, plots, reports and saving are built on the classes whose methods call them."""
    return importlib.import_module(f"bayesloss.{module}")
