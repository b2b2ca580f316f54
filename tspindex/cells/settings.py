"""The options that shape an index, and how a budget of distance calls is divided."""

import math
import sys
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tspindex._arguments import number, whole_number
from tspindex.graph.packed import MAX_VERTICES
from tspindex.metrics.axioms import spot_check_calls
from tspindex.spanners.builders.methods import method_named

AUTO = "auto"
DEFAULT_BUDGET = 64
# Half of what 16-bit ids allow: a cell also holds junctions, and objects waiting for a split.
MAX_CELL_SIZE = 2**15

SMALLEST_BUDGET = 4  # two calls an object for the spot check of a few objects, and two landmarks
_FEWEST_LANDMARKS = 2
_MOST_LANDMARKS = 64
_LANDMARKS_WITHOUT_BUDGET = 32
# Calls per object at the default budget, as chosen by benchmarks/budget.py. They shrink with a
# smaller budget, and grow as the root of a larger one, whose cells take the rest.
_LANDMARKS, _LINKS = 26, 32
# Without the triangle inequality landmarks are only clues, and cells only group like objects.
_LANDMARKS_AS_CLUES, _UNMEASURED_CELL = 16, 32
_NEAR = (10, 64)  # the fewest and the most neighbours of an object that its links aim to find


class Shares(NamedTuple):
    """What each object gets: a distance to so many landmarks, a cell, and calls to find links."""

    landmarks: int
    cell_size: int | None
    links: int

    @property
    def near(self) -> int:
        """How many of an object's nearest neighbours its links aim to find."""
        return min(max(self.links // 3, _NEAR[0]), _NEAR[1])


@dataclass(frozen=True)
class Settings:
    """A build's options as the user gave them.

    If not given, `budget` is None and `cell_size` is `AUTO`.
    """

    t: float = 1.5
    builder: str = "incremental"
    cell_size: Any = None
    seed: int = 0
    budget: int | None = None
    # The distance's `is_metric`, for the budget and the file. Without it there are no spanners.
    triangle: bool = True

    @classmethod
    def checked(
        cls,
        t: float,
        builder: str,
        cell_size: Any,
        seed: int,
        budget: int | None = None,
        triangle: bool = True,
        features: bool = False,
    ) -> "Settings":
        """With `features`, the budget is 0 unless the user has asked for something to be built."""
        method_named(builder, "builder")
        if cell_size is not None and not (isinstance(cell_size, str) and cell_size == AUTO):
            cell_size = whole_number("cell_size", cell_size, 1)
            if cell_size > MAX_CELL_SIZE:
                raise ValueError(
                    f"cell_size must be at most {MAX_CELL_SIZE} or None, got cell_size={cell_size}"
                )
        if budget is not None:  # `check_build` knows how large it must be
            budget = whole_number("budget", budget, -sys.maxsize)
        seed = whole_number("seed", seed, 0)
        settings = cls(number("t", t, 1), builder, cell_size, seed, budget, triangle)
        if not triangle and settings.shape_spanners:
            raise ValueError(
                "t, builder and cell_size shape the spanners, which a function with triangle=False "
                "cannot have. Leave them out, and set the size of the index by budget"
            )
        if features and budget == 0 and settings.shape_spanners:
            raise ValueError(
                "t, builder and cell_size shape the spanners, and budget=0 builds none"
            )
        if features and budget is None and not settings.shape_spanners:
            return replace(settings, budget=0)
        return settings

    @property
    def shape_spanners(self) -> bool:
        """Whether the user has asked for spanners of some kind."""
        return (self.t, self.builder, self.cell_size) != (Settings.t, Settings.builder, AUTO)

    @property
    def are_defaults(self) -> bool:
        """Whether the user has left it to the index what to build."""
        return self.budget is None and self.cell_size == AUTO

    @property
    def calls_each(self) -> int | None:
        """The budget in force. A `cell_size` alone has none, and no links."""
        return DEFAULT_BUDGET if self.are_defaults else self.budget

    @property
    def shares(self) -> Shares:
        """How the calls are shared out in a large collection, and so in updates."""
        budget, size = self.calls_each, self.cell_size
        if budget is None:  # every insert measures all the landmarks, so small cells get fewer
            affordable = max((size or MAX_VERTICES) // 4, _FEWEST_LANDMARKS)
            return Shares(min(_LANDMARKS_WITHOUT_BUDGET, affordable), size, 0)
        budget = min(budget, MAX_VERTICES)
        if not self.triangle:
            landmarks = _landmarks_for(budget, _LANDMARKS_AS_CLUES)
            return Shares(landmarks, _UNMEASURED_CELL, budget - landmarks)
        if size != AUTO:
            rest = max(budget - (size or 0) // 2, _FEWEST_LANDMARKS)
            landmarks = min(_landmarks_for(budget), _landmarks_for(rest * 1.1))
            return Shares(landmarks, size, max(rest - landmarks, 0) if size else 0)
        landmarks, links = _landmarks_for(budget), round(_LINKS * _growth(budget))
        size = min(max(2 * (budget - landmarks - links), 1), MAX_CELL_SIZE)
        return Shares(landmarks, size, links)

    def shares_for(self, n: int) -> Shares:
        """Share out the calls of a build of n objects. Its links get whatever the rest leaves."""
        landmarks, size, links = self.shares
        landmarks = min(landmarks, n // 4)
        if self.calls_each is None:
            return Shares(landmarks, size, 0)
        spare = self.calls_each * n - spot_check_calls(n)
        if not self.triangle:
            return Shares(landmarks, size, links)
        if self.cell_size == AUTO and _pairs(n) <= spare and n <= MAX_VERTICES:
            size = max(size or 0, n)
        while landmarks and _calls(n, landmarks, size) > spare:
            landmarks -= 1
        if cell_count(n, size) > 1:
            links = (spare - _calls(n, landmarks, size)) // n
        return Shares(landmarks, size, links)

    def check_build(self, n: int) -> None:
        """Refuse a build that cannot be made, before it has cost a call."""
        self.check_room(n)
        if self.budget is None:
            return
        least, purpose = SMALLEST_BUDGET, ""
        if self.cell_size != AUTO:
            calls = spot_check_calls(n) + _calls(n, min(_FEWEST_LANDMARKS, n // 4), self.cell_size)
            least = max(least, math.ceil(calls / max(n, 1)))
            purpose = f" for cell_size={self.cell_size} on these objects"
        if self.budget < least:
            raise ValueError(
                f"budget={self.budget} is too small{purpose}: the least that works is {least}"
            )

    def check_room(self, n: int) -> None:
        if self.cell_size is None and n > MAX_VERTICES:
            raise ValueError(
                f"one spanner (cell_size=None) holds at most {MAX_VERTICES} objects, got {n}; "
                "give a cell_size"
            )


def cell_count(n: int, cell_size: int | None) -> int:
    return math.ceil(n / (cell_size or n or 1))


def most_calls(n: int, shares: Shares) -> int:
    """What a build without links may cost."""
    return spot_check_calls(n) + _calls(n, shares.landmarks, shares.cell_size)


def _calls(n: int, landmarks: int, cell_size: int | None) -> int:
    """Return the most calls that the landmarks and the cells can take."""
    cells = cell_count(n, cell_size)
    if cells <= 1:
        return _pairs(n)  # which include the landmarks'
    size, larger = divmod(n, cells)
    in_cells = larger * _pairs(size + 1) + (cells - larger) * _pairs(size)
    return min(_pairs(n) - _pairs(n - landmarks) + in_cells, _pairs(n))


def _pairs(n: int) -> int:
    return n * (n - 1) // 2


def _growth(budget: float) -> float:
    ratio = budget / DEFAULT_BUDGET
    return min(ratio, math.sqrt(max(ratio, 0)))


def _landmarks_for(budget: float, by_default: int = _LANDMARKS) -> int:
    return min(max(round(by_default * _growth(budget)), _FEWEST_LANDMARKS), _MOST_LANDMARKS)
