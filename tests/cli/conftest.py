import io
import json
import sys
from dataclasses import dataclass

import pytest

from tspindex.cli import main
from tspindex.cli.layout import Layout
from tspindex.cli.readers import Input


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def error(self):
        """The message of a command that failed as it should: one line, and no results."""
        assert self.status != 0
        assert not self.out
        [line] = self.err.splitlines()
        assert line.startswith("error: ")
        return line


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.fixture
def run(capsys, monkeypatch):
    """Run a command, given as one string of plain words and then any further arguments."""

    def run(command, *arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        status = main([*command.split(), *map(str, arguments)])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def animals(run, tmp_path):
    """The words of `animals.txt`, which is indexed in `animals.tsp`."""
    words = ["cat", "bat", "rat", "horse", "mouse", "house", "cat"]
    (tmp_path / "animals.txt").write_text("\n".join(words))
    assert run("build animals.txt -o animals.tsp").status == 0
    return words


@pytest.fixture
def user_module(tmp_path):
    """Write `mine.py`, the module of a user's own metric."""
    yield (tmp_path / "mine.py").write_text
    sys.modules.pop("mine", None)


@pytest.fixture
def read_saved(tmp_path):
    """Save a file and read it. `column` and `label` take names separated by spaces."""

    def read_saved(name, content, shape=None, lossless=False, **flags):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        flags |= {flag: flags[flag].split() for flag in {"column", "label"} & set(flags)}
        return Input(name, Layout(**flags)).read(shape, lossless=lossless)

    return read_saved
