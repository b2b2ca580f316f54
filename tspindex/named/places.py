"""The great-circle distance between places on a sphere."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from tspindex._errors import brief
from tspindex.metrics.formulas import ANGLE
from tspindex.metrics.rows import RowDistance
from tspindex.named.vectors import plain_vector, read_vector
from tspindex.objects import object_array
from tspindex.objects.encoder import Encoder

_ROUNDED_PI = 3.1416  # a pole in single precision, or written to four places, is a little past it


class HaversineEncoder(Encoder):
    """A place's point is its direction from the centre, so a distance is the angle between two.

    That equals the haversine formula, and stays accurate between opposite places.
    """

    kind, distance = "vector", RowDistance(ANGLE)

    def __init__(self, name: str) -> None:
        self.name = name

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(map(self._point, objects))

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
