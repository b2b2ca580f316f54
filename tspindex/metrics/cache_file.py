"""The SQLite file of a cache: a row for each measured pair, with a checksum.

A pair is stored in the order in which it was measured, and looked up in both. So the pairs of one
query lie together: writing them touches few pages, and they are read in one go, unless the table
`seconds` says that it has also stood second.
"""

import math
import os
import sqlite3
import struct
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from threading import Lock
from typing import Any, NamedTuple, TypeVar
from zlib import crc32

from tspindex import _clock
from tspindex._errors import IndexFileError

Result = TypeVar("Result")

_APPLICATION, _VERSION = int.from_bytes(b"tspc"), 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS pairs (
    key BLOB PRIMARY KEY, distance REAL, writer INTEGER, seal INTEGER
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS seconds (name BLOB PRIMARY KEY) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {_VERSION};
COMMIT;
"""
_WRITE_SECONDS = 0.5  # between two commits: what a crash may lose, against the time that they take
_PATIENCE_SECONDS = 60  # for another process's commit
_KEYS_AT_ONCE = 512  # of one SELECT
_SETTLING_ROWS = 1000  # a job that wrote so many ends by moving SQLite's log into the file
_MEMORY_KIB = 65_536  # of SQLite's pages
_pack = struct.Struct("<dq").pack

# Two objects' names, end to end. Every other byte makes the key, and the seal covers them all.
Pair = bytes


class Entry(NamedTuple):
    """A cached distance. A negative one says that the true one is at least as great as its size."""

    distance: float
    writer: int


class CacheFile:
    """It is opened on first use, and any thread may use it."""

    _unsettled: int  # rows written since the log was last moved into the file

    def __init__(self, path: str) -> None:
        self.path = path
        self._reset()

    def __reduce__(self) -> tuple[Any, ...]:
        return CacheFile, (self.path,)

    def look_up(self, pairs: Iterable[Pair]) -> dict[Pair, Entry]:
        """Return the entries of those pairs that have one."""
        return self._with_file(self._look_up, pairs)

    def row_of(self, name: bytes) -> "Row":
        return Row(self, name, self._with_file(self._read_row, name[::2]))

    def keep(self, entries: dict[Pair, Entry]) -> None:
        """Hold these entries, and write all that are held if that is due."""
        with self._lock:
            self._unwritten.update(entries)
        if _clock.now() > self._due:
            self._with_file(self._write)

    def finish(self) -> None:
        """Write all that has been kept."""
        self._with_file(self._write)
        if self._unsettled >= _SETTLING_ROWS:
            self._unsettled = 0
            self._with_file(sqlite3.Connection.executescript, "PRAGMA wal_checkpoint(PASSIVE)")

    def forget(self, writer: int) -> None:
        """Drop the entries that are held, and those that this process wrote as `writer`."""
        self._with_file(self._forget, writer)

    def _reset(self) -> None:
        self._process, self._lock = os.getpid(), Lock()
        self._file: sqlite3.Connection | None = None
        self._unwritten: dict[Pair, Entry] = {}
        self._unsettled = 0
        self._seconds: set[bytes] = set()  # those that this process has written
        self._due = -math.inf

    def _look_up(self, file: sqlite3.Connection, pairs: Iterable[Pair]) -> dict[Pair, Entry]:
        by_key = {pair[::2]: pair for pair in pairs}
        keys, found = list(map(bytearray, by_key)), {}  # which sqlite3 binds quicker than bytes
        for start in range(0, len(keys), _KEYS_AT_ONCE):
            some = keys[start : start + _KEYS_AT_ONCE]
            for key, distance, writer, seal in file.execute(_select(len(some)), some):
                found[by_key[key]] = _unsealed(self.path, by_key[key], distance, writer, seal)
        for pair in self._unwritten.keys() & by_key.values():
            found[pair] = self._unwritten[pair]
        return found

    def _read_row(self, file: sqlite3.Connection, half: bytes) -> dict[bytes, Any] | None:
        if self._unwritten:
            self._write(file)
        if file.execute("SELECT 1 FROM seconds WHERE name = ?", [half]).fetchall():
            return None
        query = "SELECT * FROM pairs WHERE key BETWEEN ? AND ?"
        return {row[0]: row[1:] for row in file.execute(query, [half, half + b"\xff" * 8])}

    def _write(self, file: sqlite3.Connection) -> None:
        rows = [(bytearray(p[::2]), d, w, _seal(p, d, w)) for p, (d, w) in self._unwritten.items()]
        seconds = {pair[16::2] for pair in self._unwritten} - self._seconds
        if rows:
            with file:
                file.execute("BEGIN IMMEDIATE")
                file.executemany("INSERT OR REPLACE INTO pairs VALUES (?, ?, ?, ?)", rows)
                file.executemany("INSERT OR IGNORE INTO seconds VALUES (?)", zip(seconds))
            self._seconds |= seconds
        self._unwritten.clear()
        self._unsettled += len(rows)
        self._due = _clock.now() + _WRITE_SECONDS

    def _forget(self, file: sqlite3.Connection, writer: int) -> None:
        self._unwritten.clear()
        if self._seconds:
            file.execute("DELETE FROM pairs WHERE writer = ?", [writer])

    def _with_file(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Do some work on the open file, and explain SQLite's errors."""
        if self._process != os.getpid():  # a forked child must not touch its parent's connection
            self._reset()
        try:
            with self._lock:
                if not self._file:
                    self._file = _connect(self.path)
                    weakref.finalize(self, _close, self._file, self._process)
                return work(self._file, *arguments)
        except sqlite3.OperationalError as error:
            raise OSError(f"{self.path}: the cache cannot be used: {error}") from None
        except sqlite3.DatabaseError as error:
            raise _damaged(self.path, error) from None


class Row:
    """One query's entries, for a search that asks for a pair at a time."""

    def __init__(self, file: CacheFile, name: bytes, sealed: dict[bytes, Any] | None) -> None:
        """Start a row.

        `sealed` has all its entries by key, or is None if each must be looked up.
        """
        self._file, self._name, self._sealed = file, name, sealed
        self._new: dict[Pair, Entry] = {}

    def entries(self, other: bytes) -> Iterable[Entry]:
        pair = self._name + other
        if entry := self._new.get(pair):
            return [entry]
        if self._sealed is None:
            return self._file.look_up([pair, other + self._name]).values()
        sealed = self._sealed.get(pair[::2])
        return [_unsealed(self._file.path, pair, *sealed)] if sealed else []

    def keep(self, other: bytes, entry: Entry) -> None:
        self._new[pair := self._name + other] = entry
        self._file.keep({pair: entry})


@cache
def _select(keys: int) -> str:
    """Return a query for so many keys. A join takes less time than `IN`, which sorts them."""
    values = ", ".join(["(?)"] * keys)
    return f"SELECT pairs.* FROM (VALUES {values}) CROSS JOIN pairs ON key = column1"


def _seal(pair: Pair, distance: float, writer: int) -> int:
    # SQLite reads -0.0 back as 0.0, and holds a signed 32-bit number in four bytes.
    return crc32(pair + _pack(distance + 0.0, writer)) - 2**31


def _unsealed(path: str, pair: Pair, distance: Any, writer: Any, seal: Any) -> Entry:
    if type(distance) is float and type(writer) is int and seal == _seal(pair, distance, writer):
        return Entry(distance, writer)
    raise _damaged(path, "a distance does not match its checksum")


def _damaged(path: str, reason: object) -> IndexFileError:
    return IndexFileError(
        f"{path} is damaged, or is no cache of distances ({reason}). "
        "It is left as it is: delete it, or choose another file"
    )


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
