from collections.abc import Iterable
from typing import Any

class Crew:
    members: list[Any]
    size: int
    def __init__(self, members: Iterable[object]) -> None: ...
