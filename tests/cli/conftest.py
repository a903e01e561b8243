import json
from dataclasses import dataclass

import pytest

from weberpcm.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Command:
    """Runs the command line in this process. Text is split at spaces, and paths stay whole."""

    def __init__(self, capture):
        self.capture = capture

    def __call__(self, *parts):
        words = [w for part in parts for w in (part.split() if isinstance(part, str) else [part])]
        status = main([str(word) for word in words])
        return Outcome(status, *self.capture.readouterr())

    def text(self, *parts):
        """Return the summary of a run that must succeed."""
        outcome = self(*parts)
        assert outcome.status == 0, outcome.err
        return outcome.out

    def json(self, *parts):
        return json.loads(self.text(*parts, "--json"))

    def error(self, *parts, status=2):
        """Return the one line of a run that must fail."""
        outcome = self(*parts)
        assert outcome.status == status, outcome.out + outcome.err
        assert outcome.err.count("\n") == 1, outcome.err
        return outcome.err


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Command(capfd)
