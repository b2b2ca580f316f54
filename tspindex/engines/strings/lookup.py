"""Whole queries on `ByLength`, in compiled code.

A query goes in passes. Each takes the strings whose bound is at most a *level* of edits, and the
level grows until it passes the radius or the k-th distance. The strings that a pass takes wait in
a queue, and are measured a vector at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex import _heap
from tspindex._jit import borrowing, inlined, kernel, record_dtype
from tspindex._sorted import first_not_below
from tspindex.engines.strings import edits
from tspindex.engines.strings.by_length import LENGTH, LETTER, SLOT, ByLength, next_repeat
from tspindex.engines.strings.edits import LONGEST_QUERY, QUERY_WORDS
from tspindex.engines.strings.lanes import LANES, prefetch
from tspindex.engines.strings.planes import BLOCK, add_planes, read_counts, select
from tspindex.engines.strings.scales import (
    DAMERAU,
    HAMMING,
    LEVENSHTEIN,
    RELATIVE,
    distance_of,
    fewest_edits,
    fewest_shared,
    most_edits,
)

UNLIMITED = 2**40
_ZERO: Any = np.int64(0)  # for a literal 0, numba would compile the callee once more
_MOST_DEPTH = 9  # the binary digits of LONGEST_QUERY + 1
_QUEUE = 32  # strings measured together: more fill the lanes, fewer let the radius shrink sooner
_LEVEL_GROWTH = 8  # by one part in this many: fewer passes, or fewer strings measured in vain
_WORK = 2**26  # steps, roughly, before the kernel returns so that Ctrl-C is felt
_MATCHES = 2**16  # and matches


class Task(NamedTuple):
    metric: int
    k: int
    radius: float
    max_calls: int


_PROGRESS = record_dtype(
    [
        ("after", np.int64),  # in a join, the query's own slot; otherwise -1
        ("base", np.int64),  # where its matches begin
        ("found", np.int64),
        ("worst", np.float64),  # the radius, or the k-th distance
        ("queued", np.int64),
        ("calls", np.int64),  # above `max_calls` if some queued strings went unmeasured
        ("low", np.int64),  # the length classes that its passes have reached
        ("high", np.int64),
        ("first_block", np.int64),  # and the blocks of slots that have their counts
        ("end_block", np.int64),
    ]
)


class _Room(NamedTuple):
    """The arrays of one call."""

    distances: np.ndarray  # the matches of all its queries
    positions: np.ndarray
    counts: np.ndarray  # of shared features
    untaken: np.ndarray  # for each length class, the most shared features of a string not taken
    queue: np.ndarray  # of slots
    queued_starts: np.ndarray  # of their letters
    queued_lengths: np.ndarray
    masks: np.ndarray
    scratch: np.ndarray  # for the kernels of `edits`


@kernel
def answer(
    strings: ByLength, task: Task, numbers: np.ndarray, ends: np.ndarray, first: int, own_slot: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Answer one or more of the flattened queries, from the `first` on.

    Returns the positions, their distances, and for each query the end of its matches and its calls.
    In a join, query 0 is itself the string in `own_slot`, and so on: a query then looks only at
    later slots, and gives slots in any order. Otherwise `own_slot` is -1.
    """
    matches = task.k + min(task.k * (len(ends) - first - 1), _MATCHES)
    room = _Room(
        np.empty(matches, np.float64),
        np.empty(matches, np.int64),
        np.empty(_blocks(len(strings.positions)) * _MOST_DEPTH * LANES, np.int64),
        np.empty(len(strings.table), np.int64),
        np.empty(_QUEUE + BLOCK + LANES, np.int64),
        np.empty(_QUEUE + BLOCK, np.int64),
        np.empty(_QUEUE + BLOCK, np.int64),
        np.zeros(QUERY_WORDS * strings.width * 256, np.int64),
        np.empty(edits.SCRATCH, np.int64),
    )
    ranks, rows = np.empty(LONGEST_QUERY, np.int64), np.empty(LONGEST_QUERY + 3, np.int64)
    seen, report = np.zeros(256, np.int64), np.empty(2 * (len(ends) - first), np.int64)
    records = np.empty(1, _PROGRESS)
    at, q, size, work = records[0], first, 0, 0
    while q < len(ends) and size + task.k <= matches and work < _WORK:
        start = ends[q - 1] if q else 0
        query = ranks[: ends[q] - start]
        features = rows[: _features(strings, numbers[start : ends[q]], q, seen, ranks, rows)]
        at.after, at.base = own_slot + q if own_slot >= 0 else -1, size
        edits.flip_masks(room.masks, query, strings.width)
        _search(strings, task, room, at, query, features)
        edits.flip_masks(room.masks, query, strings.width)
        if own_slot < 0:
            own = slice(size, size + at.found)
            _heap.sort(room.distances[own], room.positions[own])
        size += at.found
        report[2 * (q - first)], report[2 * (q - first) + 1] = size, at.calls
        steps = at.calls * (len(query) + 1 if task.metric == DAMERAU else 1)
        work += (len(query) + 1) * (steps + at.end_block - at.first_block + 1)
        q += 1
    assert len(records)  # `at` does not keep its array alive
    return room.positions[:size], room.distances[:size], report[: 2 * (q - first)]


