"""Compile every Cython module of the package, with OpenMP where the compiler has it."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

FLAGS = [
    "-O3",
    "-g1",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=off",
    "-fopenmp",
    "-Wno-maybe-uninitialized",
]
CHECKED = os.environ.get("WEBERPCM_CHECKED") == "1"

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["weberpcm", source.parent.as_posix()],
        depends=[
            header.as_posix() for header in {*source.parent.glob("*.h"), Path("weberpcm/_simd.h")}
        ],
        extra_compile_args=FLAGS,
        extra_link_args=["-fopenmp"],
    )
    for source in sorted(Path("weberpcm").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        compiler_directives={
            "language_level": sys.version_info.major,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )
)
