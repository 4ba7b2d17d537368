"""Numbers in sentences and tables."""


def plainly(value: float, digits: int = 6) -> str:
    """To at least this many digits, with millions written out."""
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"
