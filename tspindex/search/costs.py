"""Running measurements of what the steps of a query cost on this machine and this data."""

from dataclasses import dataclass, field

_DECAY = 0.97
_OUTLIER = 20


class Mean:
    """Seconds per unit of work, lately. Threads may race on it: a lost sample does no harm."""

    def __init__(self) -> None:
        self.value = 0.0
        self.samples = 0
        self._units = 0.0

    def add(self, seconds: float, units: int = 1) -> None:
        each = max(seconds / units, 1e-9)
        if self.samples == 1 and self.value > _OUTLIER * each:
            self._units = 0.0  # the first sample paid for an import or a compilation
        elif self.samples:
            each = min(each, _OUTLIER * self.value)
        self._units = total = self._units * _DECAY + units
        self.value += (each - self.value) * units / total
        self.samples += 1


@dataclass
class Costs:
    """For one kind of query."""

    call: Mean = field(default_factory=Mean)  # a full distance, on its own
    landmark: Mean = field(default_factory=Mean)  # a full distance, in a batch
    check: Mean = field(default_factory=Mean)  # a distance with a cutoff, in a batch
    propagation: Mean = field(default_factory=Mean)  # one pivot's paths and bounds
    search: Mean = field(default_factory=Mean)  # a whole query through the index
    scans: dict[int, Mean] = field(default_factory=dict)  # a whole query, by size of batch
    spare: float = 0.0  # seconds that may go to timing the route that seems slower
