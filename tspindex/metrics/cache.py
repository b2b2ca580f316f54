"""The file that keeps every measured pair, so that none is paid for twice.

A row has the two objects' names, their distance, its *writer* and a checksum. A writer is a random
number that stands for a function. No function can be told from another but by its results, so the
first few pairs that a writer supplies are measured again. Whoever has agreed with a writer then
writes under its number.
"""

import math
import os
import secrets
import sqlite3
import struct
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from hashlib import blake2b
from threading import Lock
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from tspindex import _clock
from tspindex._digest import digest
from tspindex._errors import IndexFileError, brief
from tspindex.metrics.axioms import ADVICE, allowance

_APPLICATION, _VERSION = int.from_bytes(b"tspc"), 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS pairs (
    key BLOB PRIMARY KEY, distance REAL, writer INTEGER, seal INTEGER
) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {_VERSION};
COMMIT;
"""
_CHECKED = 8  # pairs of each writer
_WRITE_SECONDS = 0.5  # between two commits: what a crash may lose, against the time that they take
_PATIENCE_SECONDS = 60  # for another process's commit
_KEYS_AT_ONCE = 512  # of one SELECT
_SETTLING_ROWS = 1000  # a job that wrote so many ends by moving SQLite's log into the file
_MEMORY_KIB = 65_536  # of SQLite's pages
_pack = struct.Struct("<dq").pack

# Both objects' names, the lesser first. Half of each is the key, and the seal covers the rest.
Pair = bytes


class Entry(NamedTuple):
    """A negative `distance` says that the true one is at least as great as its size."""

    distance: float
    writer: int


class Cache:
    """One function's view of a file, which it opens on first use. Any thread may use it."""

    _unsettled: int

    def __init__(self, path: str, key: Callable[[Any], Any] | None, tolerance: float) -> None:
        self._path, self._key, self._tolerance = path, key, tolerance
        self._agreed: Counter[int] = Counter()  # the pairs of each writer that were measured again
        self._own_writer = self._writer = secrets.randbits(31)
        self._agreed[self._writer] = _CHECKED
        self._reset()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self._path, self._key, self._tolerance)

    def name_of(self, obj: Any) -> bytes:
        """Sixteen bytes that tell an object from all others, in any process."""
        content = self._key(obj) if self._key else obj
        if type(content) in (str, np.str_):
            data = b"s" + content.encode(errors="surrogatepass")
        elif type(content) is np.ndarray and content.dtype.kind in "biuf":
            data = f"a{content.dtype.str}{content.shape}".encode() + content.tobytes()
        else:
            try:
                data = digest(content, strict=True).encode()
            except TypeError as error:
                raise TypeError(
                    f"cache= knows objects by their content, but {error}: {brief(content)}. "
                    "Give the Metric a key= that returns a string or number for each object"
                ) from None
        return blake2b(data, digest_size=16).digest()

    def look_up(self, pairs: Sequence[Pair]) -> dict[int, Entry]:
        """What the file knows of these distinct pairs, by position."""
        with self._opened() as file:
            found = {i: e for i, pair in enumerate(pairs) if (e := self._unwritten.get(pair))}
            positions = {_key_of(pair): i for i, pair in enumerate(pairs) if i not in found}
            keys = sorted(positions)
            for start in range(0, len(keys), _KEYS_AT_ONCE):
                some = keys[start : start + _KEYS_AT_ONCE]
                query = f"SELECT * FROM pairs WHERE key IN (?{',?' * (len(some) - 1)})"
                for key, distance, writer, seal in file.execute(query, some):
                    is_whole = type(distance) is float and type(writer) is int
                    if not is_whole or seal != _seal(pairs[positions[key]], distance, writer):
                        raise sqlite3.DatabaseError("a distance does not match its checksum")
                    found[positions[key]] = Entry(distance, writer)
        return found

    def doubted(self, entries: dict[int, Entry]) -> list[int]:
        """The positions of the entries to measure again before any is believed."""
        doubted = []
        for writer in {entry.writer for entry in entries.values()}:
            if (wanted := _CHECKED - self._agreed[writer]) > 0:
                own = sorted((e.distance, i) for i, e in entries.items() if e.writer == writer)
                doubted += [i for _, i in own[:: -math.ceil(len(own) / wanted)]]
        return doubted

    def compare(self, entries: list[Entry], measured: np.ndarray, cutoffs: np.ndarray) -> None:
        """Refuse the file unless these entries agree with what has just been measured."""
        kept = np.array([abs(entry.distance) for entry in entries])
        gaps = abs(np.minimum(kept, cutoffs) - np.minimum(measured, cutoffs))
        for i in np.flatnonzero(gaps > allowance(self._tolerance, kept.max())):
            with self._opened() as file:
                self._unwritten.clear()
                if self._has_written:  # or the file would serve neither function
                    file.execute("DELETE FROM pairs WHERE writer = ?", [self._own_writer])
            raise IndexFileError(
                f"{self._path} is the cache of another function: it holds the distance "
                f"{kept[i]:.6g} where this one gives {measured[i]:.6g}. Choose another file"
                + (", or a key= that tells all objects apart" if self._key else "")
                + f". {ADVICE}"
            )
        for _, writer in entries:
            self._agreed[writer] += 1
            if self._agreed[writer] >= _CHECKED:
                self._writer = writer

    def keep(self, pairs: Sequence[Pair], distances: Sequence[float]) -> None:
        with self._lock:
            for pair, distance in zip(pairs, distances, strict=True):
                self._unwritten[pair] = Entry(distance, self._writer)
        if _clock.now() > self._due:
            self._write()

    def finish(self) -> None:
        """Write all that has been kept."""
        self._write()
        if self._unsettled >= _SETTLING_ROWS:
            with self._opened() as file:
                self._unsettled = 0
                file.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _write(self) -> None:
        with self._opened() as file:
            rows = sorted((_key_of(p), *e, _seal(p, *e)) for p, e in self._unwritten.items())
            if rows:
                with file:
                    file.execute("BEGIN IMMEDIATE")
                    file.executemany("INSERT OR REPLACE INTO pairs VALUES (?, ?, ?, ?)", rows)
                self._has_written = True
            self._unwritten.clear()
            self._unsettled += len(rows)
            self._due = _clock.now() + _WRITE_SECONDS

    def _reset(self) -> None:
        self._process, self._lock = os.getpid(), Lock()
        self._file: sqlite3.Connection | None = None
        self._unwritten: dict[Pair, Entry] = {}
        self._unsettled = 0  # rows written since the log was last moved into the file
        self._due, self._has_written = -math.inf, False

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        if self._process != os.getpid():  # a forked child must not touch its parent's connection
            self._reset()
        try:
            with self._lock:
                if not self._file:
                    self._file = _connect(self._path)
                    weakref.finalize(self, _close, self._file, self._process)
                yield self._file
        except sqlite3.OperationalError as error:
            raise OSError(f"{self._path}: the cache cannot be used: {error}") from None
        except sqlite3.DatabaseError as error:
            raise IndexFileError(
                f"{self._path} is damaged, or is no cache of distances ({error}). "
                "It is left as it is: delete it, or choose another file"
            ) from None


def _key_of(pair: Pair) -> bytes:
    return pair[::2]


def _seal(pair: Pair, distance: float, writer: int) -> int:
    return crc32(pair + _pack(distance, writer)) - 2**31  # which SQLite holds in four bytes


def _connect(path: str) -> sqlite3.Connection:
    file = sqlite3.connect(path, _PATIENCE_SECONDS, isolation_level=None, check_same_thread=False)
    try:
        if not os.path.getsize(path):
            file.executescript(_SCHEMA)
        application, version, verdict = (
            file.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "quick_check(1)")
        )
        if application != _APPLICATION:
            raise sqlite3.DatabaseError("another program wrote it")
        if version != _VERSION:
            raise IndexFileError(f"{path} is the cache of a newer release of tspindex")
        if verdict != "ok":
            raise sqlite3.DatabaseError("its pages are malformed")
        with suppress(sqlite3.OperationalError):  # another process is making the same change
            file.execute("PRAGMA journal_mode = WAL")
        file.executescript(f"PRAGMA synchronous = NORMAL; PRAGMA cache_size = -{_MEMORY_KIB}")
    except BaseException:
        file.close()
        raise
    return file


def _close(file: sqlite3.Connection, process: int) -> None:
    if process == os.getpid():
        file.close()
