"""A snapshot as the sections of a file, and back."""

import os
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from tspindex._arguments import one_of
from tspindex._collection import object_array
from tspindex._errors import IndexFileError
from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.custom import CustomSpace
from tspindex.metrics.registry import resolve
from tspindex.metrics.space import Space
from tspindex.storage import codec, container, layout
from tspindex.storage.records import (
    blaming,
    bounded,
    field,
    read_section,
)
from tspindex.storage.witnesses import check_metric_agrees, witnesses_of

Path = str | os.PathLike[str]


def save(path: Path, snapshot: Snapshot, optimize: str, allow_pickle: bool) -> None:
    space, members = snapshot.space, snapshot.members
    header = {
        "objects": snapshot.size,
        "metric": space.name,
        "function": _function_name(space),
        "tolerance": float(space.tolerance),
        "optimize": optimize,
        **layout.header_fields(snapshot),
    }
    sections = {
        "header": codec.encode(header),
        "learnt": codec.encode(space.learnt()),
        **layout.sections(snapshot),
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
            **asdict(layout.read_settings(header)),
            "optimize": field(header, "optimize", str),
            "objects": bounded(header, "objects", int),
            **layout.read_stats(header),
        }


def load(path: Path, metric: Any, allow_pickle: bool) -> tuple[Snapshot, str]:
    """The snapshot in a file, and its `optimize` option."""
    _, sections = container.read(path)
    with blaming(path):
        header, learnt = (read_section(sections, name, dict) for name in ("header", "learnt"))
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
        snapshot = layout.assemble(
            space, header, sections, object_array(objects), points, object_array(labels)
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
