"""The dendrogram of a forecast, in memory linear in its known pairs.

Clusters merge by the nearest-neighbour chain; see Müllner, "Modern Hierarchical, Agglomerative
Clustering Algorithms". A cluster is compared with those that a known pair joins it to, and with
some others: all of them, once few are left. The mean squared distance of two clusters in the
embedding follows from their centres and spreads, and their known pairs correct that prediction.

A cluster is named by one of its members. It lives on under that name when it takes in a smaller.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import borrowing, record_dtype
from tspindex._jit.lean import subroutine
from tspindex.clusters.forecast import (
    Forecast,
    Shortlist,
    Workspace,
    emptied,
    length_of,
    longest_unknown,
    offer,
    square_between,
    squared_gap,
)
from tspindex.graph.edges import Edges

AVERAGE, COMPLETE, WARD = range(3)

_RIVALS = 6  # of a cluster, weighed with care. More guard against worse predictions, and take time
_SCREENED = 32  # clusters that may be rivals under complete linkage, whose rough heights are low
_STRANGERS = 32  # clusters tried for each member, though no known pair leads to them
_MOST_STRANGERS = 2048  # at one look. More miss fewer rivals, and slow each merge of a large one
_SAMPLED_PAIRS = 256  # whose predictions stand for all those between two large clusters
_TRUST = 8.0  # the embedding counts as so many known pairs, when those say that it is off
_MERGES_PER_CALL = 1024  # of the kernel, so that Ctrl-C is felt

# The known pairs between two clusters. Their terms are added up, and a *term* is a distance, or
# its square for Ward's method. For complete linkage, `measured` is the longest instead.
_BUNDLE = record_dtype([("to", "i4"), ("pairs", "i4"), ("measured", "f8"), ("predicted", "f8")])
_CLUSTER = record_dtype(
    [
        ("start", "i8"),  # of its members
        ("size", "i8"),
        ("capacity", "i8"),  # for members, before they must move
        ("place", "i8"),  # among the living
        ("spread", "f8"),  # the mean of its members' squared heights and distances to the centre
        ("scatter", "f8"),  # the sum of squares that Ward's method keeps small
        ("is_chained", "i8"),
    ]
)
# What a cluster knew of a near one, its *rival*, when it was last looked at.
_CONTEST = record_dtype(
    [
        ("own_start", "i8"),
        ("own_size", "i8"),
        ("start", "i8"),
        ("size", "i8"),  # 0 if there was no such rival
        ("rival", "i4"),
        ("pairs", "i4"),  # that are known
        ("height", "f8"),  # at which they would merge
        ("measured", "f8"),
        ("predicted", "f8"),  # the distance of a typical pair
    ]
)


class Draft(NamedTuple):
    """A tree, and the close calls behind it.

    Each merge is a member of either cluster and a height. Rows 2m and 2m + 1 of `contests` hold
    the rivals of the two clusters of merge m, nearest first, as ranges of `members`.
    """

    merges: Edges
    contests: np.ndarray
    members: np.ndarray


class _Forest(NamedTuple):
    method: int
    clusters: np.ndarray
    centres: np.ndarray
    owners: np.ndarray  # each object's cluster
    living: np.ndarray  # the clusters that are left, at its start
    members: np.ndarray  # only ever appended to, so that a range of it stays what it was
    bundles: np.ndarray  # of a cluster, in the places of its members' known pairs
    ends: np.ndarray  # of the bundles in each object's places
    contests: np.ndarray  # of each cluster


class _Scratch(NamedTuple):
    chain: np.ndarray
    tally: np.ndarray  # a bundle to each cluster, empty between uses
    met: np.ndarray
    likeliest: Shortlist
    nearest: Shortlist
    room: Workspace


def agglomerate(forecast: Forecast, method: int) -> Draft:
    """Merge the objects into one cluster. Copies merge at heights below zero."""
    n, known = len(forecast.points), forecast.known
    everyone = np.arange(n, dtype=np.int32)
    clusters = np.zeros(n, _CLUSTER)
    clusters["start"] = clusters["place"] = everyone
    clusters["size"] = clusters["capacity"] = 1
    clusters["spread"] = forecast.heights**2
    members = np.empty(n * (1 + 2 * n.bit_length()), np.int32)  # at most 2n for each capacity
    members[:n] = everyone
    forest = _Forest(
        method,
        clusters,
        forecast.points.copy(),
        everyone.copy(),
        everyone.copy(),
        members,
        np.empty(len(known.partners), _BUNDLE),
        known.starts[1:].copy(),
        np.zeros((n, _RIVALS), _CONTEST),
    )
    scratch = _Scratch(
        np.empty(n, np.int64),
        np.zeros(n, _BUNDLE),
        np.empty(n, np.int64),
        Shortlist.of(_SCREENED if method == COMPLETE else _RIVALS),
        Shortlist.of(_RIVALS),
        Workspace.of(forecast, 1),
    )
    merges = Edges(np.empty(n - 1, np.int32), np.empty(n - 1, np.int32), np.empty(n - 1))
    draft = Draft(merges, np.zeros((2 * n - 2, _RIVALS), _CONTEST), members)
    _bundle_singly(forecast, forest)
    free = n
    for first in range(0, n - 1, _MERGES_PER_CALL):
        last = min(first + _MERGES_PER_CALL, n - 1)
        free = _follow_chains(forecast, forest, scratch, draft, first, last, free)
    return draft


@borrowing
def _bundle_singly(forecast: Forecast, forest: _Forest) -> None:
    known = forecast.known
    for u in range(len(forest.owners)):
        for arc in range(known.starts[u], known.starts[u + 1]):
            bundle, v = forest.bundles[arc], known.partners[arc]
            predicted = length_of(forecast, square_between(forecast, u, v))
            bundle.to, bundle.pairs = v, 1
            bundle.measured = _term(forest.method, known.lengths[arc])
            bundle.predicted = _term(forest.method, predicted)


@borrowing
def _follow_chains(
    forecast: Forecast,
    forest: _Forest,
    scratch: _Scratch,
    draft: Draft,
    first: int,
    last: int,
    free: int,
) -> int:
    """Make the merges from `first` to `last`. `members` is unused from `free`, which is returned.

    A chain steps from a cluster to its nearest, and its last two merge once it gets no nearer.
    """
    chain, length, clusters = scratch.chain, 0, forest.clusters
    for merge in range(first, last):
        left = len(clusters) - merge
        if not length:
            chain[0], length = forest.living[merge % left], 1
        while True:
            b = chain[length - 1]
            clusters[b].is_chained = 1
            _find_rivals(forecast, forest, scratch, b, left)
            step = forest.contests[b, 0]
            if length > 1 and (
                clusters[step.rival].is_chained
                or step.height >= forest.contests[chain[length - 2], 0].height
            ):
                break
            chain[length], length = step.rival, length + 1
        a, length = chain[length - 2], length - 2
        height = forest.contests[a, 0].height
        draft.merges.u[merge], draft.merges.v[merge], draft.merges.weight[merge] = a, b, height
        for rank in range(_RIVALS):
            draft.contests[2 * merge, rank] = forest.contests[a, rank]
            draft.contests[2 * merge + 1, rank] = forest.contests[b, rank]
        clusters[a].is_chained = clusters[b].is_chained = 0
        if clusters[a].size < clusters[b].size:
            a, b = b, a
        free = _absorb(forest, a, b, height, left, free)
    for place in range(length):
        clusters[chain[place]].is_chained = 0
    return free


@subroutine
def _find_rivals(forecast: Forecast, forest: _Forest, scratch: _Scratch, a: int, left: int) -> None:
    """Fill the contests of cluster `a`, by a rough height for many and a fine one for a few."""
    tally, met, own = scratch.tally, scratch.met, forest.clusters[a]
    count = _gather_bundles(forecast, forest, scratch, a)
    for b in forest.living[: min(left, _STRANGERS * own.size, _MOST_STRANGERS)]:
        if b != a and not tally[b].pairs:
            met[count], count = b, count + 1
    likeliest = emptied(scratch.likeliest, len(scratch.likeliest.keys), -math.inf)
    for b in met[:count]:
        mean = _term(forest.method, length_of(forecast, _mean_square(forest, a, b)))
        offer(likeliest, -_height(forest, a, b, tally[b], mean), b)

    nearest = emptied(scratch.nearest, _RIVALS, -math.inf)
    for place in range(len(likeliest.keys)):
        b = likeliest.items[place]
        if b >= 0 and likeliest.keys[place] > nearest.keys[-1]:
            predicted = _predicted(
                forecast, forest, a, b, tally[b], -nearest.keys[-1], scratch.room
            )
            offer(nearest, -_height(forest, a, b, tally[b], predicted), b)
    for rank in range(_RIVALS):
        contest, b = forest.contests[a, rank], nearest.items[rank]
        contest.own_start, contest.own_size, contest.size = own.start, own.size, 0
        contest.rival, contest.height = b, -nearest.keys[rank]
        if b >= 0:
            contest.start, contest.size = forest.clusters[b].start, forest.clusters[b].size
            contest.pairs, contest.measured = tally[b].pairs, tally[b].measured
            contest.predicted = length_of(forecast, _mean_square(forest, a, b))
    for b in met[:count]:
        tally[b].pairs, tally[b].measured, tally[b].predicted = 0, 0.0, 0.0


@subroutine
def _gather_bundles(forecast: Forecast, forest: _Forest, scratch: _Scratch, a: int) -> int:
    """Tally the bundles of `a` by the cluster that they lead to now, and return how many it met.

    The tallies replace the bundles, so that the next look at this cluster is quicker.
    """
    starts, members, count = forecast.known.starts, forest.members[_span(forest.clusters[a])], 0
    for u in members:
        for arc in range(starts[u], forest.ends[u]):
            bundle = forest.bundles[arc]
            b = forest.owners[bundle.to]
            if b != a:
                total = scratch.tally[b]
                if not total.pairs:
                    total.to, scratch.met[count], count = b, b, count + 1
                total.pairs += bundle.pairs
                total.predicted += bundle.predicted
                if forest.method == COMPLETE:
                    total.measured = max(total.measured, bundle.measured)
                else:
                    total.measured += bundle.measured
    written = 0
    for u in members:
        forest.ends[u] = min(starts[u + 1], starts[u] + count - written)
        for arc in range(starts[u], forest.ends[u]):
            forest.bundles[arc] = scratch.tally[scratch.met[written]]
            written += 1
    return count


@subroutine
def _predicted(
    forecast: Forecast, forest: _Forest, a: int, b: int, known: Any, enough: float, room: Workspace
) -> float:
    """Predict the mean term of two clusters, or for complete linkage their longest unknown pair,
    or any that is longer than `enough`.
    """
    ours = forest.members[_span(forest.clusters[a])]
    theirs = forest.members[_span(forest.clusters[b])]
    pairs = len(ours) * len(theirs)
    if known.pairs == pairs:
        return 0.0
    if forest.method == COMPLETE:
        return longest_unknown(forecast, ours, theirs, 1, known.measured, enough, room).keys[0]
    count, terms, squares = min(pairs, _SAMPLED_PAIRS), 0.0, 0.0
    for i in range(count):
        # Every pair if they are few, and else an even scatter of them, by the golden ratio.
        column = i % len(theirs) if count == pairs else int(i * 0.6180339887 % 1 * len(theirs))
        square = square_between(forecast, ours[i * len(ours) // count], theirs[column])
        terms, squares = terms + _term(forest.method, length_of(forecast, square)), squares + square
    # The true mean square is known, and so corrects most of the sample's luck.
    luck = _mean_square(forest, a, b) * count / squares if squares else 1.0
    return terms / count * _term(forest.method, length_of(forecast, luck))


@subroutine
def _height(forest: _Forest, a: int, b: int, known: Any, predicted: float) -> float:
    """Return the height at which two clusters would merge, from their known and predicted terms."""
    ours, theirs = forest.clusters[a], forest.clusters[b]
    pairs = ours.size * theirs.size
    if known.pairs and known.measured == 0:
        return -1 / theirs.size  # copies. Small ones go first, or one would take in all the others
    if forest.method == COMPLETE:
        return known.measured if known.pairs == pairs else max(known.measured, predicted)
    total = known.measured
    if known.pairs < pairs and predicted:
        correction = (known.measured + _TRUST * predicted) / (known.predicted + _TRUST * predicted)
        total += correction * max(pairs * predicted - known.predicted, 0.0)
    if forest.method == AVERAGE:
        return total / pairs
    between = total - ours.scatter * theirs.size - theirs.scatter * ours.size
    return math.sqrt(max(2 * between / (ours.size + theirs.size), 0.0))


@subroutine
def _absorb(forest: _Forest, a: int, b: int, height: float, left: int, free: int) -> int:
    """Let cluster `a` take in the smaller `b`, and return where `members` is unused from."""
    ours, theirs = forest.clusters[a], forest.clusters[b]
    size = ours.size + theirs.size
    if size > ours.capacity:
        for i in range(ours.size):
            forest.members[free + i] = forest.members[ours.start + i]
        ours.start, ours.capacity, free = free, 2 * ours.capacity, free + 2 * ours.capacity
    for i, v in enumerate(forest.members[_span(theirs)]):
        forest.members[ours.start + ours.size + i], forest.owners[v] = v, a

    share, centre, other = theirs.size / size, forest.centres[a], forest.centres[b]
    ours.spread += share * (theirs.spread - ours.spread + (1 - share) * squared_gap(centre, other))
    for i in range(len(centre)):
        centre[i] += share * (other[i] - centre[i])
    ours.size, ours.scatter = size, ours.scatter + theirs.scatter + max(height, 0.0) ** 2 / 2
    moved = forest.living[left - 1]
    forest.living[theirs.place], forest.clusters[moved].place = moved, theirs.place
    return free


@subroutine
def _span(cluster: Any) -> slice:
    return slice(cluster.start, cluster.start + cluster.size)


@subroutine
def _mean_square(forest: _Forest, a: int, b: int) -> float:
    spreads = forest.clusters[a].spread + forest.clusters[b].spread
    return spreads + squared_gap(forest.centres[a], forest.centres[b])


@subroutine
def _term(method: int, length: float) -> float:
    return length * length if method == WARD else length
