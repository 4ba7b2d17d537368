"""Rates and shares as people write them."""

import re
from decimal import Decimal

_FRACTION = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?) ?(%?)", re.IGNORECASE)


def fraction(text: str) -> float | None:
    """From "0.05", "5%" or "5,0 %"; None if the text is no such number."""
    text = re.sub(r"^\((.*)\)$", r"-\1", text.strip())
    found = _FRACTION.fullmatch(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    # In decimal, so that 99.9% is exactly 0.999.
    return float(Decimal(found[1]).scaleb(-2 if found[2] else 0)) if found else None
