"""What shows only between processes or threads: imports, pipes, locales and locks."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tspindex import Index
from tspindex.cli import files

COMMAND = [sys.executable, "-m", "tspindex"]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tspindex", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "sklearn", "numpy", "scipy"}
    assert "compare" in done.stdout


@pytest.mark.parametrize(("form", "queries"), [("jsonl", 1), ("tsv", 2000), ("table", 1)])
def test_a_closed_pipe_is_met_in_silence(animals, form, queries):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMMAND, "query", "animals.tsp", "-f", form, *["cat"] * queries]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert done.stderr == b""


def test_an_ascii_locale_changes_nothing(run):
    run("build - -o x", stdin="café\n".encode())
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    output = subprocess.check_output([*COMMAND, "query", "x", "café".encode()], env=ascii_only)
    assert output.decode().endswith("café\t0\t\tcafé\t0\n")


def test_two_commands_at_once_lose_no_update(animals):
    commands = [["add", "animals.tsp", "dog"], ["remove", "animals.tsp", "0"]]
    processes = [subprocess.Popen([*COMMAND, *command]) for command in commands]
    assert [process.wait() for process in processes] == [0, 0]
    index = Index.load("animals.tsp")
    assert [index[i] for i in index.ids] == [*animals[1:], "dog"]


@pytest.mark.parametrize("has_flock", [True, False])
def test_edits_that_overlap_take_turns(animals, monkeypatch, has_flock):
    if not has_flock:
        monkeypatch.setattr(files, "fcntl", None)

    def add(word):
        with files.editing(Path("animals.tsp"), None) as index:
            time.sleep(0.02)
            index.add(word)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add, "abcdefgh"))
    index = Index.load("animals.tsp")
    assert sorted(index[i] for i in index.ids) == sorted([*animals, *"abcdefgh"])
    assert sorted(os.listdir()) == ["animals.tsp", "animals.txt"]
