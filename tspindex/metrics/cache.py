"""Keeping every measured pair, so that none is paid for twice.

Each entry has a *writer*, a random number that stands for a function. No function can be told from
another but by its results, so the first few pairs that a writer supplies are measured again.
Whoever has agreed with a writer then writes under its number.
"""

import math
import secrets
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from hashlib import blake2b
from operator import add
from typing import Any

import numpy as np

from tspindex._digest import digest
from tspindex._errors import IndexFileError, brief
from tspindex._workers import after_job, one_job
from tspindex.metrics.cache_file import CacheFile, Entry, Row

_CHECKED = 8  # pairs of each writer: more would tell closer functions apart, at a call each

Keep = Callable[[slice, np.ndarray], None]  # hears of some distances as soon as they are known
Measure = Callable[[list[int], np.ndarray, Keep], np.ndarray]  # of some pairs, with their cutoffs


class Names:
    """The names of the points seen so far, which it keeps alive so that their `id`s stay theirs."""

    def __init__(self) -> None:
        self._known: dict[int, bytes] = {}
        self._alive: list[Any] = []

    def of(self, point: Any, cache: "Cache") -> bytes:
        if (name := self._known.get(id(point))) is None:
            name = cache.name_of(point)
            self._alive.append(point)
            self._known[id(point)] = name
        return name

    def of_all(self, points: np.ndarray, cache: "Cache") -> list[bytes]:
        known = self._known.get
        return [known(id(point)) or self.of(point, cache) for point in points.tolist()]


class Cache:
    """One function's view of a file. `allowance` gives the noise forgiven beside a distance."""

    def __init__(
        self, path: str, key: Callable[[Any], Any] | None, allowance: Callable[[float], float]
    ) -> None:
        self._file, self._key, self._allowance = CacheFile(path), key, allowance
        self._own_writer = self._writer = secrets.randbits(31)
        self._agreed = Counter({self._writer: _CHECKED})  # each writer's pairs measured again

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self._file.path, self._key, self._allowance)

    def name_of(self, obj: Any) -> bytes:
        """Return sixteen bytes that tell an object from all others, in any process."""
        content = self._key(obj) if self._key else obj
        if type(content) in (str, np.str_):
            data = b"s" + content.encode(errors="surrogatepass")
        elif type(content) is int:
            data = b"i%x" % content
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

    def distances(
        self, firsts: list[bytes], seconds: list[bytes], cutoffs: np.ndarray, measure: Measure
    ) -> np.ndarray:
        """Return the distance of each pair of names, and `measure` only those that are new."""
        places: dict[bytes, int] = {}
        # A pair that comes several times is measured in its first place, to its widest cutoff.
        same_as = [
            places.setdefault(a + b if a < b else b + a, i)
            for i, (a, b) in enumerate(zip(firsts, seconds, strict=True))
        ]
        asked, cutoffs = cutoffs, np.zeros(len(seconds))
        np.maximum.at(cutoffs, same_as, asked)
        places |= {pair[16:] + pair[:16]: i for pair, i in places.items()}
        found = {
            places[pair]: entry
            for pair, entry in self._file.look_up(places).items()
            if entry.distance >= 0 or -entry.distance > cutoffs[places[pair]]
        }
        if doubted := self._doubted(found):
            again = measure(doubted, cutoffs[doubted], lambda part, new: None)
            self._compare([found[i] for i in doubted], again, cutoffs[doubted])
        distances = np.empty(len(seconds))
        distances[list(found)] = [abs(entry.distance) for entry in found.values()]
        if new := [i for i, first in enumerate(same_as) if i == first and i not in found]:
            pairs, limits = [firsts[i] + seconds[i] for i in new], cutoffs[new]
            beyond = -np.nextafter(limits, math.inf)

            def keep(part: slice, measured: np.ndarray) -> None:
                kept = np.where(measured <= limits[part], measured, beyond[part]).tolist()
                entries = [Entry(distance, self._writer) for distance in kept]
                self._file.keep(dict(zip(pairs[part], entries, strict=True)))

            with one_job():
                after_job(self._file.finish)
                distances[new] = measure(new, limits, keep)
        return distances[same_as]

    def in_turn(
        self, firsts: list[bytes], seconds: list[bytes], measure: Callable[[int], float]
    ) -> list[float]:
        """Return a few distances, without the overhead of `distances`. It needs `one_job`."""
        forth, back = list(map(add, firsts, seconds)), list(map(add, seconds, firsts))
        found, distances = self._file.look_up(forth + back), []
        for i, pair in enumerate(forth):
            entries = found.get(pair), found.get(back[i])
            entry, is_new = self._entry(entries, partial(measure, i))
            if is_new:
                found[pair] = entry
                self._file.keep({pair: entry})
            distances.append(entry.distance)
        return distances

    def row_of(self, name: bytes) -> Row:
        return self._file.row_of(name)

    def in_row(self, row: Row, other: bytes, measure: Callable[[], float]) -> float:
        """Return one distance of a query, mostly without a look at the file. It needs `one_job`."""
        entry, is_new = self._entry(row.entries(other), measure)
        if is_new:
            row.keep(other, entry)
        return entry.distance

    def _entry(
        self, stored: Iterable[Entry | None], measure: Callable[[], float]
    ) -> tuple[Entry, bool]:
        """Return a pair's exact entry, and whether it is new, as none of those `stored` is."""
        for entry in stored:
            if entry and entry.distance >= 0:
                if self._agreed[entry.writer] < _CHECKED:
                    self._compare([entry], np.array([measure()]), np.array([math.inf]))
                return entry, False
        after_job(self._file.finish)
        return Entry(measure(), self._writer), True

    def _doubted(self, entries: dict[int, Entry]) -> list[int]:
        """Return the places of the entries to measure again before any is believed."""
        doubted = []
        for writer in {entry.writer for entry in entries.values()}:
            if (wanted := _CHECKED - self._agreed[writer]) > 0:
                own = sorted((e.distance, i) for i, e in entries.items() if e.writer == writer)
                doubted += [i for _, i in own[:: -math.ceil(len(own) / wanted)]]
        return doubted

    def _compare(self, entries: list[Entry], measured: np.ndarray, cutoffs: np.ndarray) -> None:
        """Refuse the file unless these entries agree with what has just been measured."""
        kept = np.array([abs(entry.distance) for entry in entries])
        gaps = abs(np.minimum(kept, cutoffs) - np.minimum(measured, cutoffs))
        for i in np.flatnonzero(gaps > self._allowance(kept.max())):
            self._file.forget(self._own_writer)  # or the file would serve neither function
            raise IndexFileError(
                f"{self._file.path} is the cache of another function: it holds the distance "
                f"{kept[i]:.6g} where this one gives {measured[i]:.6g}. Choose another file"
                + (", or a key= that tells all objects apart" if self._key else "")
                + ". If this is only noise, give the Metric a tolerance="
            )
        for _, writer in entries:
            self._agreed[writer] += 1
            if self._agreed[writer] >= _CHECKED:
                self._writer = writer
