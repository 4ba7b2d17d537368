"""Columns of cells as trimmed text, on which Arrow's kernels work without a Python loop."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Missing among numbers or dates. Among words they stay as they are: "NA" can be a region.
MISSING = ("na", "n/a", "nan", "null", "none", "-", "\N{EN DASH}", "\N{EM DASH}", ".")
TEXT = pd.ArrowDtype(pa.string())


def trimmed(text: Any) -> Any:
    """Without spaces at either end, and null where nothing is left."""
    text = pc.utf8_trim_whitespace(text)
    empty = pc.equal(pc.binary_length(text), 0)
    return pc.if_else(empty, None, text) if pc.any(empty).as_py() else text


def text_of(cells: pd.Series) -> Any:
    if cells.dtype == TEXT:  # the readers of files have trimmed it
        return pa.array(cells)
    if pd.api.types.infer_dtype(cells) == "bytes":  # such as binary ids
        cells = cells.astype(object).str.decode("utf-8", "replace")
    return trimmed(pa.array(cells.astype("string"), pa.string()))


def holds_text(cells: pd.Series) -> bool:
    return cells.dtype.kind in "OUS"


def where(condition: Any) -> np.ndarray:
    """An Arrow condition as a NumPy mask, false for empty cells."""
    return np.asarray(pc.fill_null(condition, False)).astype(bool)


def matching(text: Any, pattern: str) -> np.ndarray:
    return where(pc.match_substring_regex(text, pattern))


def may_contain(text: Any, *fragments: bytes) -> bool:
    """False only if no cell has any of these, in any case. Far quicker than `matching`."""
    for chunk in getattr(text, "chunks", [text]):
        content = bytes(memoryview(chunk.buffers()[2] or b"")).lower()
        if any(fragment in content for fragment in fragments):
            return True
    return False


def among(text: Any, words: Any) -> np.ndarray:
    return where(pc.is_in(pc.utf8_lower(text), pa.array(list(words), pa.string())))


def blank(text: Any) -> np.ndarray:
    return where(pc.is_null(text)) | among(text, MISSING)


def opening(cells: pd.Series, size: int = 200) -> Any:
    """The first cells that hold something, from which to judge what kind of column this is."""
    head = cells.iloc[: 5 * size]
    text = text_of(head if head.notna().any() else cells.dropna().iloc[:size])
    return text.filter(pa.array(~blank(text)))[:size]


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
