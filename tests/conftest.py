import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of real maps; tests that need it are skipped where it is absent."""
    folder = Path(os.environ.get("WEBERPCM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no data folder at {folder}; set WEBERPCM_DATA")
    return folder
