"""Print what building the package and using one of its extras need, as a file for ``pip -r``.

The Makefile installs these apart from the checkout, so that they keep pip's build isolation. With
``--lowest`` after the extra, each of the package's lower bounds becomes an exact version.
"""

import sys
import tomllib
from pathlib import Path

CONFIG = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))


def requirements_of(extra):
    """Yield the requirements of an extra, with those of the extras that it names."""
    for line in CONFIG["project"]["optional-dependencies"][extra]:
        if line.startswith("weberpcm["):
            for name in line.removeprefix("weberpcm[").removesuffix("]").split(","):
                yield from requirements_of(name.strip())
        else:
            yield line


if __name__ == "__main__":
    always = [*CONFIG["build-system"]["requires"], *CONFIG["project"]["dependencies"]]
    lines = [*always, *requirements_of(sys.argv[1])]
    if "--lowest" in sys.argv:
        build = CONFIG["build-system"]["requires"]
        lines = [line if line in build else line.replace(">=", "==") for line in lines]
    print(*lines, sep="\n")
