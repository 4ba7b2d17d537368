"""The years of a history and the year to forecast, with their exposure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.period import Record
from bayesloss.errors import InputError


class Timeline(NamedTuple):
    years: np.ndarray
    # By year, of the part that the claims cover.
    exposure: np.ndarray
    year: int
    next_exposure: float

    @staticmethod
    def of(
        years: np.ndarray, year: int, volumes: pd.Series | None, parts: dict[int, float]
    ) -> "Timeline":
        """`parts` has the share of the first year (0) or the last (-1) that the claims cover."""
        found, shares = np.ones(len(years) + 1), np.ones(len(years))
        if volumes is not None:
            for each in (each for each in (*years, year) if each not in volumes.index):
                role = "the year to forecast" if each == year else "a year of the claims' period"
                raise InputError(f"exposure has none for {each}, {role}. Give it a positive one.")
            found = volumes[[*years, year]].to_numpy()
        for end, part in parts.items():
            # The exposure that was given may be that of the part alone.
            own, beside = (found[0], found[1]) if end == 0 else (found[-2], found[-3:].max())
            shares[end] = part if own > np.sqrt(part) * beside else 1.0
        return Timeline(years, found[:-1] * shares, year, found[-1])

    @staticmethod
    def after(record: Record, volumes: pd.Series | None) -> "Timeline":
        """Up to the year after the last claim."""
        parts = {0: record.exposure[0], -1: record.exposure[-1]}
        return Timeline.of(record.years, int(record.years[-1]) + 1, volumes, parts)

    @property
    def times(self) -> np.ndarray:
        """The years of the history, and then the year to forecast."""
        return np.append(self.years, self.year)
