"""Every public name has a docstring, and the manual names it."""

import dataclasses
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
#: Each public module, and the pages that must name its contents.
MODULES = {
    "weberpcm": "reference.md",
    "weberpcm.metrics": "reference.md",
    "weberpcm.datasets": "reference.md",
    "weberpcm.io": "*.md",
    "weberpcm.plotting": "*.md",
    "weberpcm.web": "page.md",
}
NAMES = [(module, name) for module in MODULES for name in import_module(module).__all__]


def words_in_code(pattern):
    text = "\n".join(page.read_text("utf-8") for page in DOCS.glob(pattern))
    return set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))))


def members(value):
    """Return the public methods and properties that a class defines."""
    kinds = property | cached_property | classmethod | staticmethod
    return {
        name: member
        for name, member in (vars(value) if inspect.isclass(value) else {}).items()
        if not name.startswith("_") and (isinstance(member, kinds) or inspect.isfunction(member))
    }


@pytest.mark.parametrize(("module", "name"), NAMES)
def test_a_public_name_and_its_members_have_docstrings(module, name):
    value = getattr(import_module(module), name)
    # A dataclass without a docstring gets its signature as one.
    assert value.__doc__
    assert not value.__doc__.startswith(f"{name}(")
    assert [key for key, member in members(value).items() if not member.__doc__] == []


@pytest.mark.parametrize("module", MODULES)
def test_the_manual_names_everything_in_a_module(module):
    assert set(import_module(module).__all__) - words_in_code(MODULES[module]) == set()


@pytest.mark.parametrize("name", ["Problem", "Result", "Progress", "Tradeoff"])
def test_the_reference_names_every_member(name):
    value = getattr(import_module("weberpcm"), name)
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    wanted = {*members(value), *(field.name for field in fields if not field.name.startswith("_"))}
    assert wanted - words_in_code("reference.md") == set()
