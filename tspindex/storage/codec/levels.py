"""A value as a stack of levels: the value itself, its parts, their parts, and so on.

Within a level, values of one type form a group that is handled in bulk. The deepest level comes
first, so each container finds its parts already built, and nothing recurses.
"""

import pickle
from collections import defaultdict
from collections.abc import Hashable
from graphlib import CycleError, TopologicalSorter
from typing import Any
from zoneinfo import ZoneInfoNotFoundError

import numpy as np

from tspindex._errors import IndexFileError, brief
from tspindex._pickling import dumps
from tspindex.storage.codec.kinds import KINDS, OBJECT_ARRAY, PICKLED, TAGS, classify
from tspindex.storage.codec.wire import Reader, Writer

MAX_LEVELS = 2000  # to hash a far deeper tuple from a forged file would overflow the C stack
_ADVICE = "pass allow_pickle=True both to save it and to load it"

_MUTABLE = (TAGS[list], TAGS[dict], OBJECT_ARRAY)  # every cycle passes through one of these
_CONTAINERS = (*_MUTABLE, TAGS[tuple])


def encode(value: Any, *, allow_pickle: bool = False) -> bytes:
    """The bytes from which `decode` rebuilds the value, with the same types throughout.

    Without `allow_pickle`, raises TypeError for an object of a type that has no tag, and
    ValueError for a value that contains itself or has more than MAX_LEVELS levels.

    Examples
    --------
    >>> decode(encode({"a": (1, 2.5), "b": [None, {b"x"}]}))
    {'a': (1, 2.5), 'b': [None, {b'x'}]}
    """
    try:
        return _encode_levels(value, allow_pickle)
    except _TangledError as error:
        if not allow_pickle:
            raise ValueError(f"{error} can only be saved as a pickle; {_ADVICE}") from None
    out = Writer()
    out.size(1)  # one level
    out.size(1)  # of one value
    out.zeros(1)
    out.byte(PICKLED)
    _write_pickled(out, [value], allow_pickle)
    return b"".join(out.chunks)


class _TangledError(Exception):
    """A value cannot be cut into levels."""


def _encode_levels(value: Any, allow_pickle: bool) -> bytes:
    levels: list[list[bytes]] = []
    cycles = _CycleGuard(value)
    values = [value]
    while values:
        if len(levels) == MAX_LEVELS:
            raise _TangledError(f"a value nested more than {MAX_LEVELS:,} levels deep")
        out = Writer()
        membership, groups = _group(values)
        out.size(len(values))
        if len(groups) > 1:
            out.integers(membership)
        else:
            out.zeros(len(values))
        for tag, members in groups:
            out.byte(tag)
            if tag in _MUTABLE:
                cycles.check(members)
            if tag == PICKLED:
                _write_pickled(out, members, allow_pickle)
            else:
                KINDS[tag].write(out, members)
        levels.append(out.chunks)
        values = out.parts
    whole = Writer()
    whole.size(len(levels))
    for chunks in reversed(levels):
        whole.chunks += chunks
    return b"".join(whole.chunks)


def decode(data: bytes | memoryview, *, allow_pickle: bool = False) -> Any:
    """The value that `encode` stored, or an IndexFileError.

    Without `allow_pickle` no code from the data runs, and memory is linear in its size.
    """
    source = Reader(data)
    try:
        depth = source.size()
        if not 1 <= depth <= MAX_LEVELS:
            raise ValueError(f"a value cannot have {depth:,} levels")
        for _ in range(depth):
            values = _read_level(source, allow_pickle)
            source.end_level(values)
        if len(values) != 1 or not source.at_end():
            raise ValueError("there is more than one value")
    except (IndexFileError, MemoryError):
        raise
    except (ImportError, ZoneInfoNotFoundError) as error:
        raise IndexFileError(f"the stored data needs what is not installed: {error}") from error
    except Exception as error:  # each constructor has its own way to refuse nonsense
        raise IndexFileError(f"the stored data is corrupt: {str(error)[:200]}") from error
    return values[0]


