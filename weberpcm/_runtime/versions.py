"""What a bug report or a timing needs to say about the installation."""

import platform
from importlib import metadata

from weberpcm import __version__
from weberpcm._runtime import parallel
from weberpcm._runtime.threads import usable_threads, why_one_thread

_LIBRARIES = (
    *("numpy", "scipy", "tqdm", "matplotlib", "rasterio", "shapely", "pyogrio", "pyproj"),
    *("openpyxl", "Pillow", "ezdxf", "PyYAML", "distributed", "bokeh"),
)


def show_versions() -> None:
    """Print the versions, the state of OpenMP, the usable threads and the vector path in use."""
    reason = why_one_thread()
    rows = {
        "weberpcm": __version__,
        "Python": f"{platform.python_version()} ({platform.python_implementation()})",
        "platform": platform.platform(),
        "OpenMP": f"yes ({parallel.OPENMP})" if parallel.OPENMP else "no",
        "usable threads": f"{usable_threads()}" + (f" ({reason})" if reason else ""),
        "vector path": parallel.VECTOR_PATH,
    }
    for name in _LIBRARIES:
        try:
            rows[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            rows[name] = "not installed"
    print("\n".join(f"{name:<16}{value}" for name, value in rows.items()))
