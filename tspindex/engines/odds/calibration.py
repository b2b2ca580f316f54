"""What trial queries have shown of where a search may stop.

A *trial* is a query whose true answer is taken to be known. Let a threshold miss the shares s_1 to
s_m of m trials' answers. If it is the highest with (s_1 + ... + s_m + 1) / (m + 1) at most
1 - recall, then a new query of the same kind can expect that recall: Angelopoulos and others,
"Conformal Risk Control". That is a proof for exact answers and weights that are fixed beforehand.
It is an estimate where the answers are those of a *patient* search, which only goes to a *depth*.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.odds.model import Model

THRESHOLDS = np.arange(1, -17, -1 / 8)  # of the log-odds
DEPTHS = (120 * 2 ** (np.arange(48) / 2)).round()  # in calls that find no neighbour

# For each threshold: the true `neighbours` that it has `missed`, its `calls`, and the *signs* of
# the query's kind: the logarithms of the least and the k-th least distance so far.
# For each depth that the search reached: the near objects that it is `judged` by, and how many of
# them came `late`, after a quarter of that depth. `updates` are those of the index until then.
TRIAL = np.dtype(
    [
        *[(name, "f4", len(THRESHOLDS)) for name in ("missed", "calls")],
        ("signs", "f4", (2, len(THRESHOLDS))),
        *[(name, "f4", len(DEPTHS)) for name in ("judged", "late")],
        *[("neighbours", "f4"), ("certain", "f4"), ("updates", "f8")],
    ]
)
NO_TRIALS = np.empty(0, TRIAL)

_FEWEST_WANTED = 100  # trials: with fewer, the recall varies much and the margin costs many calls
_MISSES_WANTED = 3  # whole answers that the recall allows the trials to miss; 1 goes to the margin
_MARGIN = 0.5  # of an estimate, as a share of the margin that the proof needs
_ROUGH = 0.8  # a recall that a few trials are enough for
_KEPT = 2  # times the wanted trials: more narrow the margin, and follow a slow drift later
_MOST_KEPT = 2000  # if many have no neighbour within their radius
_OUTDATED = 0.5  # updates since a trial, as a share of the objects

# A depth is enough if the late objects are at most this share of the misses that a recall allows.
_LATE_SHARE = 1 / 2
_UNSEEN_SHARE = 1 / 3  # of the late ones: so many more are taken to lie deeper still
# Late objects that are imagined at each depth. So a search errs on the deep side until trials have
# shown that less will do, while one or two strays are no reason to go deeper than 1,920.
_DOUBT = np.where(DEPTHS < 1920, np.log2(1920 / DEPTHS), -2)
_GOOD_ODDS = 1 / 3  # of the misses allowed to one answer: no search stops while its odds are better

# The *surprise* is the logarithm of the wealth of one who bets that the signs have moved up, or
# down. It passes x by chance about once in e^x queries. See Page, "Continuous Inspection Schemes".
_SUSPICION, _ALARM = 6.0, 12.0
# Queries whose signs later ones are ranked among. The chance errors of too few would raise alarms.
_FEWEST_SIGNS, _MOST_SIGNS = 16, 2000
_LATEST_SIGNS = 100  # are left out, or a new kind of query would soon seem usual


class Kind(NamedTuple):
    """What queries must have in common to share a calibration. Each field is 0 if unused."""

    k: int
    radius: float = 0.0  # rounded, and only where there is no k
    filtering: int = 0  # the higher, the fewer objects `where` accepts
    max_calls: int = 0


class Stop(NamedTuple):
    """A search that stops at odds below `THRESHOLDS[number]` has this recall and these calls."""

    number: int
    recall: float
    calls: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """The trials and the model for queries of one kind, at any recall. It is immutable.

    The trials of the `proof` are those of `calibrate`, and serve a recall up to `proved`.
    """

    kind: Kind
    model: Model
    stride: int = 1  # the widest of the trials' searches
    proof: np.ndarray = field(default_factory=NO_TRIALS.copy)
    proved: float = 0.0
    trials: np.ndarray = field(default_factory=NO_TRIALS.copy)
    surprise: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))  # up or down, by sign
    signs: np.ndarray = field(default_factory=lambda: np.empty((2, 0), np.float32))  # of non-trials
    credit: float = 0.0  # calls that queries have saved up for the next trial
    exact_calls: float = 0.0  # the mean of so many `priced` exact answers
    priced: int = 0
    # What has been worked out from the trials. It is passed on for as long as they stay.
    memo: dict[object, Any] = field(default_factory=dict, repr=False)

    def stop_for(self, recall: float) -> Stop | None:
        """Return the earliest stop that is good enough, or None until the trials can tell."""
        if recall not in self.memo:
            stops = [_earliest_stop(self.proof, recall, 1)] if recall <= self.proved else []
            if len(self.trials) and (stops or not self.trials_needed(recall)):
                stops.append(_earliest_stop(self.everything, recall, _MARGIN))
            self.memo[recall] = max(stops) if stops and all(stops) else None  # type: ignore[type-var]
        return self.memo[recall]

    def trials_needed(self, recall: float) -> int:
        return max(wanted_trials(recall) - int(np.count_nonzero(self.everything["neighbours"])), 0)

    def likely_calls(self, recall: float) -> float:
        """Return the calls at the stop, or a guess at them while there is none."""
        stop = self.stop_for(recall) or _earliest_stop(self.everything, min(recall, _ROUGH), 0)
        return stop.calls if stop else math.inf

    def depth_for(self, recall: float, latest: np.ndarray = NO_TRIALS) -> float:
        """Return how deep a patient search must go, by the trials and the `latest` one so far."""
        if "depths" not in self.memo:
            self.memo["depths"] = [self.everything[name].sum(axis=0) for name in ("judged", "late")]
        judged, late = np.add(self.memo["depths"], [latest[n].sum(0) for n in ("judged", "late")])
        late += _DOUBT
        return DEPTHS.item((late <= _LATE_SHARE * (1 - recall) * judged).argmax())

    def is_unlike(self, signs: np.ndarray, stop: Stop) -> bool:
        """Tell whether a query with these signs at the stop may be harder than the trials."""
        if (ranks := self._ranks(signs, stop.number)) is None:
            return False
        return bool(not ranks[0, 0].all() or self._surprise(ranks)[0].max() > _SUSPICION)

    def having_seen(self, signs: np.ndarray, number: int, is_trial: bool) -> "Calibration | None":
        """Return it after a query with these signs at a threshold, or None if the queries have
        changed in kind.
        """
        ranks = self._ranks(signs, number)
        surprise = self.surprise if ranks is None else self._surprise(ranks)
        is_kept = not is_trial and self.signs.shape[1] < _MOST_SIGNS
        kept = np.column_stack([self.signs, signs]) if is_kept else self.signs
        return replace(self, surprise=surprise, signs=kept) if surprise.max() < _ALARM else None

    def with_trial(self, trial: np.ndarray, recall: float) -> "Calibration":
        """Return it with one more trial, and without the oldest if it then has too many."""
        trials = np.concatenate([self.trials, trial])
        counted = np.count_nonzero(trials["neighbours"])
        # A trial at a low recall must not throw out those that a higher one needs.
        is_full = counted > _KEPT * wanted_trials(recall) or len(trials) > _MOST_KEPT + counted
        return replace(self, trials=trials[int(is_full) :], memo={})

    def in_force(self, snapshot: Snapshot) -> "Calibration":
        """Return it without the trials that the index has outgrown."""
        oldest = updates_of(snapshot) - _OUTDATED * snapshot.size
        if all(
            part["updates"][:1].min(initial=oldest) >= oldest for part in (self.proof, self.trials)
        ):
            return self
        proof, trials = (part[part["updates"] >= oldest] for part in (self.proof, self.trials))
        return replace(
            self,
            proof=proof,
            proved=self.proved * bool(len(proof)),
            trials=trials,
            signs=self.signs[:, :0],
            priced=0,
            memo={},
        )

    @property
    def everything(self) -> np.ndarray:
        if "everything" not in self.memo:
            parts = [part for part in (self.proof, self.trials) if len(part)]
            self.memo["everything"] = (
                np.concatenate(parts) if len(parts) > 1 else (*parts, NO_TRIALS)[0]
            )
        return self.memo["everything"]

    def _ranks(self, signs: np.ndarray, number: int) -> np.ndarray | None:
        """Return the shares of the earlier queries whose signs are at least these, and at most;
        and then the shares of those above, and below. Or None while they are too few.
        """
        if (key := ("signs", number)) not in self.memo:
            of_trials = self.everything["signs"][:, :, number]
            self.memo[key] = of_trials[~np.isnan(of_trials[:, 0])].T
        known = np.concatenate([self.memo[key], self.signs[:, :-_LATEST_SIGNS]], axis=1)
        if (count := known.shape[1]) < _FEWEST_SIGNS:
            return None
        beyond = np.array([known > signs[:, None], known < signs[:, None]]).sum(axis=2)
        return np.array([count - beyond[::-1], beyond]) / (count + 1)

    def _surprise(self, ranks: np.ndarray) -> np.ndarray:
        """A query that ranks from p to q pays 1 / (root p + root q) on the bet."""
        step = 1 - ranks[0, 0] - ranks[1, 1]  # its own share
        return np.maximum(self.surprise - np.log(np.sqrt(ranks[0] + step) + np.sqrt(ranks[1])), 0)


def fewest_trials(recall: float) -> int:
    return max(math.ceil(round(recall / (1 - recall), 6)), 1)


def wanted_trials(recall: float) -> int:
    return max(_FEWEST_WANTED, math.ceil(round(_MISSES_WANTED / (1 - recall), 6)))


def updates_of(snapshot: Snapshot) -> int:
    """Count the objects that have ever been inserted, and those that have been deleted."""
    return 2 * snapshot.next_id - snapshot.size


def unseen_share(trial: np.ndarray) -> float:
    """Estimate the share of its true neighbours that a patient search has not found."""
    judged, late = trial["judged"][0], trial["late"][0]
    deepest = np.flatnonzero(judged).max(initial=-1)
    return 1.0 if deepest < 0 else _UNSEEN_SHARE * float(late[deepest] / judged[deepest])


def _earliest_stop(trials: np.ndarray, recall: float, margin: float) -> Stop | None:
    """Allow for one more trial of the usual size, which misses one neighbour and a share
    `margin` of the others.
    """
    if not (counted := np.count_nonzero(trials["neighbours"])):
        return None
    total = float(trials["neighbours"].sum(dtype=np.float64))
    usual, missed = total / counted, trials["missed"].sum(axis=0, dtype=np.float64)
    recalls = 1 - (missed + 1 + margin * (usual - 1)) / (total + usual)
    may_stop = math.log(_GOOD_ODDS * (1 - recall) * usual) >= THRESHOLDS
    for number in np.flatnonzero(may_stop & (recalls >= recall - 1e-9))[:1].tolist():
        return Stop(number, recalls.item(number), float(trials["calls"][:, number].mean()))
    return None
