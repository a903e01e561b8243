import os

import pytest


@pytest.fixture(params=range(int(os.environ.get("WEBERPCM_SEEDS", "2"))))
def seed(request):
    """Each of a few seeds; WEBERPCM_SEEDS asks for more."""
    return request.param
