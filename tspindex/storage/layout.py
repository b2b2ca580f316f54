"""What an index knows of its objects' distances, as the records of a file, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from tspindex.cells.cell import Cell, Members
from tspindex.cells.landmarks import CLAMP, Landmarks
from tspindex.cells.settings import Settings
from tspindex.cells.snapshot import Snapshot, Stats
from tspindex.metrics.space import Space
from tspindex.storage import codec
from tspindex.storage.records import (
    Record,
    array,
    bounded,
    links_record,
    read_links,
    read_section,
    require,
)


def header_fields(snapshot: Snapshot) -> Record:
    return {
        **asdict(snapshot.settings),
        **snapshot.stats._asdict(),
        "next_id": snapshot.next_id,
        "credit": snapshot.credit,
        "landmarks": snapshot.landmarks.ids,
        "unit": snapshot.landmarks.unit,
    }


def sections(snapshot: Snapshot) -> dict[str, bytes]:
    cells = [
        {"ids": c.members.ids, "alive": c.alive, "table": c.members.table, **links_record(c.links)}
        for c in snapshot.cells
    ]
    return {"cells": codec.encode(cells)}


def read_stats(header: Record) -> Record:
    return {name: bounded(header, name, int) for name in Stats._fields}


def read_settings(header: Record) -> Settings:
    return Settings.checked(*(header[name] for name in ("t", "builder", "cell_size", "seed")))


def assemble(
    space: Space, header: Record, sections: Mapping[str, Any], *columns: np.ndarray
) -> Snapshot:
    """`columns` are the objects, points and labels of the live ids, in ascending order."""
    next_id, landmark_ids = (
        bounded(header, "next_id", int),
        array(header, "landmarks", np.int64, None),
    )
    records = read_section(sections, "cells", list)
    slots = [_read_slots(record, next_id) for record in records]
    live = np.sort(np.concatenate([landmark_ids[:0], *(ids[alive] for ids, alive in slots)]))
    require((live[:-1] < live[1:]).all(), "an id occurs twice")
    require(all(len(column) == len(live) for column in columns), "objects and ids do not match")
    require(len(np.intersect1d(landmark_ids, live)) == len(landmark_ids), "a landmark is no object")
    cells = []
    for record, (ids, alive) in zip(records, slots, strict=True):
        objects, points, labels = own = [np.full(len(ids), None) for _ in columns]
        positions = live.searchsorted(ids[alive])
        for part, column in zip(own, columns, strict=True):
            part[alive] = column[positions]
        table = array(record, "table", np.float32, len(landmark_ids), len(ids))
        require(((table >= 0) & (table <= CLAMP)).all(), "a landmark distance is out of range")
        members = Members(ids, objects, points, labels, table)
        cells.append(Cell(members, alive, read_links(record, len(ids))))
    unit = bounded(header, "unit", float, 2.0**-900, 2.0**900)
    landmarks = Landmarks(landmark_ids, columns[1][live.searchsorted(landmark_ids)], unit)
    calls, credit = bounded(header, "build_calls", int), bounded(header, "credit", int, -(2**62))
    return Snapshot(space, read_settings(header), landmarks, tuple(cells), next_id, calls, credit)


def _read_slots(record: Record, next_id: int) -> tuple[np.ndarray, np.ndarray]:
    ids = array(record, "ids", np.int64, None)
    alive = array(record, "alive", np.bool_, len(ids)).view(np.uint8) > 0
    require(alive.any(), "a cell is empty")
    require(
        ids[0] >= 0 and ids[-1] < next_id and (ids[:-1] < ids[1:]).all(), "ids are out of order"
    )
    return ids, alive
