"""The command line that the examples share."""

import argparse
import os
import sys
from pathlib import Path

DATA = Path(
    os.environ.get("WEBERPCM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)


def read_options(description, time_limit=None):
    """Return ``time_limit``, and ``output``, the folder for pictures."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--time-limit", type=float, default=time_limit, metavar="SECONDS")
    parser.add_argument("--output", type=Path, default=Path(), metavar="FOLDER")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    return options


def data_file(name):
    """Return the path of a data file, or leave with a message if it is absent."""
    if not (DATA / name).is_file():
        sys.exit(
            f"This example needs {name}, which is not in {DATA}. The data does not come with "
            "weberpcm; set WEBERPCM_DATA to the folder that holds it."
        )
    return DATA / name


def save(drawing, path):
    """Save axes or a figure, and say where."""
    drawing.figure.savefig(path, dpi=150, bbox_inches="tight")
    print(f"The picture is in {path}.")
