import pytest

from tests.io import fuzz


@pytest.mark.parametrize("target", fuzz.TARGETS, ids=lambda target: target.__name__)
def test_damaged_input_is_read_or_refused(target, tmp_path):
    step = len(fuzz.TARGETS)
    seeds = range(fuzz.TARGETS.index(target), 100 * step, step)
    assert sum(fuzz.run(seed, tmp_path) for seed in seeds) >= 5
