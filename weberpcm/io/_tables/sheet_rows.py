"""The rows of a CSV file or of a workbook's sheets, as lists of text."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from weberpcm._errors import InputError
from weberpcm._runtime.optional import needs
from weberpcm.io._files import size_limits
from weberpcm.io._files.text import read_text
from weberpcm.io._tables.number_text import Stored

Row = tuple[int, list[str]]

# A comma comes last: where another mark splits the rows as well, commas are decimal.
_DELIMITERS = "\t;|,"


@dataclass(frozen=True)
class Sheet:
    """``rows()`` yields the number and the cells of each row that is not blank."""

    place: str
    unit: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    #: Whether the last line lacks its line break, as in a file that was cut short.
    open_ended: bool = False
    #: About how many rows are still to be read from text.
    length: int = 0


def read_sheets(
    path: Path, name: str | None, encoding: str | None, notes: list[str]
) -> list[Sheet]:
    """Return the one sheet of a text file, or a workbook's visible sheets, or its named one."""
    if (reader := READERS.get(path.suffix.lower())) is None:
        raise InputError(f"{path} is not a table; save it as .csv or .xlsx")
    return reader(path, name, encoding, notes)


def _text_file(path: Path, name: str | None, encoding: str | None, notes: list[str]) -> list[Sheet]:
    if name is not None:
        raise InputError(f"{path} is a text file and has no sheet {name!r}")
    return [_text_sheet(path, read_text(path, encoding, notes))]


def _text_sheet(path: Path, text: str) -> Sheet:
    length = max(text.count("\n"), text.count("\r")) - 1
    size_limits.require_rows(path, length)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text[: 2**20])
    if delimiter == " ":
        text = text.replace("\t", " ")

    def rows() -> Iterator[Row]:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        line = end = 0
        try:
            for cells in reader:
                line, end = end + 1, reader.line_num
                # An unclosed quote would swallow the rows below it without a word.
                if end > line and _swallows_rows(cells, delimiter):
                    raise csv.Error("a quotation mark is not closed")
                if "".join(cells).strip():
                    yield line, cells
        except csv.Error as error:
            at = line if end == reader.line_num else end + 1
            raise InputError(f"{path}, line {at}: {error}. Check its quotation marks") from error

    return Sheet(str(path), "line", rows, delimiter, not text.endswith(("\n", "\r")), length)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    row = re.compile(rf"[\r\n].*\d{re.escape(delimiter)}\s*[-+]?\d")
    return any(row.search(cell) for cell in cells) or cells[-1].endswith(("\n", "\r"))


def _find_delimiter(text: str) -> str:
    def agreement(delimiter: str) -> int:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            widths = Counter(len(cells) for cells in islice(filter(None, reader), 200))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(_DELIMITERS, key=agreement)
    spaced = len(re.findall(r"\d +[-+]?[\d.]+ *[\r\n]", text[:4000]))
    return " " if agreement(best) < min(spaced, agreement(" ")) / 2 else best


def _workbook(path: Path, name: str | None) -> list[Sheet]:
    with needs("geo"):
        import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size_limits.require_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(), path.open("rb") as file:
            # openpyxl warns of styles and extensions that it drops; only values matter here.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            titles = [sheet.title for sheet in book.worksheets]
            contents = {}
            for sheet in book.worksheets:
                if sheet.title == name or (name is None and sheet.sheet_state == "visible"):
                    # Some programs write a wrong size, and rows past it would be lost.
                    sheet.reset_dimensions()
                    contents[sheet.title] = [
                        (number, [as_cell(value) for value in values])
                        for number, values in enumerate(sheet.iter_rows(values_only=True), 1)
                        if any(value is not None and str(value).strip() for value in values)
                    ]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive fails in zip, zlib, XML or openpyxl itself.
        raise InputError(f"{path} is not a sound workbook ({error}); save it again") from error
    if not contents:
        raise InputError(f"{path} has no sheet {name!r}; it has {', '.join(titles)}")
    return [
        Sheet(f"{path}, sheet {title}" if len(titles) > 1 else str(path), "row", rows.__iter__)
        for title, rows in contents.items()
    ]


def as_cell(value: object) -> str:
    """Return the text of a value in a workbook or a vector file."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else Stored(str(value).removesuffix(".0"))
    return "" if value is None else unicodedata.normalize("NFC", str(value))


#: A new format is registered here, with a function like `read_sheets`.
READERS: dict[str, Callable[[Path, str | None, str | None, list[str]], list[Sheet]]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".tab"), _text_file),
    **dict.fromkeys((".xlsx", ".xlsm"), lambda path, name, *_: _workbook(path, name)),
}
SUFFIXES = tuple(READERS)
