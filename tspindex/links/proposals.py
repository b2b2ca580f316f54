"""Which unmeasured pairs may be near, and the clues to how near they are. It takes no call."""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel, record_dtype
from tspindex._least import roughly_least
from tspindex.graph.adjacency import Vertex
from tspindex.links.known import Known

CLUES = 12  # of which the last is always 1
NOWHERE = -1  # the home of an object that is never proposed
_UNWANTED = -1
_SURE = 1e30

# What the partners that an object shares with the asker say about it.
_LEAD = record_dtype(
    [("partner", "i4"), ("chosen", "i4")]
    + [(name, "f4") for name in ("shared", "low", "high", "misfit", "longer_leg")]
)


class Effort(NamedTuple):
    """More finds slightly better links, for more time of our own."""

    fan: int  # the nearest partners followed at each of two hops
    from_hops: int  # pairs whose distance is predicted, of those that this leads to
    from_block: int  # and of those alike by the landmarks
    block: int  # objects among which the alike are looked for
    rounds: float  # of a build, over the root of the calls that it has for each object


class Scene(NamedTuple):
    """What is known at the start of a round. All but the lengths in `known` are in `unit`s.

    `table[u, l]` is u's distance to landmark l, and `remoteness[u]` their mean. Objects with like
    `profiles` are proposed to each other, unless they have the same entry in `homes`, and so have
    been measured. A `forgiving` round does not mind a route with one long and one short leg.
    `tiny` is added to a distance before its logarithm is taken.
    """

    known: Known
    table: np.ndarray
    remoteness: np.ndarray
    profiles: np.ndarray
    homes: np.ndarray
    radii: np.ndarray
    unit: float
    tiny: float
    forgiving: bool
    effort: Effort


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
    columns = np.empty((scene.table.shape[1], len(block)), np.float32)
    for i in range(len(block)):
        for landmark in range(len(columns)):
            columns[landmark, i] = scene.profiles[block[i], landmark]
    room = scene.effort.fan**2 + 2 * scene.effort.from_block
    leads = np.empty(room + 2, _LEAD)  # lead 0 takes what is said of those who are not wanted
    for u in askers:
        _mark_known(scene.known, u, numbers, _UNWANTED)
        count = _two_hops_away(scene, u, numbers, leads)
        count = _add_block_mates(scene, u, block, columns, numbers, leads, count)
        partners, clues = _clues_of_best(scene, u, leads[1:count])
        gains = _log(np.float32(scene.radii[u] + scene.tiny)) - _predict(weights, clues)
        if len(dice) and len(partners):
            gains[int(dice[u] * len(partners))] = _SURE
        _keep_best(out, u, partners, gains, clues)
        for i in range(1, count):
            numbers[leads[i].partner] = 0
        _mark_known(scene.known, u, numbers, 0)


@kernel
def _mark_known(known: Known, u: int, numbers: np.ndarray, mark: int) -> None:
    numbers[u] = mark
    for arc in range(known.starts[u], known.starts[u + 1]):
        numbers[known.partners[arc]] = mark


@kernel
def _two_hops_away(scene: Scene, u: int, numbers: np.ndarray, leads: np.ndarray) -> int:
    """Make a lead of each near partner's near partner, note its index in `numbers`, and return
    the index of the next.
    """
    starts, partners, lengths = scene.known
    count, scale, fan = 1, 1 / scene.unit, scene.effort.fan
    for first in range(starts[u], min(starts[u + 1], starts[u] + fan)):
        p, a = partners[first], np.float32(lengths[first] * scale)
        for second in range(starts[p], min(starts[p + 1], starts[p] + fan)):
            v, b = np.uint32(partners[second]), np.float32(lengths[second] * scale)
            _start_lead(leads[count], v)  # and kept only if v is new, which saves a branch
            is_new = numbers[v] == 0
            numbers[v] += is_new * count
            count += is_new
            lead = leads[np.uint32(max(numbers[v], 0))]
            lead.shared += np.float32(1)
            lead.misfit += (a - b) * (a - b)
            lead.low, lead.high = max(lead.low, abs(a - b)), min(lead.high, a + b)
            lead.longer_leg = min(lead.longer_leg, max(a, b))
    return count


@inlined
def _start_lead(lead: Any, v: Vertex) -> None:
    lead.partner, lead.chosen, lead.shared, lead.low, lead.misfit = v, False, 0, 0, 0
    lead.high = lead.longer_leg = np.inf


@kernel
def _add_block_mates(
    scene: Scene,
    u: int,
    block: np.ndarray,
    columns: np.ndarray,
    numbers: np.ndarray,
    leads: np.ndarray,
    count: int,
) -> int:
    """Choose those in the block who see the landmarks most as u does."""
    misfits, homes, wanted = np.zeros(len(block), np.float32), scene.homes, scene.effort.from_block
    for landmark in range(len(columns)):
        own = scene.profiles[u, landmark]
        for i in range(len(block)):
            misfits[i] += (columns[landmark, i] - own) * (columns[landmark, i] - own)
    keys, mates, found = np.empty(len(block)), np.empty(len(block), np.int64), 0
    for i in range(len(block)):
        v = np.uint32(block[i])
        keys[found], mates[found] = misfits[i], v
        found += (numbers[v] != _UNWANTED) & _are_strangers(homes[u], homes[v])
    for v in roughly_least(keys[:found], mates[:found], wanted):
        if numbers[v] == 0:
            _start_lead(leads[count], v)
            numbers[v] = count
            count += 1
        leads[numbers[v]].chosen = True
    return count


