"""Conditions that pick rows, such as ``existing: amenity = clinic, hospital``."""

from __future__ import annotations

import operator
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from weberpcm._errors import InputError, keyword
from weberpcm.io._tables import column_names, number_text

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_QUOTED = re.compile(r"""(?<!\w)('(?:[^']|'')*'|"[^"]*")(?!\w)""")
_SIGN = r"[!<>=]=|<>|[<>=]|\s(?:not\s+)?in\s*(?=\()|\sis\s+(?:not\s+)?(?=null\s*$)"
_COMPARISON = re.compile(rf"([^<>=!()]+?)\s*({_SIGN})\s*([^<>=]*)", re.IGNORECASE)


class Comparison(NamedTuple):
    """A column, one of ``= != < <= > >=``, and the values on the right."""

    column: str
    sign: str
    values: tuple[str, ...]

    def holds(self, cell: str, mark: str) -> bool:
        """Tell whether a cell passes; ``mark`` is its column's decimal mark."""
        number = number_text.parse(cell, mark)
        if self.sign in _ORDERS:
            return bool(_ORDERS[self.sign](number, number_text.parse(self.values[0], ".")))
        equal = any(
            _folded(cell) == _folded(value) or number == number_text.parse(value, ".")
            for value in self.values
        )
        return equal == (self.sign == "=")


@dataclass(eq=False)
class Condition:
    """A row passes if it meets every comparison of one of the ``alternatives``."""

    text: str
    #: The name of a file or of its option; empty for every file that has the columns.
    scope: str
    alternatives: list[list[Comparison]]
    #: The columns of each file in the scope so far, and whether any file had those needed.
    seen: dict[str, Sequence[str]] = field(default_factory=dict)
    used: bool = False

    def columns_in(self, path: Path, role: str, header: Sequence[str]) -> dict[str, int] | None:
        """Return where a file has the condition's columns, or None if it does not apply there."""
        if self.scope not in ("", role, path.name, path.stem, str(path)):
            return None
        self.seen[path.name] = header
        names = [each.column for group in self.alternatives for each in group]
        found = {name: column_names.named(header, name) for name in names}
        if not all(found.values()):
            return None
        self.used = True
        return {name: columns[0] for name, columns in found.items()}

    def test(self, columns: dict[str, int], marks: dict[int, str]) -> Callable[[list[str]], bool]:
        """Return the test of a row's cells."""

        def holds(comparison: Comparison, cells: list[str]) -> bool:
            k = columns[comparison.column]
            return comparison.holds(cells[k] if k < len(cells) else "", marks[k])

        return lambda cells: any(
            all(holds(each, cells) for each in group) for group in self.alternatives
        )

    def require_used(self) -> None:
        """Refuse a condition that fitted no file."""
        if not self.used:
            has = [f"{name} has {column_names.listing(each)}" for name, each in self.seen.items()]
            raise InputError(
                keyword("where", self.text)
                + " fits no file: "
                + ("; ".join(has) or f"there is no table or layer {self.scope}".strip())
            )


def parse_where(value: object, name: str) -> tuple[Condition, ...]:
    """Return the conditions of a text, or of a list of texts."""
    texts = value if isinstance(value, list | tuple) else [value]
    return tuple(_condition(str(text), name) for text in texts)


def _condition(text: str, name: str) -> Condition:
    # Quoted parts are set aside, so that the marks inside them are not taken for syntax.
    pieces = _QUOTED.split(text.replace("\0", ""))
    bare = "".join(f"\0{k}\0" if k % 2 else piece for k, piece in enumerate(pieces))

    def restored(part: str) -> str:
        return re.sub(r"\0(\d+)\0", lambda k: pieces[int(k[1])][1:-1].replace("''", "'"), part)

    def split(word: str, part: str) -> list[str]:
        # In "country = Trinidad and Tobago" no comparison follows the word, so it is a value's.
        ahead = rf"(?:(?!\s(?:and|or)\s).)+?(?:{_SIGN})"
        return re.split(rf"\s+{word}\s+(?={ahead})", part, flags=re.IGNORECASE)

    def comparison(part: str) -> Comparison:
        if found := _COMPARISON.fullmatch(part.strip()):
            word, right = "".join(found[2].lower().split()), found[3].strip()
            sign = "!=" if word in ("!=", "<>", "notin", "isnot") else word
            sign = sign if sign in (*_ORDERS, "!=") else "="
            right = "" if word.startswith("is") else right
            listed = (right.strip("()") if word.endswith("in") else right).split(",")
            values = tuple(restored(each.strip()) for each in listed)
            if sign not in _ORDERS or (len(values) == 1 and number_text.is_number(values[0])):
                return Comparison(restored(found[1].strip()), sign, values)
        raise InputError(
            keyword(name, text) + " is not a condition such as amenity=clinic,hospital or "
            "beds>=10, joined by and or or; put existing: before it for that file alone"
        )

    # OpenStreetMap has columns such as "addr:city", so a space must follow the scope's colon,
    # unless the scope is plainly an option or a file.
    scoped = re.match(
        r"\s*([^<>=!:]+(?=:\s)|[^<>=!:]+\.\w+|input|demand|existing|candidates|forbidden|allowed"
        r"|barriers|walls):(.*)",
        bare,
    )
    scope, rest = (restored(scoped[1]).removeprefix("--"), scoped[2]) if scoped else ("", bare)
    groups = [[comparison(each) for each in split("and", part)] for part in split("or", rest)]
    return Condition(text, scope, groups)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip().casefold()
