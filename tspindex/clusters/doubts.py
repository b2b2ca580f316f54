"""The unknown pairs that are likeliest to change a dendrogram.

Under average and Ward's linkage they are random pairs of the clusters whose merging was a close
call. Under complete linkage they are the pairs of such clusters that are predicted longest.
"""

import math

import numpy as np

from tspindex._jit import borrowing
from tspindex.clusters.agglomeration import COMPLETE, WARD, Draft
from tspindex.clusters.forecast import Forecast, Workspace, longest_unknown

Pairs = tuple[np.ndarray, np.ndarray]

_TIE = 0.007  # of a height. A smaller gap is too dear to settle, and gets no more calls
_WIDEST_GAP = 0.03  # a merge with no closer rival is checked as if it had one, for its height
_URGENCY = 1.5  # the power of error over gap that a sample grows by. Higher stakes all on the close
_WEIGHT = 0.45  # the power of their pairs that large clusters count for: better cuts, worse twigs
# Under complete linkage, the long pairs to try in a round, for each square root of a merge's pairs
# and each fourth root of a rival's. More settle the known contests, and leave less to find others.
_OF_A_MERGE, _OF_A_RIVAL = 0.7, 2.0
_RANK_GAP = 0.1  # a rival's last pair waits as if it were so much farther: the first may do
_MOST_LONGEST = 256  # pairs of one merge in one round. More find its height sooner, and take time
_PRIME = 2**31 - 1  # a stride that visits every pair of two clusters, in no order of theirs


def closest_calls(
    forecast: Forecast, draft: Draft, method: int, calls: int, rng: np.random.Generator
) -> Pairs:
    """Choose pairs for so many `calls`, across each merge and between its clusters and their
    rivals. The most needed come first, and some may repeat or be known already.
    """
    heights, is_rival = draft.contests["height"], np.arange(draft.contests.shape[1]) > 0
    # The *bar* of a contest is the height that would overturn it.
    runners_up = np.minimum(heights[:, 1], heights[:, 0] * (1 + _WIDEST_GAP))
    bars = np.where(is_rival, heights[:, :1], runners_up[:, None]).clip(0)
    contests = draft.contests
    is_open = (contests["pairs"] < contests["own_size"] * contests["size"]) & (heights > 0)
    if method == COMPLETE:
        is_open &= ~is_rival | (contests["measured"] < bars)  # one long pair rules a rival out
        return _longest(forecast, draft.members, contests[is_open], bars[is_open], calls)
    return _samples(draft.members, contests[is_open], bars[is_open], method, calls, rng)


def _samples(
    members: np.ndarray,
    contests: np.ndarray,
    bars: np.ndarray,
    method: int,
    calls: int,
    rng: np.random.Generator,
) -> Pairs:
    """Draw random pairs for each contest: more if it is close, and if its clusters are large."""
    ours, theirs, heights = contests["own_size"], contests["size"], contests["height"]
    pairs, known, errors = ours * theirs, contests["pairs"], np.ones(len(contests))
    if method == WARD:  # its height is a difference of two sums, and so more or less sensitive
        errors = 2 * pairs / (ours + theirs) * (contests["predicted"] / heights) ** 2
    needs = (errors / (abs(bars / heights - 1) + _TIE)) ** _URGENCY * pairs**_WEIGHT
    shares = _quotas(needs, known, pairs, calls) / (pairs - known)
    draws = np.minimum(shares * pairs + rng.random(len(pairs)), pairs).astype(np.int64)
    which, steps = _runs(draws)
    cells = (rng.integers(pairs)[which] + steps * _PRIME) % pairs[which]
    rows, columns = np.divmod(cells, theirs[which])
    u, v = members[contests["own_start"][which] + rows], members[contests["start"][which] + columns]
    order = rng.permutation(len(u))
    return u[order], v[order]


def _quotas(needs: np.ndarray, known: np.ndarray, pairs: np.ndarray, calls: int) -> np.ndarray:
    """Share out the calls, so that the pairs known of each contest are in proportion to need."""
    low, high = -40.0, 40.0
    for _ in range(20):
        middle = (low + high) / 2
        quotas = (np.minimum(2**middle * needs, pairs) - known).clip(0)
        low, high = (middle, high) if quotas.sum() < calls else (low, middle)
    return quotas


def _longest(
    forecast: Forecast, members: np.ndarray, contests: np.ndarray, bars: np.ndarray, calls: int
) -> Pairs:
    """Choose the longest unknown pairs of each contest, those predicted nearest its bar first."""
    pairs, heights = contests["own_size"] * contests["size"], contests["height"]
    is_merge, plenty = heights <= bars, math.sqrt(max(calls / len(forecast.points) / 6, 1))
    counts = plenty * np.where(is_merge, _OF_A_MERGE * pairs**0.5, _OF_A_RIVAL * pairs**0.25)
    counts = np.minimum(counts.astype(np.int64).clip(1, _MOST_LONGEST), pairs - contests["pairs"])
    items, lengths = np.empty(counts.sum(), np.int64), np.empty(counts.sum())
    room = Workspace.of(forecast, _MOST_LONGEST)
    _list_longest(forecast, members, contests, counts, room, items, lengths)
    which, ranks = _runs(counts)
    with np.errstate(divide="ignore", invalid="ignore"):  # what is beside copies goes last
        of_rivals = (heights / bars)[which] + _RANK_GAP * ranks / counts[which]
        margins = np.where(is_merge[which], bars[which] / lengths, of_rivals)
    items = items[np.argsort(margins, kind="stable")]
    return np.divmod(items[items >= 0], len(forecast.points))


def _runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay runs of these lengths end to end, and return each place's run and its rank in that."""
    runs = np.arange(len(counts)).repeat(counts)
    return runs, np.arange(len(runs)) - (counts.cumsum() - counts)[runs]


@borrowing
def _list_longest(
    forecast: Forecast,
    members: np.ndarray,
    contests: np.ndarray,
    counts: np.ndarray,
    room: Workspace,
    items: np.ndarray,
    lengths: np.ndarray,
) -> None:
    done = 0
    for c in range(len(contests)):
        contest = contests[c]
        ours = members[contest.own_start : contest.own_start + contest.own_size]
        theirs = members[contest.start : contest.start + contest.size]
        longest = longest_unknown(forecast, ours, theirs, counts[c], 0.0, math.inf, room)
        for i in range(counts[c]):
            items[done], lengths[done] = longest.items[i], longest.keys[i]
            done += 1