@inlined
def _are_strangers(own: int, other: int) -> bool:
    return (other != own) & (other != NOWHERE)


@kernel
def _clues_of_best(scene: Scene, u: int, leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The partners of the leads that are chosen or have the best routes, less those sure to lie
    outside u's radius, and a column of clues for each.
    """
    table, radii, homes = scene.table, scene.radii, scene.homes
    keys, indices, count = np.empty(len(leads)), np.empty(len(leads), np.int64), 0
    for i in range(len(leads)):
        lead = leads[i]
        route = lead.longer_leg + (0 if scene.forgiving else lead.low)
        keys[count], indices[count] = route * (1 + 0.2 / lead.shared), i
        is_open = _are_strangers(homes[u], homes[np.uint32(lead.partner)]) & (lead.low < radii[u])
        count += is_open & (not lead.chosen)
    for i in roughly_least(keys[:count], indices[:count], scene.effort.from_hops):
        leads[i].chosen = True
    count = 0
    for i in range(len(leads)):
        indices[count] = i
        count += leads[i].chosen
    partners, clues, kept = np.empty(count, np.int32), np.ones((CLUES, count), np.float32), 0
    low, high, misfit = _landmark_clues(table, u, leads, indices[:count])
    remoteness, landmarks = scene.remoteness, max(table.shape[1], 1)
    for i in range(count):
        lead, v = leads[indices[i]], leads[indices[i]].partner
        partners[kept], upper = v, min(high[i], lead.high)
        clues[0, kept] = lead.shared + 1
        clues[1, kept] = np.sqrt(misfit[i] / landmarks)
        clues[2, kept] = np.sqrt(lead.misfit / max(lead.shared, 1))
        clues[3, kept], clues[4, kept] = max(low[i], lead.low), upper
        clues[5, kept] = min(lead.longer_leg, upper)
        clues[6, kept], clues[7, kept] = min(radii[u], radii[v]), max(radii[u], radii[v])
        clues[8, kept], clues[9, kept] = remoteness[u], remoteness[v]
        offset = remoteness[u] - remoteness[v]
        clues[10, kept] = np.sqrt(max(misfit[i] / landmarks - offset * offset, 0))
        kept += (clues[3, kept] < radii[u]) & (upper < np.inf)
    for row in range(CLUES - 1):
        tiny = np.float32(scene.tiny if row else 0)
        for i in range(count):
            clues[row, i] = _log(clues[row, i] + tiny)
    return partners[:kept], clues


@kernel
def _landmark_clues(
    table: np.ndarray, u: int, leads: np.ndarray, indices: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bounds that the landmarks give to some leads' distances, and their squared misfits."""
    count = len(indices)
    columns = np.empty((table.shape[1], count), np.float32)
    for i in range(count):
        v = np.uint32(leads[indices[i]].partner)
        for landmark in range(len(columns)):
            columns[landmark, i] = table[v, landmark]
    low, misfit = np.zeros(count, np.float32), np.zeros(count, np.float32)
    high = np.full(count, np.inf, np.float32)
    for landmark in range(len(columns)):
        own = table[u, landmark]
        for i in range(count):
            gap, both = abs(columns[landmark, i] - own), columns[landmark, i] + own
            low[i] = gap if gap > low[i] else low[i]
            high[i] = both if both < high[i] else high[i]
            misfit[i] += gap * gap
    return low, high, misfit


@inlined
def _log(value: np.float32) -> np.float32:
    """The natural logarithm to within 0.006, from a float's bits. Unlike the true one, it runs in
    vector lanes.
    """
    bits = np.float32(value).view(np.int32)
    exponent = np.float32(np.int32(bits >> 23) - np.int32(127))
    fraction = np.float32(np.int32(bits & 0x7FFFFF)) * np.float32(2.0**-23)
    bend = np.float32(0.3466) * fraction * (np.float32(1) - fraction)
    return np.float32(0.6931472) * (exponent + fraction + bend)


@kernel
def _predict(weights: np.ndarray, clues: np.ndarray) -> np.ndarray:
    """The logarithms of the distances. Pairs that share a partner have weights of their own."""
    logarithms = np.zeros(clues.shape[1], np.float32)
    for row in range(CLUES):
        without, sharing = np.float32(weights[0, row]), np.float32(weights[1, row])
        for i in range(len(logarithms)):
            logarithms[i] += (sharing if clues[0, i] > 0 else without) * clues[row, i]
    return logarithms


@kernel
def _keep_best(
    out: Proposals, u: int, partners: np.ndarray, gains: np.ndarray, clues: np.ndarray
) -> None:
    for place in range(min(out.gains.shape[1], len(partners))):
        best, most = -1, -np.inf
        for i in range(len(partners)):
            best, most = (i, gains[i]) if gains[i] > most else (best, most)
        if best < 0:
            return
        out.partners[u, place], out.gains[u, place] = partners[best], gains[best]
        for row in range(CLUES):
            out.clues[u, place, row] = clues[row, best]
        gains[best] = -np.inf
