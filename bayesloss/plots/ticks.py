"""Ticks that read as amounts, and few enough of them for a small panel."""

import re
from typing import Any

import numpy as np
from matplotlib import ticker

from bayesloss.formatting import briefly

# Outside this range a number has too many zeros to count, and takes a power of ten.
_SMALLEST, _LARGEST = 0.99e-4, 1e12
_MOST_STEPS = 6


class Amounts(ticker.ScalarFormatter):
    def format_ticks(self, values: Any) -> list[str]:
        """The ticks in view decide between amounts such as 2.5m, years, and powers of ten."""
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        sizes = np.abs([value for value in values if value and low <= value <= high] or [1.0])
        if sizes.min() < _SMALLEST or sizes.max() >= _LARGEST:
            with_power = ticker.ScalarFormatter(useMathText=True).format_data
            return [rf"$\mathdefault{{{with_power(value)}}}$" if value else "0" for value in values]
        plain = [f"{value:z.12g}" for value in values]
        if low >= 1900 and high <= 2100:
            return plain
        amounts = [self.fix_minus(briefly(float(text))) for text in plain]
        # Beside 10k, 5,000 is 5k.
        return [re.sub(r"^(\d),000$", r"\1k", text) for text in amounts] if high > 1e4 else amounts


class RoundNumbers(ticker.MaxNLocator):
    def tick_values(self, low: float, high: float) -> Any:
        """Matplotlib's own log ticks are powers of ten, of which a short axis may have none."""
        axis: Any = self.axis
        if axis.get_scale() != "log" or high < 6 * low:
            return super().tick_values(low, high)
        multiples = (1, 2, 5) if high < 200 * low else (1,)
        return ticker.LogLocator(subs=multiples, numticks=_MOST_STEPS + 1).tick_values(low, high)


def make_readable(axis: Any) -> None:
    """Ticks and labels that were already chosen for this axis stay."""
    if axis.isDefault_majloc and axis.get_scale() in ("linear", "log"):
        axis.set_major_locator(RoundNumbers(_MOST_STEPS, steps=[1, 2, 5, 10], min_n_ticks=3))
    if axis.isDefault_majfmt:
        axis.set_major_formatter(Amounts())
        axis.set_minor_formatter(ticker.NullFormatter())
