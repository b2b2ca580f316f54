"""The great-circle distance between places on a sphere."""

import math
import operator
import re
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tspindex._errors import brief, warn_caller
from tspindex.metrics.formulas import ANGLE
from tspindex.metrics.rows import RowDistance
from tspindex.named.vectors import plain_vector, read_vector
from tspindex.objects import object_array
from tspindex.objects.encoder import Encoder
from tspindex.objects.tables import Rows, named_row

_ROUNDED_PI = 3.1416  # a pole in single precision, or written to four places, is a little past it
_WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # of pickup_lon, decimalLongitude or LAT
_LATITUDE = re.compile(".*lat(itud.*)?|y|north(ing)?|dec(lination)?")
_LONGITUDE = re.compile(".*(lon|lng|long(itud.*)?)|x|east(ing)?|ra")


class HaversineEncoder(Encoder):
    """Reads a place as its direction from the Earth's centre, so that a distance is an angle.

    That equals the haversine formula, and stays accurate between opposite places.
    """

    kind, distance = "vector", RowDistance(ANGLE)

    def __init__(self, name: str) -> None:
        self.name = name

    def in_order(self, objects: Sequence[Any], first: bool = False) -> Sequence[Any]:
        ordered = _latitudes_first(objects)
        if first and ordered is not objects and not isinstance(objects[0], Mapping):
            warn_caller(
                f"metric {self.name!r} takes (latitude, longitude), so it swaps these places, "
                "whose names put the longitude first. Give a place without names in its order"
            )
        return ordered

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array([self._point(obj) for obj in objects])

    def plain(self, obj: Any) -> Any:
        return plain_vector(obj)

    def _point(self, obj: Any) -> bytes:
        place = read_vector(self.name, obj)
        if place.width != 2:
            raise ValueError(
                f"metric {self.name!r} compares pairs of (latitude, longitude), "
                f"got {place.width} numbers in {brief(obj)}"
            )
        latitude, longitude = place.dense().tolist()
        if abs(latitude) > _ROUNDED_PI / 2 or abs(longitude) > 2 * _ROUNDED_PI:
            raise ValueError(
                f"metric {self.name!r} takes (latitude, longitude) in radians, at most pi/2 and "
                f"2 pi either way, got {brief(obj)}. If these are degrees, convert them with "
                "numpy.radians; if the longitude comes first, swap them"
            )
        ring = math.cos(latitude)
        return struct.pack(
            "3d", ring * math.cos(longitude), ring * math.sin(longitude), math.sin(latitude)
        )


def _latitudes_first(objects: Sequence[Any]) -> Sequence[Any]:
    """Put each place's latitude first. If all have it so, return the very same collection."""
    if isinstance(objects, Rows) and objects.columns:
        return objects.reordered([1, 0]) if _latitude_column(objects) == 1 else objects
    places = [_latitude_first(obj) for obj in objects]
    return objects if all(map(operator.is_, places, objects)) else places


def _latitude_first(obj: Any) -> Any:
    row = None if type(obj) in (np.ndarray, list, tuple) else named_row(obj)
    if not row or (column := _latitude_column(row)) is None:
        return obj
    return row[0][[column, 1 - column]] if column or isinstance(obj, Mapping) else obj


def _latitude_column(rows: Rows) -> int | None:
    """Return which of two columns is the latitude, if their names tell."""
    if len(rows.columns or ()) != 2:
        return None
    first, second = map(_northness, rows.columns or ())
    return None if first == second else int(second > first)


def _northness(name: str | int) -> int:
    words = [word.lower() for word in _WORD.findall(str(name))]
    return any(map(_LATITUDE.fullmatch, words)) - any(map(_LONGITUDE.fullmatch, words))
