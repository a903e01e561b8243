"""Compressed files, whose unpacked size is limited."""

from __future__ import annotations

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from weberpcm._errors import InputError
from weberpcm.io._files import size_limits

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is cut short or damaged ({error}); download it again") from error


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip file."""
    with _unpacking(path), zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > size_limits.BYTES:
            raise InputError(f"{path} holds over {size_limits.BYTES / 1e6:,.0f} MB; unpack it")
        yield archive


def unpacked_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzip's."""
    size_limits.require_size(path, path.stat().st_size)
    if not (data := path.read_bytes()).startswith(b"\x1f\x8b"):
        return data
    pieces, size = [], 0
    with _unpacking(path), gzip.open(path) as file:
        while piece := file.read(2**24):
            size_limits.require_size(path, size := size + len(piece))
            pieces.append(piece)
    return b"".join(pieces)
