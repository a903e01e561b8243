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
