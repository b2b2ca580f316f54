import errno
import os
import resource
import signal
import stat
import struct
import subprocess
import sys
import threading
import tracemalloc
import zlib
from contextlib import contextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tspindex import IndexFileError
from tspindex.storage import container

OLD = {"settings": b"old", "empty": b"", "größe": bytes(range(64))}
NEW = {"settings": b"new" * 100_000}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "saved.tsp"
    container.write(path, OLD)
    return path


def sections_of(path):
    return {name: bytes(data) for name, data in container.read(path)[1].items()}


def refusal(path, data):
    """What `read` says of a file with these bytes, after the file's name."""
    path.write_bytes(data)
    with pytest.raises(IndexFileError) as caught:
        container.read(path)
    assert str(caught.value).startswith(str(path))
    return str(caught.value).removeprefix(f"{path} ")


def as_specified(body, version=4, size=None):
    """A file made from docs/file-format.md alone."""
    size = len(body) if size is None else size
    header = b"\x89TSPINDEX\r\n\x1a" + struct.pack("<IQI", version, size, zlib.crc32(body))
    return header + struct.pack("<I", zlib.crc32(header)) + body


def section(name, data, size=None):
    return struct.pack("<HQ", len(name), len(data) if size is None else size) + name + data


@contextmanager
def umask(mask):
    previous = os.umask(mask)
    try:
        yield
    finally:
        os.umask(previous)


@settings(deadline=None, max_examples=30, derandomize=True)
@given(sections=st.dictionaries(st.text(), st.binary()))
def test_round_trip(tmp_path_factory, sections):
    path = tmp_path_factory.getbasetemp() / "round-trip.tsp"
    container.write(str(path), sections)
    assert container.read(path)[0] == container.FORMAT_VERSION
    assert list(sections_of(path).items()) == list(sections.items())


def test_layout_is_as_specified(path):
    body = b"".join(section(name.encode(), data) for name, data in OLD.items())
    assert path.read_bytes() == as_specified(body)


def test_every_truncation_is_called_truncated(path):
    whole = path.read_bytes()
    for size in range(len(whole)):
        assert refusal(path, whole[:size]).startswith("is truncated")


def test_every_bit_flip_is_called_corrupt(path):
    whole = path.read_bytes()
    for bit in range(8 * len(whole)):
        flipped = bytearray(whole)
        flipped[bit // 8] ^= 1 << bit % 8
        assert refusal(path, flipped).startswith("is corrupt")


@pytest.mark.parametrize(
    ("data", "verdict"),
    [
        (as_specified(b"any layout", version=5), "comes from a newer tspindex"),
        (as_specified(b"", version=0), "is corrupt"),
        (as_specified(b"") + b"\n", "is corrupt"),
        (as_specified(b"", size=2**63), "is truncated"),
        (as_specified(b"short"), "is corrupt"),
        (as_specified(section(b"a", b"data", size=2**63)), "is corrupt"),
        (as_specified(section(b"\xff", b"")), "is corrupt"),
        (as_specified(section(b"a", b"1") + section(b"a", b"2")), "is corrupt"),
        (b"cat\n", "is not a tspindex file"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "is not a tspindex file"),
    ],
)
def test_refusals_say_what_is_wrong(path, data, verdict):
    assert refusal(path, data).startswith(verdict)


@pytest.mark.parametrize("start", [b"foreign", as_specified(b"")])
def test_a_huge_wrong_file_is_not_read(path, start):
    path.write_bytes(start)
    os.truncate(path, 2**28)
    tracemalloc.start()
    try:
        with pytest.raises(IndexFileError):
            container.read(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_reads_from_a_pipe(path):
    pipe = path.with_name("pipe")
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[path.read_bytes()], daemon=True).start()
    assert sections_of(pipe) == OLD


def test_errors_name_the_path_given(tmp_path):
    missing = tmp_path / "no folder" / "saved.tsp"
    for action in (container.read, lambda path: container.write(path, NEW)):
        with pytest.raises(FileNotFoundError) as caught:
            action(missing)
        assert caught.value.filename == str(missing)


def test_only_a_regular_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="Not a regular file"):
        container.write(tmp_path / "pipe", NEW)
    with pytest.raises(IsADirectoryError):
        container.write(tmp_path, NEW)
    with pytest.raises(FileNotFoundError):
        container.write(f"{tmp_path}/folder/", NEW)
    assert os.listdir(tmp_path) == ["pipe"]


def test_a_write_protected_file_is_kept(path, monkeypatch):
    path.chmod(0o444)
    if os.geteuid() == 0:  # root may write to anything
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(PermissionError):
        container.write(path, NEW)
    assert sections_of(path) == OLD


def test_permissions_are_kept_or_follow_the_umask(path):
    path.chmod(0o604)
    fresh = path.with_name("fresh.tsp")
    with umask(0o027):
        container.write(path, NEW)
        container.write(fresh, NEW)
    assert stat.S_IMODE(path.stat().st_mode) == 0o604
    assert stat.S_IMODE(fresh.stat().st_mode) == 0o640


@pytest.mark.parametrize("target", ["saved.tsp", "not yet there.tsp"])
def test_writes_through_a_symlink(path, target):
    link = path.with_name("link")
    link.symlink_to(target)
    container.write(link, NEW)
    assert link.is_symlink()
    assert sections_of(path.with_name(target)) == NEW


def test_the_longest_file_name_in_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    container.write("x" * 255, OLD)
    assert sections_of(tmp_path / ("x" * 255)) == OLD


def test_whole_data_is_synced_before_the_rename_and_the_folder_after(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd), sections_of(path))))
    container.write(path, NEW)
    (file, before), (folder, after) = synced
    assert (file.st_ino, file.st_size, before) == (path.stat().st_ino, path.stat().st_size, OLD)
    assert (folder.st_ino, after) == (path.parent.stat().st_ino, NEW)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failure_leaves_only_the_old_file(path, monkeypatch, step, failure):
    def fail(*args):
        raise failure

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(failure)):
        container.write(path, NEW)
    assert sections_of(path) == OLD
    assert list(path.parent.iterdir()) == [path]


def write_in_another_process(path, preparation):
    script = f"""
import os, resource, signal, sys
from tspindex.storage import container
{preparation}
container.write(sys.argv[1], {{"settings": b"new" * 100_000}})
"""
    return subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)


def test_running_out_of_room_leaves_only_the_old_file(path):
    # A limit on file size makes the kernel refuse a write half-way, as a full disk does.
    limits = (100_000, resource.getrlimit(resource.RLIMIT_FSIZE)[1])
    result = write_in_another_process(path, f"resource.setrlimit(resource.RLIMIT_FSIZE, {limits})")
    assert f"{os.strerror(errno.EFBIG)}: '{path}'" in result.stderr
    assert sections_of(path) == OLD
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("call", "survivor"), [("writelines", OLD), ("fsync", OLD), ("replace", NEW)]
)
def test_kill_9_leaves_a_whole_file(path, call, survivor):
    kill_after_the_call = f"""
def watch(frame, event, function):
    if event == "c_return" and function.__name__ == {call!r}:
        if frame.f_globals["__name__"].startswith("tspindex."):
            os.kill(os.getpid(), signal.SIGKILL)
sys.setprofile(watch)
"""
    assert write_in_another_process(path, kill_after_the_call).returncode == -signal.SIGKILL
    assert sections_of(path) == survivor
    container.write(path, {"next": b"save"})
    assert sections_of(path) == {"next": b"save"}
