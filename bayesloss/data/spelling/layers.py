"""Layers as underwriters write them."""

import re
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.spelling.numerals import UNLIMITED, parse_amount
from bayesloss.errors import InputError

_LAYER = re.compile(r"(.+?)\s*(?:xs\.?|excess of|x)\s*(.+)", re.IGNORECASE | re.DOTALL)
_LONGEST = 200
_USAGE = "cannot read the layer {!r}. Write LIMIT xs ATTACHMENT, such as '5m xs 5m'."


def layer_texts(text: str) -> tuple[str, str]:
    """Its attachment and its limit."""
    if (parts := _LAYER.fullmatch(text.strip()) if len(text) < _LONGEST else None) is None:
        raise InputError(_USAGE.format(text))
    return parts[2], parts[1]


class Layer(NamedTuple):
    attachment: float
    limit: float

    @staticmethod
    def of(given: Any, decimal: str | None = None) -> "Layer":
        """From "LIMIT xs ATTACHMENT", or a pair of attachment and limit."""
        usage = _USAGE.format(given)
        if isinstance(given, str):
            given = [amount(text, decimal, usage) for text in layer_texts(given)]
        try:
            layer = Layer(*map(float, given))
        except (TypeError, ValueError):
            raise InputError(usage) from None
        if not (0 <= layer.attachment < np.inf and layer.limit > 0):
            raise InputError(
                f"the layer {layer} needs a positive limit, and a finite attachment from 0 up."
            )
        return layer

    @staticmethod
    def each(layers: Any) -> list["Layer"]:
        return list(map(Layer.of, [layers] if isinstance(layers, str) else layers))

    def __str__(self) -> str:
        limit = "unlimited" if self.limit == np.inf else f"{self.limit:,.12g}"
        return f"{limit} xs {self.attachment:,.12g}"


def amount(text: str, decimal: str | None = None, context: str = "") -> float:
    if text.strip().lower() in UNLIMITED:
        return np.inf
    try:
        return parse_amount(text, decimal)
    except InputError as error:
        raise InputError(f"{context} {error}".strip()) from None
