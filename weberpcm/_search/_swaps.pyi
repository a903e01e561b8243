from weberpcm._search._table import Table

class Swaps:
    work: int
    def __init__(self, table: Table, count: int) -> None: ...
