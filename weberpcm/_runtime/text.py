"""Numbers and names written for people."""


def number(value: float, figures: int = 3) -> str:
    """Write a number with some significant figures, grouped and rarely with an exponent."""
    whole = 10 ** (figures - 1) <= abs(value) < 1e13
    return f"{value:,.0f}" if whole else f"{value:,.{figures}g}"


def printable(text: str) -> str:
    """Put a space for each character that could steer a terminal or break an SVG file."""
    # Persian and Indic words are spelt with the two zero-width joiners.
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in text)
