import ctypes
import platform

import pytest
import scipy.optimize

from weberpcm._runtime import highs


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's stdout can be set")
def test_what_the_solver_prints_is_dropped_and_nothing_else(capfd, monkeypatch):
    libc = ctypes.CDLL(None)

    def noisy():
        libc.puts(b"stray")
        print("from Python", flush=True)

    monkeypatch.setattr(scipy.optimize, "milp", noisy)
    highs.milp()
    libc.puts(b"later")
    libc.fflush(None)
    assert capfd.readouterr().out == "from Python\nlater\n"
