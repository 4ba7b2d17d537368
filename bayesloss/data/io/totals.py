"""Rows that add up other rows, and are no claims."""

import re

import numpy as np
import pandas as pd

from bayesloss.data.columns import refuse
from bayesloss.data.spelling.text_columns import holds_text, matching, may_contain, quoted, text_of

_WORDS = "totals?|sum|summe|gesamt|gesamtsumme|gesamtergebnis|totaal|totale|totalt|summa|suma|i alt"
_STEMS = (b"tota", b"sum", b"gesamt", b"i alt")
_LABEL = rf"(?i)^(?:(?:grand|sub)[- ]?)?(?:{_WORDS}) ?[:.]?$"
# "Total 2023" and "North total", but also "Total loss": only the amount can tell.
_LOOSE_LABEL = rf"(?i)^(?:(?:grand|sub)[- ]?)?(?:{_WORDS})\b| total$"
_STATISTIC = re.compile(r"(?i)(average|mean|median|count|min|max|minimum|maximum):?")
# With fewer claims than this above it, a last claim may equal their sum by chance.
_BEYOND_CHANCE = 10


class Totals:
    """Finds them block by block, and carries the sums from one block to the next."""

    def __init__(self) -> None:
        self._sum = self._sum_at_subtotal = 0.0
        self._claims = 0

    def find(self, frame: pd.DataFrame, amounts: np.ndarray, is_last: bool) -> np.ndarray:
        """`amounts` is NaN where a cell is not a number."""
        finite = np.where(np.isfinite(amounts), amounts, 0)
        totals = np.zeros(len(frame), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            for position, (_, cells) in enumerate(frame.items()):
                if holds_text(cells) and may_contain(text_of(cells), *_STEMS):
                    totals |= self._labelled(frame, position, amounts, np.where(totals, 0, finite))
            sums = self._sum + np.cumsum(np.where(totals, 0, finite))
            if totals.any():
                self._sum_at_subtotal = sums[totals][-1]
            self._sum = sums[-1]
            self._claims += len(frame) - int(totals.sum())
            if is_last and not totals[-1]:
                totals[-1] = self._ends_in_total(frame, amounts)
        return totals

    def _labelled(
        self, frame: pd.DataFrame, position: int, amounts: np.ndarray, finite: np.ndarray
    ) -> np.ndarray:
        text = text_of(frame.iloc[:, position])
        labelled = matching(text, _LOOSE_LABEL)
        rows = np.flatnonzero(labelled)
        sums = self._sum + np.cumsum(np.where(labelled, 0, finite))
        above, stated = sums[rows], amounts[rows]
        adds_up = np.zeros(len(rows), bool)
        for expected in (above, np.diff(above, prepend=self._sum_at_subtotal), sums[-1]):
            adds_up |= np.isclose(stated, expected, rtol=1e-3, atol=0)  # the cells may be rounded
        plain = matching(text.take(rows), _LABEL)
        if len(rows) == 1:  # a formula that was never worked out leaves its cell empty
            adds_up |= plain & np.isnan(stated) & (rows == len(frame) - 1)

        # Otherwise "Total" is a kind of loss, like "Partial".
        are_totals = 2 * adds_up.sum() >= len(rows)
        stands_out = len(rows) == 1 and (
            position == 0 or _is_sparse(frame, rows[0]) or stated[0] > sums[-1] / 2 > finite[0]
        )
        is_sub_or_grand = matching(text.take(rows), "(?i)^(sub|grand)")
        doubtful = plain & (are_totals or stands_out) | is_sub_or_grand
        labelled[rows] = doubtful & ~adds_up
        refuse(
            labelled,
            lambda row: (
                f"the row is labelled {quoted(text[row])}, but is not the sum of the rows above "
                "it. Delete it if it is a total, or change the label if it is a claim."
            ),
        )
        labelled[rows] = adds_up & are_totals
        return labelled

    def _ends_in_total(self, frame: pd.DataFrame, amounts: np.ndarray) -> bool:
        last = np.arange(len(frame)) == len(frame) - 1
        sparse, above = _is_sparse(frame, -1), self._claims - 1
        words = [cell for cell in frame.iloc[-1] if isinstance(cell, str)] if frame.size else []
        if words and _STATISTIC.fullmatch(words[0]) and (frame == words[0]).sum().sum() == 1:
            refuse(
                last & (sparse or words[0] == str(frame.iloc[-1, 0])),
                f"the row is labelled {words[0]!r}. Delete it, unless it is a claim.",
            )
        if above < 2 or not np.isclose(self._sum - amounts[-1], amounts[-1], rtol=1e-5, atol=0):
            return False
        if sparse or above >= _BEYOND_CHANCE:
            return True
        refuse(
            last & (above > 2 and not words),
            f"{amounts[-1]:.12g} is the sum of the rows above it. Delete the row if it is a "
            "total, or move it up if it is a claim.",
        )
        return False


def _is_sparse(frame: pd.DataFrame, row: int) -> bool:
    """Whether the row lacks a cell that every other row has."""
    empty = frame.isna()
    return bool((empty.iloc[row] & (empty.sum() == 1)).any())
