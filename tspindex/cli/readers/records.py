"""What every reader returns."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Records:
    objects: list[Any]
    labels: list[Any] | None = None
    metric: str | None = None  # the default for this kind of input, if there is one
