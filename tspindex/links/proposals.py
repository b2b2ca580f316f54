"""Which unmeasured pairs may be near, and the clues to how near they are. It takes no call."""

import math
from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel, record_dtype
from tspindex._least import least
from tspindex.links.known import Known

# Larger values find slightly better links, for more time of our own.
_FAN = 32  # the nearest partners followed at each of two hops
_FROM_HOPS = 40
_FROM_BLOCK = 32

CLUES = 9  # of which the last is always 1
NOWHERE = -1  # the home of an object that is never proposed
_ALREADY = -1

# What the partners that an object shares with the asker say about it.
_LEAD = record_dtype(
    [("partner", "i4"), ("shared", "i4")]
    + [(name, "f8") for name in ("low", "high", "misfit", "longer_leg")]
)


class Scene(NamedTuple):
    """What is known at the start of a round. All but the lengths in `known` are in `unit`s.

    `table[u, l]` is u's distance to landmark l. Objects with the same entry in `homes` have been
    measured against each other. `tiny` is added to a distance before its logarithm is taken.
    """

    known: Known
    table: np.ndarray
    homes: np.ndarray
    radii: np.ndarray
    unit: float
    tiny: float


class Proposals(NamedTuple):
    """A row for each asker, best first. A `gain` is the logarithm of the asker's radius over the
    predicted distance, and -inf where the row has run out.
    """

    partners: np.ndarray
    gains: np.ndarray
    clues: np.ndarray

    @classmethod
    def room_for(cls, askers: int, each: int) -> "Proposals":
        shape = askers, each
        clues = np.zeros((*shape, CLUES), np.float32)
        return cls(np.zeros(shape, np.int32), np.full(shape, -np.inf, np.float32), clues)


@kernel
def propose(
    scene: Scene,
    block: np.ndarray,
    askers: np.ndarray,
    weights: np.ndarray,
    dice: np.ndarray,
    numbers: np.ndarray,
    out: Proposals,
) -> None:
    """Fill the rows of `askers`, who are all in `block`, with their most promising partners.

    If there are `dice`, one for each object, each asker gets one random proposal instead.
    `numbers` is a zero for each object, and is left so.
    """
    columns = np.ascontiguousarray(scene.table[block].T)
    leads, clues = np.empty(_FAN * _FAN + _FROM_BLOCK, _LEAD), np.ones(CLUES)
    for u in askers:
        _mark_known(scene.known, u, numbers, _ALREADY)
        count = _two_hops_away(scene, u, numbers, leads)
        chosen = _best_routes(leads[:count], scene.radii[u])
        count, chosen = _add_block_mates(scene, u, block, columns, numbers, leads, count, chosen)
        if len(dice) and len(chosen):
            chosen = chosen[int(dice[u] * len(chosen)) :]
        for i in chosen:
            if _read_clues(scene, u, leads[i], clues):
                gain = math.log(scene.radii[u] + scene.tiny) - _predict(weights, clues)
                _keep_if_among_best(out, u, leads[i].partner, gain, clues)
                if len(dice):
                    break
        for i in range(count):
            numbers[leads[i].partner] = 0
        _mark_known(scene.known, u, numbers, 0)


@inlined
def _mark_known(known: Known, u: int, numbers: np.ndarray, mark: int) -> None:
    numbers[u] = mark
    for arc in range(known.starts[u], known.starts[u + 1]):
        numbers[known.partners[arc]] = mark


@kernel
def _two_hops_away(scene: Scene, u: int, numbers: np.ndarray, leads: np.ndarray) -> int:
    """Make a lead of each partner's partner. `numbers[v]` becomes one more than its index."""
    starts, partners, lengths = scene.known
    count, scale = 0, 1 / scene.unit
    for first in range(starts[u], min(starts[u + 1], starts[u] + _FAN)):
        p, a = partners[first], lengths[first] * scale
        for second in range(starts[p], min(starts[p + 1], starts[p] + _FAN)):
            v, b = partners[second], lengths[second] * scale
            if numbers[v] == 0 and _is_stranger(scene.homes, u, v):
                _start_lead(leads[count], v)
                numbers[v] = count = count + 1
            if numbers[v] > 0:
                lead = leads[numbers[v] - 1]
                lead.shared += 1
                lead.misfit += (a - b) ** 2
                lead.low, lead.high = max(lead.low, abs(a - b)), min(lead.high, a + b)
                lead.longer_leg = min(lead.longer_leg, max(a, b))
    return count


@inlined
def _is_stranger(homes: np.ndarray, u: int, v: int) -> bool:
    return homes[v] != homes[u] and homes[v] != NOWHERE


