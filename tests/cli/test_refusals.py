"""A refusal names its cause, and the user's own file."""

import bz2
import errno
import gzip
import io
import lzma
import os
import tarfile
from pathlib import Path

import pytest


def tar_of(data):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("words.txt")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bz2.compress(b"a\n", 1), "bzip2"),
        (bz2.compress(b""), "bzip2"),
        (lzma.compress(b"a\n"), "xz"),
        (lzma.compress(b"a\n", lzma.FORMAT_ALONE), "lzma"),
        (gzip.compress(gzip.compress(b"a\n")), "gzip twice"),
        (tar_of(b"a\n"), "tar archive"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 4\n", "git lfs pull"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(run, content, cause):
    assert cause in run("dedupe - -r 0", stdin=content).error


@pytest.mark.parametrize(
    ("reads", "cause"),
    [
        ("@a\nACGTAC\n+\nIIII\n@b\nAC\n+\nII\n", "line 1: this read has 6 letters"),
        ("@a\nAC\n+\n@b\nAC\n+\nII\n", "line 1: this read has 2 letters"),
        ("@a\nAC\n5#\n@b\nAC\n+\nII\n", "line 1: this read has no '+' line"),
        (">a\nAC\n", "--input-format fasta"),
    ],
)
def test_the_broken_read_is_blamed(run, reads, cause):
    assert cause in run("dedupe - --input-format fastq -r 0", stdin=reads.encode()).error


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("match a.csv b.csv --no-header --column 1 --right-column nom", "pass --right-header"),
        ("match a.csv b.csv --no-header --column name --right-column 1", "--right-no-header"),
        ("match a.csv b.csv --column name", "with --right-column"),
        ("match a.csv b.csv --column 1 --same n", "with --right-same"),
        ("match a.csv b.csv --column name --right-column nom --delimiter ,", "--right-delimiter"),
        ("match animals.txt b.csv", "choose a column with --right-column"),
        ("dedupe a.csv -r 0 --no-header --column name", "leave out --no-header"),
        ("dedupe a.csv -r 0 --column 0", "start at 1"),
        ("dedupe a.csv -r 0 --column n,name", "Repeat --column"),
        ("dedupe a.csv -r 0 --input-format xlsx", "--input-format csv"),
        ("dedupe animals.tsp -r 0", "a saved index"),
        ("dedupe animals.txt -r 0 -o out.csv.bz2 -f csv", "only compression"),
        ("dedupe animals.txt -r 0 -o nowhere/out.csv", "nowhere: No such"),
        (f"dedupe animals.txt -r 0 -o {'x' * 300}.csv", "too long"),
        ("build animals.txt -o x --checkpoint a.csv", "takes a folder"),
    ],
)
def test_the_flag_at_fault_is_named(run, animals, command, cause):
    Path("a.csv").write_text("name,n\nann,1\n")
    Path("b.csv").write_text("nom;y\nann;1\n")
    assert cause in run(command).err.splitlines()[-1]


def test_a_name_cannot_act_on_the_terminal(run):
    assert run("dedupe -r 0", "a\x1b[2J\x9d\u202e.txt").error.isprintable()


WRITERS = {
    "out.csv": "dedupe animals.txt -r 0 -o",
    "out.xlsx": "pairs animals.tsp -r 0 -o",
    "out.tsp": "build animals.txt -o",
    "out.svg": "compare - --budget 10 --plot",
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_cannot_be_replaced_is_named_and_unharmed(run, animals, monkeypatch, name):
    def replace(source, target, real=os.replace):
        if str(target).endswith(name):
            raise OSError(errno.EBUSY, "In use", source, None, target)
        real(source, target)

    Path(name).write_text("old")
    before = sorted(os.listdir())
    monkeypatch.setattr(os, "replace", replace)
    words = "\n".join(map(str, range(20))).encode()
    assert run(WRITERS[name], name, stdin=words).err.endswith(f"error: {name}: In use\n")
    assert (sorted(os.listdir()), Path(name).read_text()) == (before, "old")
