import os

import pytest


@pytest.fixture(params=range(int(os.environ.get("WEBERPCM_SEEDS", "1"))))
def seed(request):
    """Seed 0, or each of as many seeds as WEBERPCM_SEEDS asks for."""
    return request.param
