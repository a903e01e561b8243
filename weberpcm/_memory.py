"""Refuse work that cannot fit in memory before any of it is allocated."""

import os


def available_memory() -> float:
    """Return the bytes that this process may still take, or infinity where that is unknown."""
    try:
        return float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        return float("inf")


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Raise `MemoryError`, with the estimate and a way out, where ``needed`` bytes are not free."""
    if needed > 2**26 and needed > (free := available_memory()):
        raise MemoryError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"available. {way_out}."
        )
