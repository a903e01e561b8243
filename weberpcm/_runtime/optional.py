"""Imports of optional dependencies that name the missing extra."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs(extra: str) -> Iterator[None]:
    """Wrap ``import`` statements, so that a missing library is named with its install command."""
    try:
        yield
    except ModuleNotFoundError as error:
        remedy = f'in the checkout of weberpcm, run: pip install ".[{extra}]"'
        raise ModuleNotFoundError(
            f"this needs {error.name}, which is not installed; {remedy}", name=error.name
        ) from error
