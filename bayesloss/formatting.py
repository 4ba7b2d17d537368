"""Numbers in sentences and tables."""


def plainly(value: float, digits: int = 6) -> str:
    """To at least this many digits, with millions written out."""
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def briefly(amount: float) -> str:
    """As a slip has it, such as 250k or 1.5m, where that loses no digit."""
    for unit, size, least in (("bn", 1e9, 1), ("m", 1e6, 1), ("k", 1e3, 10)):
        if least <= (short := amount / size) < 1000 and float(f"{short:.4g}") == short:
            return f"{short:g}{unit}"
    return "unlimited" if amount == float("inf") else f"{amount:,.12g}"
