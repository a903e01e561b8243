"""Fixtures shared by the benchmarks, and the closing table of figures against targets."""

import pytest

from tests.conftest import data  # noqa: F401

ROWS = []


@pytest.fixture
def report():
    """Return ``report(measure, figure, target="", met=None)``, which adds a row to the table.

    A missed target is marked, not raised: the table must show every figure of a noisy machine.
    """

    def add(measure, figure, target="", met=None):
        verdict = "" if met is None else "met" if met else "MISSED"
        ROWS.append((measure, str(figure), target, verdict))
        print(" | ".join(ROWS[-1]), flush=True)

    return add


def pytest_terminal_summary(terminalreporter):
    if ROWS:
        terminalreporter.section("figures")
        for row in [("measure", "figure", "target", ""), ("---",) * 4, *ROWS]:
            terminalreporter.write_line(f"| {' | '.join(row)} |")
