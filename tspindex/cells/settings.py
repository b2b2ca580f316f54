"""The options that shape an index, and the limits on them."""

from dataclasses import dataclass

from tspindex._arguments import number, whole_number
from tspindex.graph.packed import MAX_VERTICES
from tspindex.spanners.builders.methods import method_named

# Half of what 16-bit ids allow: a cell also holds junctions, and objects waiting for a split.
MAX_CELL_SIZE = 2**15
_MOST_LANDMARKS = 32


@dataclass(frozen=True)
class Settings:
    t: float = 1.5
    builder: str = "incremental"
    cell_size: int | None = None
    seed: int = 0

    @classmethod
    def checked(cls, t: float, builder: str, cell_size: int | None, seed: int) -> "Settings":
        method_named(builder, "builder")
        if cell_size is not None:
            cell_size = whole_number("cell_size", cell_size, 1)
            if cell_size > MAX_CELL_SIZE:
                raise ValueError(
                    f"cell_size must be at most {MAX_CELL_SIZE} or None, got cell_size={cell_size}"
                )
        return cls(number("t", t, 1), builder, cell_size, whole_number("seed", seed, 0))

    def landmarks_for(self, n: int) -> int:
        """Every insert measures all the landmarks, so small cells get fewer of them."""
        affordable = max((self.cell_size or MAX_VERTICES) // 4, 2)
        return min(_MOST_LANDMARKS, affordable, n // 4)

    def check_room(self, n: int) -> None:
        if self.cell_size is None and n > MAX_VERTICES:
            raise ValueError(
                f"one spanner (cell_size=None) holds at most {MAX_VERTICES} objects, got {n}; "
                "give a cell_size"
            )