def _group(values: list[Any]) -> tuple[list[int], list[tuple[int, list[Any]]]]:
    """The number of each value's group, and the tag and members of each group."""
    classes = set(map(type, values))
    if len(classes) == 1 and classes <= TAGS.keys():
        return [0] * len(values), [(TAGS[classes.pop()], values)]
    groups: dict[tuple[int, Hashable], list[Any]] = defaultdict(list)
    keys = list(map(classify, values))
    for key, value in zip(keys, values, strict=True):
        groups[key].append(value)
    numbers = {key: number for number, key in enumerate(groups)}
    return [numbers[key] for key in keys], [(tag, group) for (tag, _), group in groups.items()]


def _read_level(source: Reader, allow_pickle: bool) -> list[Any]:
    count = source.size()
    if count == 0:
        raise ValueError("a level is empty")
    membership = source.naturals(count)
    last = int(membership.max())
    if last == 0:
        return _read_group(source, count, allow_pickle)
    if last >= count or not (sizes := np.bincount(membership)).all():
        raise ValueError("a group is empty")
    groups = [iter(_read_group(source, size, allow_pickle)) for size in sizes.tolist()]
    return [next(groups[number]) for number in membership.tolist()]


def _read_group(source: Reader, count: int, allow_pickle: bool) -> list[Any]:
    tag = source.byte()
    if tag == PICKLED:
        return _read_pickled(source, count, allow_pickle)
    if tag not in KINDS:
        raise ValueError(f"no type has the tag {tag}")
    return KINDS[tag].read(source, count)


def _write_pickled(out: Writer, values: list[Any], allow_pickle: bool) -> None:
    cls = type(values[0])
    name = f"{cls.__module__}.{cls.__qualname__}".removeprefix("builtins.")
    if cls is np.ndarray:
        name += f" of {values[0].dtype}"
    if not allow_pickle:
        raise TypeError(
            f"an object of type {name} can only be saved as a pickle: {brief(values[0])}; {_ADVICE}"
        )
    out.text(name)
    try:
        out.blob(dumps(values))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError) as error:
        raise TypeError(f"an object of type {name} cannot be pickled: {error}") from error


def _read_pickled(source: Reader, count: int, allow_pickle: bool) -> list[Any]:
    name, data = repr(source.text()[:200]), source.blob()
    if not allow_pickle:
        raise IndexFileError(
            f"the file holds pickled objects of type {name}, and loading a pickle can run any "
            "code; pass allow_pickle=True if you trust the file"
        )
    try:
        values = pickle.loads(data)
    except Exception as error:
        raise IndexFileError(f"cannot unpickle the objects of type {name}: {error!r}") from error
    if type(values) is not list or len(values) != count:
        raise ValueError(f"a pickle does not hold its {count} objects")
    return values


class _CycleGuard:
    """Stops a value that contains itself before its levels can grow without bound."""

    def __init__(self, root: Any) -> None:
        self._root = root
        self._seen: set[int] = set()
        self._acyclic = False

    def check(self, containers: list[Any]) -> None:
        # To meet a container again may mean only that it is shared; one full search settles it.
        if not self._acyclic and not self._seen.isdisjoint(map(id, containers)):
            self._search()
            self._acyclic = True
        self._seen.update(map(id, containers))

    def _search(self) -> None:
        graph: dict[int, list[int]] = {}
        pending = [self._root]
        while pending:
            value = pending.pop()
            if id(value) not in graph and (tag := classify(value)[0]) in _CONTAINERS:
                out = Writer()
                KINDS[tag].write(out, [value])
                inner = [part for part in out.parts if classify(part)[0] in _CONTAINERS]
                graph[id(value)] = list(map(id, inner))
                pending += inner
        try:
            TopologicalSorter(graph).prepare()
        except CycleError:
            raise _TangledError("a value that contains itself") from None
