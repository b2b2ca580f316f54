"""Whole queries on `Shelves`, in compiled code.

A query goes in rounds. Each takes the strings whose bound is at most a *level* of edits, and the
level grows until it passes the radius or the k-th distance. The strings that a round takes wait in
a queue, and are measured a vector at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import borrowing, inlined, kernel, record_dtype
from tspindex.engines.strings import edits, ranking
from tspindex.engines.strings.edits import LONGEST_QUERY, QUERY_WORDS
from tspindex.engines.strings.lanes import LANES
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
from tspindex.engines.strings.shelves import LENGTH, LETTER, SLOT, Shelves, next_repeat

UNLIMITED = 2**40
_ZERO: Any = np.int64(0)  # for a literal 0, numba would compile the callee once more
_MOST_DEPTH = 9  # the binary digits of LONGEST_QUERY + 1
_QUEUE = 32  # strings measured together: more fill the lanes, fewer let the radius shrink sooner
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
        ("low", np.int64),  # the shelves that its rounds have reached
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
    untaken: np.ndarray  # for each shelf, the most shared features that no round has taken
    queue: np.ndarray  # of slots
    queued_shelves: np.ndarray
    masks: np.ndarray
    scratch: np.ndarray  # for the kernels of `edits`


@kernel
def answer(
    shelves: Shelves, task: Task, numbers: np.ndarray, ends: np.ndarray, first: int, own_slot: int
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
        np.empty(_blocks(len(shelves.positions)) * _MOST_DEPTH * LANES, np.int64),
        np.empty(len(shelves.table), np.int64),
        np.empty(_QUEUE + BLOCK + LANES, np.int64),
        np.empty(_QUEUE + BLOCK, np.int64),
        np.zeros(QUERY_WORDS * shelves.width * 256, np.int64),
        np.empty(edits.SCRATCH, np.int64),
    )
    ranks, rows = np.empty(LONGEST_QUERY, np.int64), np.empty(LONGEST_QUERY + 3, np.int64)
    seen, report = np.zeros(256, np.int64), np.empty(2 * (len(ends) - first), np.int64)
    records = np.empty(1, _PROGRESS)
    at, q, size, work = records[0], first, 0, 0
    while q < len(ends) and size + task.k <= matches and work < _WORK:
        start = ends[q - 1] if q else 0
        query = ranks[: ends[q] - start]
        features = rows[: _features(shelves, numbers[start : ends[q]], q, seen, ranks, rows)]
        at.after, at.base = own_slot + q if own_slot >= 0 else -1, size
        edits.flip_masks(room.masks, query, shelves.width)
        _search(shelves, task, room, at, query, features)
        edits.flip_masks(room.masks, query, shelves.width)
        if own_slot < 0:
            ranking.sort(room.distances, room.positions, at.base, at.found)
        size += at.found
        report[2 * (q - first)], report[2 * (q - first) + 1] = size, at.calls
        steps = at.calls * (len(query) + 1 if task.metric == DAMERAU else 1)
        work += (len(query) + 1) * (steps + at.end_block - at.first_block + 1)
        q += 1
    assert len(records)  # `at` does not keep its array alive
    return room.positions[:size], room.distances[:size], report[: 2 * (q - first)]


@kernel
def shared_features(shelves: Shelves, query: np.ndarray) -> np.ndarray:
    """For each slot, at least as many as the features that its string shares with `query`."""
    ranks, rows = np.empty(LONGEST_QUERY, np.int64), np.empty(LONGEST_QUERY + 3, np.int64)
    features = _features(shelves, query, _ZERO, np.zeros(256, np.int64), ranks, rows)
    blocks, depth = _blocks(len(shelves.positions)), _depth(len(query))
    counts = np.empty(blocks * depth * LANES, np.int64)
    add_planes(shelves.planes, rows[:features], counts, depth, _ZERO, blocks)
    return read_counts(counts, depth, len(shelves.positions))


@borrowing
def _features(
    shelves: Shelves,
    query: np.ndarray,
    q: int,
    seen: np.ndarray,
    ranks: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Fill `ranks`, with -1 for an unknown letter, and `rows` with the starts of the features'
    planes. Returns their number, which empty planes make a multiple of four.
    """
    alphabet, count = shelves.alphabet, 0
    for i in range(len(query)):
        rank = _first_at_least(alphabet, query[i], _ZERO, len(alphabet))
        ranks[i] = rank if rank < len(alphabet) and alphabet[rank] == query[i] else -1
        if ranks[i] >= 0:
            repeat = next_repeat(seen, rank & 255, q)
            if repeat < shelves.plane_starts.shape[1]:
                rows[count] = shelves.plane_starts[rank & 255, repeat]
                count += 1
    while count % 4:
        rows[count] = 0
        count += 1
    return count


