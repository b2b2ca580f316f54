"""The one clock by which routes are chosen and advice is given, and means of its readings."""

from time import perf_counter

now = perf_counter  # call it as `_clock.now()`, so that a test can replace it

_DECAY = 0.97  # a mean follows about the last thirty samples
_OUTLIER = 20  # times the mean: such a sample was held up by something else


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
