"""Every distance as a dendrogram takes it: measured if it is known, and otherwise predicted."""

import math
from typing import NamedTuple

import numpy as np

from tspindex._jit.lean import subroutine
from tspindex.links.known import Known, is_known

_EXTREMES = 64  # of a cluster, among which its longest pairs are sought: more miss fewer, slowly
_CENTRE_SAMPLE = 16  # members whose mean stands for a cluster's centre in that search


class Forecast(NamedTuple):
    """An embedding and the known pairs, in the form and the unit that kernels take."""

    known: Known
    points: np.ndarray
    heights: np.ndarray
    is_squared: bool  # whether a distance is the square of that between the points


@subroutine
def square_between(forecast: Forecast, u: int, v: int) -> float:
    """Return the squared distance of two objects in the embedding."""
    square = forecast.heights[u] ** 2 + forecast.heights[v] ** 2
    return square + squared_gap(forecast.points[u], forecast.points[v])


@subroutine
def length_of(forecast: Forecast, square: float) -> float:
    """Return the distance that a squared distance in the embedding predicts."""
    return square if forecast.is_squared else math.sqrt(square)


@subroutine
def squared_gap(a: np.ndarray, b: np.ndarray) -> float:
    even = odd = 0.0  # two sums, which the processor can work on at once
    for i in range(0, len(a), 2):
        even += (a[i] - b[i]) ** 2
        odd += (a[i + 1] - b[i + 1]) ** 2
    return even + odd


class Shortlist(NamedTuple):
    """The items of the greatest keys so far, greatest first. An empty place has the item -1."""

    keys: np.ndarray
    items: np.ndarray

    @classmethod
    def of(cls, places: int) -> "Shortlist":
        return cls(np.empty(places), np.empty(places, np.int64))


@subroutine
def emptied(shortlist: Shortlist, places: int, floor: float) -> Shortlist:
    """Return so many of its places, open to any key above `floor`."""
    for place in range(places):
        shortlist.keys[place], shortlist.items[place] = floor, -1
    return Shortlist(shortlist.keys[:places], shortlist.items[:places])


@subroutine
def offer(shortlist: Shortlist, key: float, item: int) -> None:
    keys, items, place = shortlist.keys, shortlist.items, len(shortlist.keys) - 1
    if key > keys[place]:
        while place and key > keys[place - 1]:
            keys[place], items[place] = keys[place - 1], items[place - 1]
            place -= 1
        keys[place], items[place] = key, item


class Workspace(NamedTuple):
    """The room that `longest_unknown` needs."""

    pairs: Shortlist
    rows: Shortlist
    columns: Shortlist
    centre: np.ndarray
    axes: np.ndarray  # the columns' points, an axis to a row, so that many are compared at once
    squares: np.ndarray

    @classmethod
    def of(cls, forecast: Forecast, most_pairs: int) -> "Workspace":
        dimensions = forecast.points.shape[1]
        return cls(
            Shortlist.of(most_pairs),
            Shortlist.of(_EXTREMES),
            Shortlist.of(_EXTREMES),
            np.empty(dimensions),
            np.empty((dimensions, _EXTREMES), np.float32),
            np.empty(_EXTREMES, np.float32),
        )


@subroutine
def longest_unknown(
    forecast: Forecast,
    a: np.ndarray,
    b: np.ndarray,
    count: int,
    floor: float,
    ceiling: float,
    room: Workspace,
) -> Shortlist:
    """Shortlist the unknown pairs between two sets that are predicted longest, and above `floor`.

    It stops at one above `ceiling`. Among n objects, the item of a pair (u, v) is `u * n + v`.
    """
    if len(a) > len(b):
        a, b = b, a
    rows = _extremes(forecast, a, b, room.rows, room.centre).items
    columns = _extremes(forecast, b, a, room.columns, room.centre).items
    points, heights, axes, squares = forecast.points, forecast.heights, room.axes, room.squares
    for j, v in enumerate(columns):
        for i in range(len(axes)):
            axes[i, j] = points[v, i]
    longest = emptied(room.pairs, count, floor)
    for u in rows:
        for j, v in enumerate(columns):
            squares[j] = heights[u] ** 2 + heights[v] ** 2
        for i in range(len(axes)):
            own = np.float32(points[u, i])
            for j in range(len(columns)):
                squares[j] += (axes[i, j] - own) * (axes[i, j] - own)
        for j, v in enumerate(columns):
            length = length_of(forecast, float(squares[j]))
            if length > longest.keys[-1] and not is_known(forecast.known, u, v):
                offer(longest, length, u * len(points) + v)
                if length > ceiling:
                    return longest
    return longest


@subroutine
def _extremes(
    forecast: Forecast, members: np.ndarray, others: np.ndarray, room: Shortlist, centre: np.ndarray
) -> Shortlist:
    """Shortlist the members that are farthest from the centre of `others`, or all if few."""
    farthest = emptied(room, min(len(members), _EXTREMES), -1.0)
    if len(members) <= _EXTREMES:
        for place, u in enumerate(members):
            farthest.items[place] = u
        return farthest
    count = min(len(others), _CENTRE_SAMPLE)
    for i in range(len(centre)):
        centre[i] = 0.0
        for place in range(count):
            centre[i] += forecast.points[others[place * len(others) // count], i] / count
    for u in members:
        offer(farthest, squared_gap(forecast.points[u], centre) + forecast.heights[u] ** 2, u)
    return farthest
