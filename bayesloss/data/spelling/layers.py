"""Layers as underwriters write them."""

import re
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.spelling.numerals import UNLIMITED, parse_amount
from bayesloss.errors import InputError

_LAYER = re.compile(r"(.+?)\s*(?:xs\.?|excess of|x)\s*(.+)", re.IGNORECASE | re.DOTALL)
_LONGEST = 200


class Layer(NamedTuple):
    attachment: float
    limit: float

    @staticmethod
    def of(given: Any, decimal: str | None = None) -> "Layer":
        """From "LIMIT xs ATTACHMENT", or a pair of attachment and limit."""
        usage = f"cannot read the layer {given!r}. Write LIMIT xs ATTACHMENT, such as '5m xs 5m'."
        if isinstance(given, str):
            parts = _LAYER.fullmatch(given.strip()) if len(given) < _LONGEST else None
            if parts is None:
                raise InputError(usage)
            given = [amount(text, decimal, usage) for text in parts.groups()][::-1]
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
