"""Checks of input and output paths, and atomic replacement."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from weberpcm._errors import InputError

PathLike = str | os.PathLike[str]


def check_input(path: PathLike) -> Path:
    """Return the path of a local file that can be read and is not empty."""
    path = Path(path)
    if path.suffix.lower() == ".gdb" and path.is_dir():
        return path
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"cannot read {path}: it is not a plain file. Save its content to one")
    try:
        with path.open("rb") as file:
            empty = not file.read(1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from error
    if empty:
        raise InputError(f"{path} is empty; save or download it again")
    return path


def suffix_of(path: Path) -> str:
    """Return the suffix that tells a file's format, in lower case: ".csv" for "a.CSV.gz"."""
    inner = Path(path.stem).suffix.lower()
    packed = path.suffix.lower() == ".gz" and inner in (".csv", ".tsv", ".txt", ".tab", ".geojson")
    return inner if packed else path.suffix.lower()


def check_output(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Return a path that has one of the suffixes and can be written."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(suffixes)}")
    with _draft_folder(path):
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            cause = "it is read-only" if path.is_file() else "it is not a plain file"
            raise InputError(f"cannot write {path}: {cause}. Choose another name")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write; it takes the place of ``path`` only if the block ends well."""
    target = path.resolve()
    with _draft_folder(path) as folder:
        draft = folder / path.name
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)


@contextmanager
def _draft_folder(path: Path) -> Iterator[Path]:
    # A folder, because GDAL wants to create its files itself and may put others beside them.
    try:
        with tempfile.TemporaryDirectory(prefix=".weberpcm-", dir=path.resolve().parent) as folder:
            yield Path(folder)
    except FileNotFoundError as error:
        raise InputError(f"cannot write {path}: there is no folder {path.parent}") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
