from collections.abc import Iterable
from typing import Any

OPENMP: int
VECTOR_PATH: str

def openmp_threads() -> int: ...

class PerThread:
    members: list[Any]
    size: int
    def __init__(self, members: Iterable[object]) -> None: ...
