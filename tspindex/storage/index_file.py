"""A snapshot as the sections of a file, and back."""

import os
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from tspindex._arguments import one_of
from tspindex._collection import object_array
from tspindex._errors import IndexFileError
from tspindex.cells.cell import Cell, Members
from tspindex.cells.landmarks import CLAMP, Landmarks
from tspindex.cells.settings import Settings
from tspindex.cells.snapshot import Snapshot, Stats
from tspindex.metrics.custom import CustomSpace
from tspindex.metrics.registry import resolve
from tspindex.metrics.space import Space
from tspindex.storage import codec, container
from tspindex.storage.records import (
    Record,
    array,
    blaming,
    bounded,
    field,
    links_record,
    read_links,
    read_section,
    require,
)
from tspindex.storage.witnesses import check_metric_agrees, witnesses_of

Path = str | os.PathLike[str]


def save(path: Path, snapshot: Snapshot, optimize: str, allow_pickle: bool) -> None:
    space, members, landmarks = snapshot.space, snapshot.members, snapshot.landmarks
    header = {
        "objects": snapshot.size,
        "metric": space.name,
        "function": _function_name(space),
        "tolerance": float(space.tolerance),
        **asdict(snapshot.settings),
        "optimize": optimize,
        **snapshot.stats._asdict(),
        "next_id": snapshot.next_id,
        "credit": snapshot.credit,
        "landmarks": landmarks.ids,
        "unit": landmarks.unit,
    }
    cells = [
        {"ids": c.members.ids, "alive": c.alive, "table": c.members.table, **links_record(c.links)}
        for c in snapshot.cells
    ]
    sections = {
        "header": codec.encode(header),
        "learnt": codec.encode(space.learnt()),
        "cells": codec.encode(cells),
        "objects": codec.encode(members.objects.tolist(), allow_pickle=allow_pickle),
        "labels": codec.encode(members.labels.tolist(), allow_pickle=allow_pickle),
    }
    container.write(path, sections)


def describe(path: Path) -> dict[str, Any]:
    """A file's settings and size, which need neither its metric nor its objects."""
    version, sections = container.read(path)
    with blaming(path):
        header = read_section(sections, "header", dict)
        return {
            "format_version": version,
            **{name: field(header, name, str, type(None)) for name in ("metric", "function")},
            **asdict(_read_settings(header)),
            "optimize": field(header, "optimize", str),
            **{name: bounded(header, name, int) for name in ("objects", *Stats._fields)},
        }


def load(path: Path, metric: Any, allow_pickle: bool) -> tuple[Snapshot, str]:
    """The snapshot in a file, and its `optimize` option."""
    _, sections = container.read(path)
    with blaming(path):
        header, learnt = (read_section(sections, name, dict) for name in ("header", "learnt"))
        cells = read_section(sections, "cells", list)
        objects = read_section(sections, "objects", list, allow_pickle)
        labels = read_section(sections, "labels", list, allow_pickle)
        optimize = one_of("optimize", field(header, "optimize", str), ("time", "calls"))
        name = field(header, "metric", str, type(None))
        saved = None if name is None else resolve(name).restore(learnt)
        tolerance = bounded(header, "tolerance", float, most=np.inf)
    space = _choose_space(path, saved, metric, header.get("function"), tolerance).fit(objects)
    with blaming(path) if space is saved else nullcontext():
        points = space.encode(objects) if objects else object_array(())
    with blaming(path):
        snapshot = _assemble(
            space, header, cells, object_array(objects), points, object_array(labels)
        )
    if space is not saved:
        check_metric_agrees(space, witnesses_of(snapshot), path)
    return snapshot, optimize


def _function_name(space: Space) -> str | None:
    """Only ever shown to the user, never imported."""
    if not isinstance(space, CustomSpace):
        return None
    function = space.metric.function
    named: Any = function if hasattr(function, "__qualname__") else type(function)
    return f"{getattr(named, '__module__', None)}:{named.__qualname__}"


def _choose_space(
    path: Path, saved: Space | None, metric: Any, function: Any, tolerance: float
) -> Space:
    if metric is None:
        if saved is None:
            raise ValueError(
                f"{path} was built with a function ({function}), which a file cannot hold: "
                "pass it again as metric="
            )
        return saved
    given = resolve(metric)
    if isinstance(given, CustomSpace):
        return CustomSpace(replace(given.metric, tolerance=max(given.tolerance, tolerance)))
    if saved and saved.name != given.name:
        raise IndexFileError(
            f"{path} was built with another metric: {saved.name!r}, not {given.name!r}"
        )
    return saved or given


def _read_settings(header: Record) -> Settings:
    return Settings.checked(*(header[name] for name in ("t", "builder", "cell_size", "seed")))


def _assemble(
    space: Space, header: Record, records: list[Record], *columns: np.ndarray
) -> Snapshot:
    """`columns` are the objects, points and labels of the live ids, in ascending order."""
    next_id, landmark_ids = (
        bounded(header, "next_id", int),
        array(header, "landmarks", np.int64, None),
    )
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
    return Snapshot(space, _read_settings(header), landmarks, tuple(cells), next_id, calls, credit)


def _read_slots(record: Record, next_id: int) -> tuple[np.ndarray, np.ndarray]:
    ids = array(record, "ids", np.int64, None)
    alive = array(record, "alive", np.bool_, len(ids)).view(np.uint8) > 0
    require(alive.any(), "a cell is empty")
    require(
        ids[0] >= 0 and ids[-1] < next_id and (ids[:-1] < ids[1:]).all(), "ids are out of order"
    )
    return ids, alive
