"""Headers, titles and page numbers that come again down a file that was laid out for print."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesloss.data.columns import counted
from bayesloss.data.io.header import Header
from bayesloss.data.io.sources import Source
from bayesloss.data.spelling.text_columns import matching, may_contain, text_of, trimmed, where

_PAGE = r"(?i)\W*\b(?:(?:page|seite)\W*\d+(?: ?(?:of|von|sur|/) ?\d+)?|continued|cont'd)\b\W*"


class PagedSource(Source):
    typed = False
    _left_out, _note = pd.Index([], int), ""

    def without_page_headings(self, frame: pd.DataFrame, header: Header) -> pd.DataFrame:
        is_heading = _headings(frame, header)
        if not is_heading.any():
            return frame
        rows = self._left_out = self._left_out.union(frame.index[is_heading])
        earlier = [note for note in self.notes if note != self._note]
        text = "Left out {n} row{s} of repeated headers, titles or page numbers"
        self._note = counted(text, len(rows), self.place(rows[0]))
        self.notes = (*earlier, self._note)
        return frame[~is_heading]


def _headings(frame: pd.DataFrame, header: Header) -> np.ndarray:
    """The rows that hold nothing but cells of the header and titles, and the page's number."""

    def unpaged(text: Any) -> Any:
        has_pages = may_contain(text, b"page", b"seite", b"cont")
        return trimmed(pc.replace_substring_regex(text, _PAGE, "")) if has_pages else text

    rows, signs = np.arange(len(frame)), np.zeros(len(frame), int)
    for place, (_, cells) in enumerate(frame.items()):
        above = pa.array([None, *(row[place] for row in header.rows if place < len(row))], "string")
        text = text_of(cells if len(rows) == len(cells) else cells.iloc[rows])
        is_known = where(pc.is_in(unpaged(text), unpaged(above)))
        rows, text = rows[is_known], text.filter(is_known)
        # It takes a word or two cells, since a lone number may equal a title by chance.
        signs[rows] += where(text.is_valid()).astype(int) + matching(text, r"\pL")
    return np.isin(np.arange(len(frame)), rows[signs[rows] > 1], kind="table")
