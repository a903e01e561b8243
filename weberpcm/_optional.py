"""Imports of optional dependencies that name the missing extra."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs(extra: str) -> Iterator[None]:
    """Wrap ``import`` statements, so that a missing library is named with its install command."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f'this needs {error.name}, which is not installed; run: pip install "weberpcm[{extra}]"',
            name=error.name,
        ) from error
