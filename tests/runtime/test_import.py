"""What importing the package does to a process, and what the compiled modules ask of a CPU."""

import platform
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import weberpcm

PACKAGE = Path(weberpcm.__file__).parent


def test_importing_leaves_subnormal_floats_and_the_environment_alone(python):
    script = """
        import importlib, os, pathlib, numpy as np
        before = dict(os.environ)
        import weberpcm

        root = pathlib.Path(weberpcm.__file__).parent
        for path in [*root.rglob("*.so"), *root.rglob("*.pyd")]:
            parts = path.relative_to(root.parent).parts
            importlib.import_module(".".join([*parts[:-1], parts[-1].split(".")[0]]))
        weberpcm.solve(weberpcm.Problem.from_grid(np.ones((3, 3)), 1))
        print(np.float64(2.0**-1022) / 4 * 4 == 2.0**-1022, dict(os.environ) == before)
    """
    assert python(script) == "True True"


def test_importing_loads_no_numpy(python):
    assert python("import sys, weberpcm; print('numpy' in sys.modules)") == "False"


def test_the_readers_load_slow_libraries_only_when_they_need_them(python):
    slow = "scipy.spatial scipy.ndimage scipy.sparse scipy.optimize matplotlib pandas pyarrow"
    slow += " rasterio pyogrio pyproj shapely osmium networkx openpyxl"
    script = f"import sys, weberpcm.io; print(sys.modules.keys() & {slow!r}.split())"
    assert python(script) == "set()"


def test_an_unbuilt_checkout_says_how_to_build(python, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "weberpcm", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    script = """
        import sys

        # An editable install would lend the copy its compiled modules.
        sys.meta_path[:] = [found for found in sys.meta_path if "editable" not in found.__module__]
        try:
            import weberpcm
        except ImportError as error:
            print(error)
    """
    assert re.search(r"is not built .* `pip install -e \.`", python(script))


@pytest.mark.skipif(
    platform.machine() != "x86_64" or platform.system() != "Linux" or not shutil.which("objdump"),
    reason="it disassembles x86-64 ELF files",
)
def test_avx_instructions_stay_inside_the_functions_chosen_at_run_time():
    modules = sorted(PACKAGE.rglob("*.so"))
    listing = subprocess.run(
        ["objdump", "--disassemble", "--no-show-raw-insn", *modules],
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    functions = re.findall(r"^[0-9a-f]+ <(.+)>:\n((?:.+\n)+)", listing, re.MULTILINE)
    # The name of every AVX instruction begins with v.
    with_avx = {name for name, body in functions if ":\tv" in body}
    assert len(functions) > len(modules)
    assert {name for name in with_avx if not re.search("avx(2|512f)", name)} == set()
