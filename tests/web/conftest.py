import numpy as np
import pytest

import weberpcm as wp
from tests.cli.conftest import cli  # noqa: F401
from tests.web.driving import chromium


@pytest.fixture(scope="session")
def shared_browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(shared_browser):
    """The one browser of all tests. A page must leave no error in its console."""
    shared_browser.complaints()
    yield shared_browser
    complaints = shared_browser.complaints()
    shared_browser.driver.get("about:blank")
    assert complaints == []


@pytest.fixture(scope="session")
def town():
    """Three sites on 30 by 40 cells of 1, with a lake. Cell (r, c) is at (c + 0.5, -r - 0.5)."""
    lake = np.zeros((30, 40), bool)
    lake[12:20, 28:38] = True
    weights = np.random.default_rng(0).integers(1, 9, lake.shape)
    problem = wp.Problem.from_grid(weights, 3, forbidden=lake, min_spacing=4)
    return wp.solve(problem, gap=0.05, n_threads=1)