@kernel
def shared_features(strings: ByLength, query: np.ndarray) -> np.ndarray:
    """For each slot, at least as many as the features that its string shares with `query`."""
    ranks, rows = np.empty(LONGEST_QUERY, np.int64), np.empty(LONGEST_QUERY + 3, np.int64)
    features = _features(strings, query, _ZERO, np.zeros(256, np.int64), ranks, rows)
    blocks, depth = _blocks(len(strings.positions)), _depth(len(query))
    counts = np.empty(blocks * depth * LANES, np.int64)
    add_planes(strings.planes, rows[:features], counts, depth, _ZERO, blocks)
    return read_counts(counts, depth, len(strings.positions))


@borrowing
def _features(
    strings: ByLength,
    query: np.ndarray,
    q: int,
    seen: np.ndarray,
    ranks: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Fill `ranks`, with -1 for an unknown letter, and `rows` with the starts of the features'
    planes. Returns their number, which empty planes make a multiple of four.
    """
    alphabet, count = strings.alphabet, 0
    for i in range(len(query)):
        rank = first_not_below(alphabet, query[i])
        ranks[i] = rank if rank < len(alphabet) and alphabet[rank] == query[i] else -1
        if ranks[i] >= 0:
            repeat = next_repeat(seen, rank & 255, q)
            if repeat < strings.plane_starts.shape[1]:
                rows[count] = strings.plane_starts[rank & 255, repeat]
                count += 1
    while count % 4:
        rows[count] = 0
        count += 1
    return count


@inlined
def _search(
    strings: ByLength, task: Task, room: _Room, at: Any, query: np.ndarray, features: np.ndarray
) -> None:
    table, metric, m = strings.table, task.metric, len(query)
    at.found, at.worst, at.queued, at.calls, at.low = 0, task.radius, 0, 0, 0
    while at.low < len(table) - 1 and table[at.low, LENGTH] < m:
        at.low += 1
    at.high = at.low
    at.first_block = at.end_block = max(table[at.low, SLOT], at.after) // BLOCK
    in_one_pass = task.k >= len(strings.positions) and task.max_calls == UNLIMITED
    level, unfinished, depth = _ZERO + UNLIMITED * in_one_pass, True, _depth(m)
    while unfinished and at.calls <= task.max_calls:
        unfinished = _reach(strings, room, at, metric, m, features, level)
        for length_class in range(at.low, at.high):
            n, untaken = table[length_class, LENGTH], room.untaken[length_class]
            most = most_edits(metric, m, n, at.worst)
            least = fewest_shared(metric, m, n, min(level, most))
            unfinished |= fewest_shared(metric, m, n, most) < least
            if least > min(untaken, n):
                continue
            nearest = distance_of(metric, m, n, fewest_edits(metric, m, n, min(untaken, n)))
            slot, end = max(table[length_class, SLOT], at.after + 1), table[length_class + 1, SLOT]
            origin = table[length_class, LETTER] - table[length_class, SLOT] * n
            while slot < end and at.calls <= task.max_calls:
                if at.found == task.k and nearest >= at.worst:  # only a tie could still get in
                    last = room.positions[at.base]
                    end = slot + first_not_below(strings.positions[slot:end], last)
                old = at.queued
                slot, at.queued = select(
                    room.counts, depth, least, untaken, slot, end, room.queue, old
                )
                for i in range(old, at.queued):
                    start = origin + room.queue[i] * n
                    room.queued_starts[i], room.queued_lengths[i] = start, n
                    prefetch(strings.letters, start)
                    prefetch(strings.letters, start + n // 2)  # few are read much further
                if at.queued > _QUEUE:
                    _measure(strings, task, room, at, query)
            room.untaken[length_class] = least - 1
        if at.queued:
            _measure(strings, task, room, at, query)
        level += 1 + level // _LEVEL_GROWTH


@borrowing
def _reach(
    strings: ByLength, room: _Room, at: Any, metric: int, m: int, features: np.ndarray, level: int
) -> bool:
    """Count the shared features in the length classes that this level newly reaches, and say
    whether a higher level might reach more.
    """
    table, more = strings.table, False
    while at.after < 0 and at.low > 0:
        n = table[at.low - 1, LENGTH]
        more = m - n <= most_edits(metric, m, n, at.worst)
        if not more or m - n > level:
            break
        at.low, more = at.low - 1, False
        room.untaken[at.low] = m
    while at.high < len(table) - 1:
        n = table[at.high, LENGTH]
        near = n - m <= most_edits(metric, m, n, at.worst)
        if not near or n - m > level:
            more |= near
            break
        room.untaken[at.high] = m
        at.high += 1
    first, end = max(table[at.low, SLOT], at.after) // BLOCK, _blocks(table[at.high, SLOT])
    add_planes(strings.planes, features, room.counts, _depth(m), first, at.first_block)
    add_planes(strings.planes, features, room.counts, _depth(m), at.end_block, end)
    at.first_block, at.end_block = first, end
    return more


@borrowing
def _measure(strings: ByLength, task: Task, room: _Room, at: Any, query: np.ndarray) -> None:
    """Measure the queued strings, as far as the calls allow, and empty the queue."""
    letters, width, metric = strings.letters, strings.width, task.metric
    scratch, m, count = room.scratch, len(query), min(at.queued, task.max_calls - at.calls)
    at.calls, at.queued = at.calls + at.queued, 0
    counts_edits = metric in (LEVENSHTEIN, RELATIVE)
    for first in range(0, count, LANES):
        longest = 0
        for lane in range(LANES):
            i = min(first + lane, count - 1)
            scratch[edits.STARTS + lane] = room.queued_starts[i]
            scratch[edits.LENGTHS + lane] = room.queued_lengths[i]
            longest = max(longest, room.queued_lengths[i])
        limit = most_edits(metric, m, longest, at.worst)
        if counts_edits:
            edits.levenshtein(room.masks, m, letters, width, limit, scratch)
        elif metric == HAMMING:
            edits.common_places(room.masks, m, letters, width, scratch)
        else:
            edits.common_lengths(room.masks, m, letters, width, scratch)
        for lane in range(min(LANES, count - first)):
            n, result = scratch[edits.LENGTHS + lane], scratch[edits.RESULTS + lane]
            if not counts_edits:
                result = fewest_edits(metric, m, n, result)  # for Damerau's, only a bound
            if metric == DAMERAU and result <= limit:
                start = scratch[edits.STARTS + lane]
                result = edits.damerau(query, letters, width, start, n, scratch)
            if result <= limit:
                distance = distance_of(metric, m, n, result)
                _offer(strings, room, at, task.k, distance, room.queue[first + lane])


@inlined
def _offer(strings: ByLength, room: _Room, at: Any, k: int, distance: float, slot: int) -> None:
    """Keep the string in `slot` and its copies, as far as they are among the best k."""
    distances, positions = room.distances[at.base :][:k], room.positions[at.base :][:k]
    position: Any = slot
    copy = end = _ZERO
    if at.after < 0 and distance <= at.worst:
        position, end = np.int64(strings.positions[slot]), len(strings.copied)
        copy = first_not_below(strings.copied, slot)
    while distance <= at.worst:
        if at.found < k:
            distances[at.found], positions[at.found] = distance, position
            at.found += 1
            if at.found == k:
                _heap.heapify(distances, positions)
        elif distance < at.worst or position < positions[0]:
            _heap.replace_worst(distances, positions, distance, position)
        else:
            break
        if at.found == k:
            at.worst = distances[0]
        if copy == end or strings.copied[copy] != slot:
            break
        position, copy = np.int64(strings.copies[copy]), copy + 1


@borrowing
def _depth(m: int) -> int:
    """The binary digits of a count of up to m + 1."""
    depth = 2
    while (m + 1) >> depth:
        depth += 1
    return depth


@borrowing
def _blocks(slots: int) -> int:
    return (slots + BLOCK - 1) // BLOCK