@inlined
def _start_lead(lead: Any, v: int) -> None:
    lead.partner, lead.shared, lead.low, lead.misfit = v, 0, 0.0, 0.0
    lead.high = lead.longer_leg = np.inf


@kernel
def _best_routes(leads: np.ndarray, radius: float) -> np.ndarray:
    keys, indices, count = np.empty(len(leads)), np.empty(len(leads), np.int64), 0
    for i in range(len(leads)):
        lead = leads[i]
        keys[count], indices[count] = (lead.longer_leg + lead.low) * (1 + 0.2 / lead.shared), i
        count += lead.low < radius
    return least(keys[:count], indices[:count], _FROM_HOPS)


@kernel
def _add_block_mates(
    scene: Scene,
    u: int,
    block: np.ndarray,
    columns: np.ndarray,
    numbers: np.ndarray,
    leads: np.ndarray,
    count: int,
    chosen: np.ndarray,
) -> tuple[int, np.ndarray]:
    """Add to `chosen` the leads of those in the block who see the landmarks most as u does."""
    misfits = np.zeros(len(block), np.float32)
    for landmark in range(len(columns)):
        row, own = columns[landmark], scene.table[u, landmark]
        for i in range(len(block)):
            misfits[i] += (row[i] - own) * (row[i] - own)
    keys, mates, found = np.empty(len(block)), np.empty(len(block), np.int64), 0
    bar = _about_the_least(misfits, 4 * _FROM_BLOCK)
    for i in range(len(block)):
        if misfits[i] <= bar and numbers[block[i]] >= 0 and _is_stranger(scene.homes, u, block[i]):
            keys[found], mates[found] = misfits[i], block[i]
            found += 1
    wanted = np.zeros(count + _FROM_BLOCK, np.bool_)
    for i in chosen:
        wanted[i] = True
    for v in least(keys[:found], mates[:found], _FROM_BLOCK):
        if numbers[v] == 0:
            _start_lead(leads[count], v)
            numbers[v] = count = count + 1
        wanted[numbers[v] - 1] = True
    return count, np.flatnonzero(wanted)


@inlined
def _about_the_least(values: np.ndarray, count: int) -> float:
    """A bar that about `count` of the values are under, judged from a sample."""
    step = 16
    if len(values) <= count + step:
        return np.inf
    sample = values[::step].astype(np.float64)
    least(sample, np.empty(len(sample), np.int64), count // step)
    return sample[: count // step].max()


@inlined
def _read_clues(scene: Scene, u: int, lead: Any, clues: np.ndarray) -> bool:
    """Fill in the clues to a pair's distance, unless it is sure to lie outside u's radius."""
    v, landmarks = lead.partner, scene.table.shape[1]
    low, high, misfit = lead.low, lead.high, 0.0
    for landmark in range(landmarks):
        a, b = scene.table[u, landmark], scene.table[v, landmark]
        low, high, misfit = max(low, abs(a - b)), min(high, a + b), misfit + (a - b) * (a - b)
    if not low < scene.radii[u] or high == np.inf:
        return False
    tiny, radii = scene.tiny, scene.radii
    clues[0] = _log(lead.shared + 1.0)
    clues[1] = _log(math.sqrt(misfit / max(landmarks, 1)) + tiny)
    clues[2] = _log(math.sqrt(lead.misfit / max(lead.shared, 1)) + tiny)
    clues[3], clues[4] = _log(low + tiny), _log(high + tiny)
    clues[5] = _log(min(lead.longer_leg, high) + tiny)
    clues[6], clues[7] = _log(min(radii[u], radii[v]) + tiny), _log(max(radii[u], radii[v]) + tiny)
    return True


@inlined
def _log(value: float) -> float:
    return np.log(np.float32(value))


@inlined
def _predict(weights: np.ndarray, clues: np.ndarray) -> float:
    """The logarithm of a distance. Pairs that share a partner have weights of their own."""
    total, kind = 0.0, int(clues[0] > 0)
    for i in range(CLUES):
        total += weights[kind, i] * clues[i]
    return total


@inlined
def _keep_if_among_best(out: Proposals, u: int, v: int, gain: float, clues: np.ndarray) -> None:
    at = out.gains.shape[1] - 1
    if not gain > out.gains[u, at]:
        return
    while at and gain > out.gains[u, at - 1]:
        out.partners[u, at], out.gains[u, at] = out.partners[u, at - 1], out.gains[u, at - 1]
        for i in range(CLUES):
            out.clues[u, at, i] = out.clues[u, at - 1, i]
        at -= 1
    out.partners[u, at], out.gains[u, at] = v, gain
    for i in range(CLUES):
        out.clues[u, at, i] = clues[i]
