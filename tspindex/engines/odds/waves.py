"""How the queries of one *wave* are searched, which all go by the same calibration.

Until a calibration has trials enough, every query is searched patiently and becomes one. After
that, so does a query that is unlike the trials, and now and then any other.
"""

from typing import NamedTuple

import numpy as np

from tspindex.cells.snapshot import Probe, Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.engines.odds.calibration import THRESHOLDS, Calibration
from tspindex.engines.odds.model import Lessons
from tspindex.engines.odds.search import OddsSearch
from tspindex.engines.odds.trials import signs_of, trial_of
from tspindex.metrics.pace import USUAL_STRIDE, Stride
from tspindex.metrics.searches import Steps

CHECKING = 1 / 12  # of a query's calls, saved up for later trials
_CHECK_DEPTH = 16  # times a query's calls, for such a trial: deeper ones see more, and are rarer
# Larger waves fill batches better, and learn later. A batch starts with a small one in any case, as
# it may be of a new kind.
_FIRST_TRIALS, _FIRST_WAVE, _LARGEST_WAVE = 8, 64, 1024
_PRICED = 8  # exact answers, to tell what they cost


class Outcome(NamedTuple):
    """A search's answer, and what it teaches: its signs at a threshold, and maybe a whole trial."""

    found: Found
    signs: np.ndarray | None
    number: int  # of the threshold, or -1 while there is none
    stopped_with: dict[int, float] | None = None  # its distances, if it stopped at the threshold
    trial: np.ndarray | None = None
    lessons: Lessons | None = None


class Wave:
    """It takes up to `size` queries. If it `is_exact`, an exact search is to answer them."""

    def __init__(
        self, snapshot: Snapshot, request: Request, calibration: Calibration, widest: int, done: int
    ) -> None:
        """`widest` is the stride that suits the metric now. So many of the batch are `done`."""
        self._snapshot, self._request, self._calibration = snapshot, request, calibration
        self._recall, self._widest = request.recall or 1.0, widest
        self._stop = calibration.stop_for(self._recall)
        if self._stop:
            self.size = _LARGEST_WAVE if done else _FIRST_WAVE
            self._depth = _CHECK_DEPTH * self._stop.calls
            self._checks = 0.0
            if calibration.credit > self._depth:
                cost = max(self._depth, calibration.depth_for(self._recall))
                self._checks = calibration.credit // cost
        else:
            needed = calibration.trials_needed(self._recall) or _LARGEST_WAVE
            self.size = min(max(len(calibration.everything), _FIRST_TRIALS), needed)
            self._depth, self._checks = 0.0, self.size
        self.is_exact = not request.max_calls and self._exact_is_as_cheap()
        if not request.max_calls and self._should_price_exact():
            self.is_exact, self.size = True, _PRICED - calibration.priced

    def search(self, query: Probe, turn: int, known: dict[int, float]) -> Steps[Outcome]:
        calibration, stop, request = self._calibration, self._stop, self._request
        is_trial, number, signs = turn < self._checks, stop.number if stop else -1, None
        # A search may take wider steps than the trials did, which finds more, but no narrower.
        stride = Stride(USUAL_STRIDE, max(calibration.stride, 0 if is_trial else self._widest))
        model, learns = calibration.model, is_trial and not calibration.proved
        search = OddsSearch(self._snapshot, query, request, model, stride, known, learns)
        yield from search.start()
        if stop:
            yield from search.run(THRESHOLDS[number])
            signs = None if search.found_copies else signs_of(search.nearest, search.answer.radius)
            if not is_trial and (signs is None or not calibration.is_unlike(signs, stop)):
                return Outcome(search.found(), signs, number, search.distances())
        trial = yield from self._patiently(search, self._depth if is_trial else 0)
        is_cut_short = search.calls == request.max_calls and not calibration.kind.max_calls
        if search.found_copies or is_cut_short:
            return Outcome(search.found(), signs, number)
        signs = trial["signs"][0, :, number]
        return Outcome(search.found(), signs, number, None, trial, search.lessons())

    def _patiently(self, search: OddsSearch, least: float) -> Steps[np.ndarray]:
        """Go on to the depth that the trials ask for, this one included, and return the trial."""
        depth = max(self._calibration.depth_for(self._recall), least)
        while True:
            yield from search.run(depth=depth)
            has_ended, trial = search.depth < depth, trial_of(self._snapshot, search)
            depth = self._calibration.depth_for(self._recall, trial)
            if has_ended or depth <= search.depth:
                return trial

    def _exact_is_as_cheap(self) -> bool:
        calibration = self._calibration
        if calibration.priced < (1 if calibration.proved else _PRICED):
            return False
        return calibration.exact_calls <= (1 + CHECKING) * calibration.likely_calls(self._recall)

    def _should_price_exact(self) -> bool:
        """Tell whether most trials proved their answers, so that exact ones may be cheap."""
        calibration, trials = self._calibration, self._calibration.everything
        if calibration.proved or calibration.priced >= _PRICED or not self._snapshot.prunes:
            return False
        return len(trials) >= _FIRST_TRIALS and bool(trials["certain"].mean() > 1 / 2)
