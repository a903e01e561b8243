"""The cells of an xlsx workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from weberpcm._errors import InputError
from weberpcm._runtime.optional import needs
from weberpcm.io._files import size_limits

Values = list[tuple[int, tuple[object, ...]]]

_LAST_ROW = 2**20
# "Strict Open XML" differs from the usual form in its namespaces, which openpyxl does not know.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = b"http://schemas.openxmlformats.org/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}


def read_workbook(path: Path, name: str | None) -> dict[str, Values]:
    """Return the numbered rows of the named sheet, or of each visible one, by the sheet's place."""
    with needs("geo"):
        import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only values matter here.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(_in_usual_form(path), read_only=True, data_only=True)
            titles = [sheet.title for sheet in book.worksheets]
            contents = {
                f"{path}, sheet {sheet.title}" if len(titles) > 1 else str(path): list(
                    _rows(path, sheet)
                )
                for sheet in book.worksheets
                if sheet.title == name or (name is None and sheet.sheet_state == "visible")
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive fails in zip, zlib, XML or openpyxl itself.
        raise InputError(f"{path} is not a sound workbook ({error}); save it again") from error
    if not contents:
        wanted = "visible sheet" if name is None else f"sheet {name!r}"
        raise InputError(f"{path} has no {wanted}; it has {', '.join(titles) or 'none'}")
    return contents


def _in_usual_form(path: Path) -> io.BytesIO:
    with zipfile.ZipFile(path) as archive:
        size_limits.require_size(path, sum(member.file_size for member in archive.infolist()))
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        if not any(_STRICT in archive.read(name) for name in books):
            return io.BytesIO(path.read_bytes())
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
            for name in archive.namelist():
                content = archive.read(name)
                for strict, usual in _NAMESPACES.items():
                    content = content.replace(_STRICT + strict, _USUAL + usual)
                rewritten.writestr(name, content)
    return copy


def _rows(path: Path, sheet: Any) -> Iterator[tuple[int, tuple[object, ...]]]:
    from openpyxl.utils.escape import unescape

    # Some programs write a wrong size, and rows past it would be lost.
    sheet.reset_dimensions()
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        # A formatted cell in the last column pads its row with 16,000 blanks, so those are cut.
        filled, end = len(values) - values.count(None), 0
        while filled:
            filled, end = filled - (values[end] is not None), end + 1
        cells += end
        if number > _LAST_ROW or cells > size_limits.ENTRIES:
            raise InputError(f"{path} has too many cells; copy the table alone to a new workbook")
        if any(value is not None and str(value).strip() for value in values[:end]):
            yield number, tuple(unescape(v) if isinstance(v, str) else v for v in values[:end])
