"""Telling, from the landmark table alone, that a spanner would be large and useless."""

from collections.abc import Callable, Sequence

import numpy as np

from tspindex.cells.settings import Settings

_FEWEST_OBJECTS = 256
_FEWEST_LANDMARKS = 8
_PROBES = 12
_USEFUL_PRUNING = 0.05
_NEARLY_COMPLETE = 0.8

_WARNING = (
    "nearly all these objects are about equally far from each other, so no index can rule many "
    "out: a query will cost about as much as a scan, unless it is a near copy of an object. "
    "Answers are still exact. "
)


def deserves_spanners(
    tables: Sequence[np.ndarray], settings: Settings, warn: Callable[[str], None]
) -> bool:
    """Whether to build them for objects with these landmark tables. Warns if they cannot help."""
    if not settings.triangle:
        return False
    if not _is_hopeless(tables, settings.t):
        return True
    if settings.cell_size is None:
        warn(_WARNING + "The one spanner that cell_size=None asks for will hold almost every pair.")
        return True
    warn(_WARNING + "The spanner, which would hold almost every pair, is not kept.")
    return False


def _is_hopeless(tables: Sequence[np.ndarray], t: float) -> bool:
    """Whether a t-spanner would be nearly complete, and still prune next to nothing.

    The landmarks are drawn at random, so each can stand in for a query and for a vertex.
    """
    if sum(table.shape[1] for table in tables) < _FEWEST_OBJECTS:
        return False
    table = np.concatenate(tables, axis=1)
    if len(table) < _FEWEST_LANDMARKS:
        return False
    pruned, direct = [], []
    for probe in range(min(_PROBES, len(table))):
        row, others = table[probe], np.delete(table, probe, axis=0)
        itself, nearest = np.argpartition(row, 1)[:2]
        to_landmarks = others[:, itself, None]
        pruned.append((abs(others - to_landmarks).max(axis=0) > row[nearest]).mean())
        if sum(pruned) > _USEFUL_PRUNING * _PROBES * 4:
            return False
        detours = np.where((row > 0) & (others > 0), row + others, np.inf)
        needs_edge = detours.min(axis=1) > t * to_landmarks[:, 0]
        direct.append((needs_edge & (to_landmarks[:, 0] > 0)).mean())
    return bool(np.median(pruned) < _USEFUL_PRUNING and np.median(direct) > _NEARLY_COMPLETE)
