"""What an index knows of its objects' distances, as the records of a file, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from tspindex.cells.landmarks import CLAMP, NO_LANDMARKS, Landmarks
from tspindex.cells.settings import Settings
from tspindex.cells.shard import SHARD_SIZE, Shard, runs
from tspindex.cells.snapshot import Snapshot, Stats
from tspindex.cells.stored import Shards, Stored
from tspindex.graph.packed import MAX_VERTICES
from tspindex.links.store import NO_LINKS
from tspindex.objects.encoder import Encoder
from tspindex.objects.members import Collection, Members
from tspindex.storage import codec
from tspindex.storage.records import (
    Record,
    array,
    ascending_ids,
    bounded,
    field,
    links_record,
    read_links,
    read_section,
    read_spanners,
    require,
    spanners_record,
)


def header_fields(snapshot: Snapshot) -> Record:
    stored = snapshot.stored or Stored(NO_LANDMARKS, Shards(()))
    return {
        **asdict(snapshot.settings),
        **snapshot.stats._asdict(),
        "links": stored.links.size,
        "bare": not snapshot.stored,
        "next_id": snapshot.next_id,
        "credit": stored.credit,
        "landmarks": stored.landmarks.ids,
        "unit": stored.landmarks.unit,
    }


def sections(snapshot: Snapshot) -> dict[str, bytes]:
    if not (stored := snapshot.stored):
        return {"ids": codec.encode(snapshot.ids)}
    shards = [
        {"ids": s.ids, "alive": s.alive, "homes": s.cell_of, "table": s.table}
        | spanners_record(s.spanners)
        for s in stored.shards
    ]
    return {"cells": codec.encode(shards), "links": codec.encode(links_record(stored.links))}


def read_settings(header: Record) -> Settings:
    given = (header[name] for name in ("t", "builder", "cell_size", "seed"))
    triangle = "triangle" not in header or field(header, "triangle", bool)
    return Settings.checked(*given, budget=header.get("budget"), triangle=triangle)  # type: ignore[misc]


def read_stats(header: Record) -> Record:
    """Return a header's counts, with the budget and cell size that are in force."""
    settings = read_settings(header)
    return {
        **{name: bounded(header, name, int) for name in Stats._fields},
        "budget": settings.calls_each,
        "cell_size": settings.shares.cell_size,
        "links": bounded(header, "links", int) if "links" in header else 0,
        "bare": _is_bare(header),
    }


def assemble(
    encoder: Encoder, header: Record, sections: Mapping[str, Any], *columns: np.ndarray
) -> Snapshot:
    """Make a snapshot of a file's sections. `columns` are the objects, points and labels, by id."""
    settings, next_id = read_settings(header), bounded(header, "next_id", int)
    calls = bounded(header, "build_calls", int)
    if _is_bare(header):
        ids = ascending_ids({"ids": codec.decode(sections["ids"])}, next_id)
        return Snapshot(
            encoder, settings, Collection([_live_members(ids, columns)], next_id), None, calls
        )
    is_version_1 = "links" not in sections  # and its records are single cells, not shards
    records = read_section(sections, "cells", list)
    slots = [_read_slots(record, next_id) for record in records]
    landmark_ids = array(header, "landmarks", np.int64, None)
    everyone = np.sort(np.concatenate([landmark_ids[:0], *(ids for ids, _ in slots)]))
    require((everyone[:-1] < everyone[1:]).all(), "an id occurs twice")
    ids = np.sort(np.concatenate([everyone[:0], *(ids[alive] for ids, alive in slots)]))
    live = _live_members(ids, columns)
    require(len(np.intersect1d(landmark_ids, ids)) == len(landmark_ids), "a landmark is no object")
    shards = [
        _read_shard(record, *own, len(landmark_ids))
        for record, own in zip(records, slots, strict=True)
    ]
    unit = bounded(header, "unit", float, 2.0**-900, 2.0**900)
    landmarks = Landmarks(landmark_ids, live.points[ids.searchsorted(landmark_ids)], unit)
    links = NO_LINKS
    if is_version_1:
        shards = _grouped(shards)
    else:
        links = read_links(read_section(sections, "links", dict), ids, next_id)
    stored = Stored(landmarks, Shards(shards), links, bounded(header, "credit", int, -(2**62)))
    return Snapshot(encoder, settings, Collection([live], next_id), stored, calls)


def _is_bare(header: Record) -> bool:
    return "bare" in header and field(header, "bare", bool)


def _live_members(ids: np.ndarray, columns: tuple[np.ndarray, ...]) -> Members:
    require(all(len(column) == len(ids) for column in columns), "objects and ids do not match")
    return Members(ids, *columns)


def _read_slots(record: Record, next_id: int) -> tuple[np.ndarray, np.ndarray]:
    ids = ascending_ids(record, next_id)
    alive = array(record, "alive", np.bool_, len(ids)).view(np.uint8) > 0
    require(alive.any(), "a cell is empty")
    require(len(ids) <= MAX_VERTICES, "a cell is too large")
    return ids, alive


def _read_shard(record: Record, ids: np.ndarray, alive: np.ndarray, landmarks: int) -> Shard:
    table = array(record, "table", np.float32, landmarks, len(ids))
    require(((table >= 0) & (table <= CLAMP)).all(), "a landmark distance is out of range")
    cell_of = np.zeros(len(ids), np.uint16)
    if "homes" in record:
        cell_of = array(record, "homes", np.uint16, len(ids))
        require(np.bincount(cell_of).all(), "a cell is empty")
    return Shard(ids, table, alive, cell_of, read_spanners(record, cell_of))


def _grouped(cells: list[Shard]) -> list[Shard]:
    """Gather small cells into shards.

    Those that stand side by side in a file are near each other.
    """
    shards, largest = [], max((len(cell.alive) for cell in cells), default=1)
    for run in runs(len(cells), SHARD_SIZE // largest):
        group = cells[run.start : run.stop]
        alike = len({cell.spanners.store is None for cell in group}) == 1
        shards += [Shard.joined(group)] if alike else group
    return shards