@inlined
def _search(
    shelves: Shelves, task: Task, room: _Room, at: Any, query: np.ndarray, features: np.ndarray
) -> None:
    table, metric, m = shelves.table, task.metric, len(query)
    at.found, at.worst, at.queued, at.calls, at.low = 0, task.radius, 0, 0, 0
    while at.low < len(table) - 1 and table[at.low, LENGTH] < m:
        at.low += 1
    at.high = at.low
    at.first_block = at.end_block = max(table[at.low, SLOT], at.after) // BLOCK
    in_one_round = task.k >= len(shelves.positions) and task.max_calls == UNLIMITED
    level, unfinished, depth = _ZERO + UNLIMITED * in_one_round, True, _depth(m)
    while unfinished and at.calls <= task.max_calls:
        unfinished = _reach(shelves, room, at, metric, m, features, level)
        for shelf in range(at.low, at.high):
            n, untaken = table[shelf, LENGTH], room.untaken[shelf]
            most = most_edits(metric, m, n, at.worst)
            least = fewest_shared(metric, m, n, min(level, most))
            unfinished |= fewest_shared(metric, m, n, most) < least
            if least > min(untaken, n):
                continue
            nearest = distance_of(metric, m, n, fewest_edits(metric, m, n, min(untaken, n)))
            slot, end = max(table[shelf, SLOT], at.after + 1), table[shelf + 1, SLOT]
            while slot < end and at.calls <= task.max_calls:
                if at.found == task.k and nearest >= at.worst:  # only a tie could still get in
                    end = _first_at_least(shelves.positions, room.positions[at.base], slot, end)
                old = at.queued
                slot, at.queued = select(
                    room.counts, depth, least, untaken, slot, end, room.queue, old
                )
                for i in range(old, at.queued):
                    room.queued_shelves[i] = shelf
                if at.queued > _QUEUE:
                    _measure(shelves, task, room, at, query)
            room.untaken[shelf] = least - 1
        if at.queued:
            _measure(shelves, task, room, at, query)
        level += 1 + level // 8


@borrowing
def _reach(
    shelves: Shelves, room: _Room, at: Any, metric: int, m: int, features: np.ndarray, level: int
) -> bool:
    """Count the shared features on the shelves that this level newly reaches, and say whether a
    higher level might reach more.
    """
    table, more = shelves.table, False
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
    add_planes(shelves.planes, features, room.counts, _depth(m), first, at.first_block)
    add_planes(shelves.planes, features, room.counts, _depth(m), at.end_block, end)
    at.first_block, at.end_block = first, end
    return more


@borrowing
def _measure(shelves: Shelves, task: Task, room: _Room, at: Any, query: np.ndarray) -> None:
    """Empty the queue."""
    table, letters, width, metric = shelves.table, shelves.letters, shelves.width, task.metric
    scratch, m, count = room.scratch, len(query), min(at.queued, task.max_calls - at.calls)
    at.calls, at.queued = at.calls + at.queued, 0
    counts_edits = metric in (LEVENSHTEIN, RELATIVE)
    for first in range(0, count, LANES):
        longest = 0
        for lane in range(LANES):
            i = min(first + lane, count - 1)
            shelf = room.queued_shelves[i]
            n, place = table[shelf, LENGTH], room.queue[i] - table[shelf, SLOT]
            scratch[edits.STARTS + lane] = table[shelf, LETTER] + place * n
            scratch[edits.LENGTHS + lane], longest = n, max(longest, n)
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
                _offer(shelves, room, at, task.k, distance, room.queue[first + lane])


@inlined
def _offer(shelves: Shelves, room: _Room, at: Any, k: int, distance: float, slot: int) -> None:
    """Keep the string in `slot` and its copies, as far as they are among the best k."""
    distances, positions, base = room.distances, room.positions, at.base
    position: Any = slot
    copy = end = _ZERO
    if at.after < 0 and distance <= at.worst:
        position, end = np.int64(shelves.positions[slot]), len(shelves.copied)
        copy = _first_at_least(shelves.copied, slot, _ZERO, end)
    while distance <= at.worst:
        if at.found < k:
            distances[base + at.found], positions[base + at.found] = distance, position
            at.found += 1
            if at.found == k:
                ranking.heapify(distances, positions, base, k)
        elif distance < at.worst or position < positions[base]:
            ranking.sift(distances, positions, base, k, base, distance, position)
        else:
            break
        if at.found == k:
            at.worst = distances[base]
        if copy == end or shelves.copied[copy] != slot:
            break
        position, copy = np.int64(shelves.copies[copy]), copy + 1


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


@borrowing
def _first_at_least(values: np.ndarray, value: int, first: int, end: int) -> int:
    while first < end:
        middle = (first + end) // 2
        first, end = (middle + 1, end) if values[middle] < value else (first, middle)
    return first
