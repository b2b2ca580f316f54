"""How many candidates a search should have measured at a time, under a function that batches."""

import math
from typing import NamedTuple

from tspindex._clock import Mean

USUAL_STRIDE = 8  # candidates a step: they cost a tenth more calls, and a sixth of the requests
_WASTE = 0.1 / (USUAL_STRIDE - 1)  # the share of calls that each further candidate adds
_LONG_SEARCH = 16  # steps' worth of calls, after which they grow: late calls teach a search less
_OWN_SECONDS = 30e-6  # that a search spends on each call
_DISTINCT = 4  # times as many pairs, so that two requests tell a request's time from a pair's


class Stride(NamedTuple):
    """A search takes `first` candidates a step, and more as it grows long, up to `widest`."""

    first: int = 1
    widest: int = 1

    def after(self, calls: int) -> int:
        return min(max(self.first, calls // _LONG_SEARCH), self.widest)


SINGLE_STEPS = Stride()


class Pace:
    """The times of requests, which are calls of `paired` or `one_to_many`, by their sizes."""

    def __init__(self) -> None:
        self._by_size: dict[int, tuple[int, Mean]] = {}

    def add(self, pairs: int, seconds: float) -> None:
        _, each = self._by_size.get(pairs.bit_length()) or (0, Mean())
        each.add(seconds, pairs)
        self._by_size[pairs.bit_length()] = pairs, each

    @property
    def quickest_stride(self) -> int:
        """The stride at which fewer requests make up for more calls, and no more than that."""
        timed = [self._by_size[size] for size in sorted(self._by_size)]
        if not timed or timed[-1][0] < _DISTINCT * timed[0][0]:
            return USUAL_STRIDE
        (few, short), (many, long) = ((n, n * each.value) for n, each in (timed[0], timed[-1]))
        pair = max(long - short, 0) / (many - few)
        request = max(short - few * pair, 0)
        return max(round(math.sqrt(request / (pair + _OWN_SECONDS) / _WASTE)), 1)
