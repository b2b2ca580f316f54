"""Opening index files, and writing them without losing anybody's work."""

import itertools
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tspindex import Index
from tspindex.cli.messages import InputError, say

try:
    import fcntl
except ImportError:  # Windows
    fcntl = None  # type: ignore[assignment]

_POLL_SECONDS = 0.05
_PATIENT_POLLS = 40


def load(file: Path, metric: Any) -> Index:
    """The saved index. Only `metric`, never the file, can name a module to import."""
    if metric is not None:
        return Index.load(file, metric)
    try:
        return Index.load(file)
    except ValueError as error:
        if "metric=" not in str(error):
            raise
    from tspindex.storage import describe

    raise InputError(
        f"{file} was built with the function {describe(file)['function']}: "
        "if you trust it, name it with --metric module:function"
    )


def check_writable(output: Path, *inputs: str) -> None:
    """Refuse now, not after hours of work, an output that cannot or must not be written."""
    if os.path.exists(output):
        if not output.is_file():
            raise InputError(f"cannot write {output}: it is not a regular file")
        if any(_is_read(output, source) for source in inputs):
            raise InputError(f"cannot write {output}: it is the input")
        if not os.access(output, os.W_OK):
            raise InputError(f"cannot write {output}: it is read-only")
    folder = os.path.dirname(os.path.realpath(output))
    try:
        with suppress(FileNotFoundError):
            output.stat()  # which finds a name that is too long, or a loop of links
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write {output} in {folder}: {error.strerror}") from None


def _is_read(file: Path, source: str) -> bool:
    """Whether `file` is that input, by any name or as standard input."""
    with suppress(OSError, ValueError):  # an input that is not there gets its own error
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return os.path.samestat(file.stat(), status)
    return False


@contextmanager
def editing(file: Path, metric: Any) -> Iterator[Index]:
    """The index, saved again if the block succeeds. Other writers wait their turn."""
    with _locked(file):
        check_writable(file)
        index = load(file, metric)
        yield index
        index.save(file)


@contextmanager
def learning(file: Path, metric: Any) -> Iterator[Index]:
    """The index, saved again with what the block's queries have taught it.

    No writer waits for the queries. If one changes the file meanwhile, its work is what stays.
    """
    check_writable(file)
    version = _version(file)
    index = load(file, metric)
    goal = index.optimize
    yield index
    index.optimize = goal
    with _locked(file):
        if _version(file) == version:
            index.save(file)
        else:
            say("warning", f"{file} has changed meanwhile, so this run's calibration is not kept")


def _version(file: Path) -> tuple[int, ...]:
    status = file.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def replace(file: Path, index: Index) -> None:
    """Save over `file`, after any edit in progress, which would otherwise undo this."""
    if not file.exists():
        return index.save(file)
    with _locked(file):
        index.save(file)


@contextmanager
def _locked(file: Path) -> Iterator[None]:
    if fcntl is None:
        with _lock_file(Path(f"{file.resolve()}.lock")):
            yield
        return
    while True:
        with open(file, "r+b") as held:
            fcntl.flock(held, fcntl.LOCK_EX)
            # A save puts a new file in place, so the one that we waited for may be gone.
            if os.path.samestat(os.fstat(held.fileno()), file.stat()):
                yield
                return


@contextmanager
def _lock_file(lock: Path) -> Iterator[None]:
    """A lock for systems without flock. Unlike that one, it outlives a killed process."""
    for attempt in itertools.count():
        try:
            lock.touch(exist_ok=False)
            break
        except FileExistsError:
            if attempt == _PATIENT_POLLS:
                say("note", f"waiting for {lock}; delete it if no other tspindex is running")
            time.sleep(_POLL_SECONDS)
    try:
        yield
    finally:
        lock.unlink()
