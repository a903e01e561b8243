import copy

import pytest

from tests.cli.conftest import cli  # noqa: F401
from weberpcm.io import read_plan


@pytest.fixture
def read(tmp_path):
    """Return ``read(picture or DXF document, name, **options)``, which saves it and reads it."""

    def save_and_read(content, name=None, **options):
        if hasattr(content, "saveas"):
            content.saveas(path := tmp_path / "plan.dxf")
        else:
            content.save(path := tmp_path / (name or "plan.png"))
            options.setdefault("scale", 34 / content.width)
        return read_plan(path, **options)

    return save_and_read


@pytest.fixture(scope="module")
def read_once():
    """Read each file only once for a module's tests, which are about what follows the reading."""
    from weberpcm.io._plans import plan

    read_drawing, drawings = plan.read_drawing, {}

    def remembered(path, *options):
        if (key := (str(path), path.read_bytes(), repr(options))) not in drawings:
            drawings[key] = read_drawing(path, *options)
        return copy.deepcopy(drawings[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "read_drawing", remembered)
        yield
